"""Which of a model's products a sales history makes uncertain, and by what fit."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from epq_minlp.demand.choices import make_choices
from epq_minlp.demand.costs import NOT_FITTED, loose_name
from epq_minlp.demand.fit import Fits, fit_sales
from epq_minlp.demand.regression import Estimate
from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model import curves, economics
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.prices_seen import FIT_COLUMNS, FIT_WARNING
from epq_minlp.model.problem import Problem
from epq_minlp.model.product import Product
from epq_minlp.verification.figures import listed

#: A curve this near a fit, in its level and in its slope, is that fit as it was written down.
_SAME = 5e-3
#: `risk` has other uses for these flags of `fit`.
_OWN_FLAGS = {"--price": "--price-column", "--column": "--sales-column"}
_NAMES_SHOWN = 20
_IF_NOT_BY_HAND = "If it was not, give the options that its fit had, or fit these sales again."


class Fitted(NamedTuple):
    product: int
    estimate: Estimate
    periods: float
    #: The mean of the history's prices.
    price: float
    #: No slope is drawn below this.
    least_slope: float


def fitted_to(
    problem: Problem, sales: pd.DataFrame | PathLike, keywords: Mapping[str, Any], options: TableOptions
) -> list[Fitted]:
    """Each product's fit, on the curve that the model gives it. A curve that is no fit stays as it is."""
    if "curve" in keywords:
        raise InputError("each product is fitted on its demand_curve in the model. Leave out curve.")
    choices = make_choices(**keywords).for_model(problem.time)
    is_fixed = curves.is_fixed(parameters_of(problem))
    candidates = {k: product for k, product in enumerate(problem.products) if not is_fixed[k]}
    found: list[Fitted] = []
    notes: list[str] = []
    reasons: list[str] = []
    for curve in dict.fromkeys(product.demand_curve for product in candidates.values()):
        try:
            fits = fit_sales(sales, replace(choices, curve=curve), options)
        except InputError as error:
            raise InputError(*map(_with_own_flags, error.faults)) from None
        notes += map(_with_own_flags, fits.history.warnings)
        reasons += [fit.reason for fit in fits.fits[:1] if fit.reason]
        found += _matched({k: own for k, own in candidates.items() if own.demand_curve == curve}, fits, problem)
    if not found:
        advice = "Check that the names agree, and --product."
        raise InputError(f"no product of the model has a fit in the sales. {advice}", *reasons[:1])

    if unfitted := [problem.names[k] for k in sorted(candidates.keys() - {fit.product for fit in found})]:
        notes.append(f"the sales give no fit for {listed(unfitted)}, whose demand is therefore taken as certain.")
    found = _without_curves_set_by_hand(problem, sorted(found, key=lambda fit: fit.product), notes)
    if weak := [problem.names[fit.product] for fit in found if _chance_of_illegal_slope(fit) > 0.01]:
        notes.append(
            f"the fit of {listed(weak, _NAMES_SHOWN)} is so weak that the slope may be illegal. Only legal slopes are "
            "drawn, which understates that doubt."
        )
    for note in dict.fromkeys(notes):
        warnings.warn(note, EpqWarning, stacklevel=2)
    return found


def _with_own_flags(text: str) -> str:
    return re.sub(r"--(price|column)\b(?!-)", lambda flag: _OWN_FLAGS[flag[0]], text)


def _matched(products: dict[int, Product], fits: Fits, problem: Problem) -> list[Fitted]:
    by_name = {loose_name(fit.series.name): fit for fit in fits.fits} | {fit.series.name: fit for fit in fits.fits}
    is_lone = len(fits.fits) == len(problem.products) == 1
    found = []
    for k, product in products.items():
        fit = fits.fits[0] if is_lone else by_name.get(product.name) or by_name.get(loose_name(product.name))
        if fit and fit.estimate and not str(product.data.get(FIT_WARNING)).startswith(NOT_FITTED):
            has_no_cap = curves.BY_NAME[product.demand_curve].has_pole and product.max_price is None
            least = 1.0 if has_no_cap and fit.estimate.mean[1] > 1 else 0.0
            found.append(
                Fitted(
                    product=k,
                    estimate=fit.estimate,
                    periods=fits.history.periods_per_year,
                    price=float(fit.series.price.mean()),
                    least_slope=least,
                )
            )
    return found


def _without_curves_set_by_hand(problem: Problem, found: list[Fitted], notes: list[str]) -> list[Fitted]:
    """A curve that `fit` wrote was changed if it is not its fit. So were others, if some curve is its fit.

    Where nothing shows that the model came from a fit, the sales are taken to know better.
    """
    own = [fit for fit in found if _is_the_models(problem, fit)]
    is_from_a_fit = any(column in product.data for product in problem.products for column in FIT_COLUMNS)
    if not (own or is_from_a_fit):
        for fit in found:
            _compare_with_model(problem, fit, notes)
        return found
    if by_hand := [problem.names[k] for k in sorted({fit.product for fit in found} - {fit.product for fit in own})]:
        advice = "" if own else f" No demand is then uncertain. {_IF_NOT_BY_HAND}"
        notes.append(
            f"the curve of {listed(by_hand, _NAMES_SHOWN)} is not what the sales give. It is taken to be set by hand, "
            f"and stays as it is.{advice}"
        )
    return own


def _demands(problem: Problem, fit: Fitted) -> tuple[float, float]:
    """At the history's mean price: the model's, and the fit's."""
    ours = float(economics.demand_at(Parameters.of(problem.products[fit.product]), fit.price))
    return ours, fit.periods * float(fit.estimate.demand(np.array([fit.price]))[0])


def _slopes(problem: Problem, fit: Fitted) -> tuple[float, float]:
    """The model's, and the fit's."""
    periods = 1.0 if curves.in_logarithms(fit.estimate.curve) else fit.periods
    return problem.products[fit.product].demand_slope or 0.0, periods * float(fit.estimate.mean[1])


def _is_the_models(problem: Problem, fit: Fitted) -> bool:
    ours, theirs = _demands(problem, fit)
    our_slope, their_slope = _slopes(problem, fit)
    return bool(np.allclose([ours, our_slope], [theirs, their_slope], _SAME, 0.0))


def _compare_with_model(problem: Problem, fit: Fitted, notes: list[str]) -> None:
    ours, theirs = _demands(problem, fit)
    both = f"at a price of {fit.price:.4g}, the sales give {quote(problem.names[fit.product])} a demand of "
    both += f"{theirs:.4g}, and the model {ours:.4g}."
    if not 1 / 3 < ours / theirs < 3:
        raise InputError(f"{both} Give --periods-per-year, and the other options of the fit that the model came from.")
    our_slope, their_slope = _slopes(problem, fit)
    if abs(ours / theirs - 1) > 0.05 or abs(our_slope / their_slope - 1) > 0.05:
        notes.append(
            f"{both} Their slopes are {their_slope:.4g} and {our_slope:.4g}. The draws follow the sales. To keep the "
            "model's curve, give --uncertain in place of --sales."
        )


def _chance_of_illegal_slope(fit: Fitted) -> float:
    error = max(np.sqrt(fit.estimate.covariance[1, 1]), 1e-300)
    return float(stdtr(fit.estimate.freedom, (fit.least_slope - fit.estimate.mean[1]) / error))
