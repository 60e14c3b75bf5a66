"""The rules that tie one field of a product to another, and legal values that are usually slips.

They take floats or whole columns alike, with NaN or no entry for "not given".
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from epq_minlp.model import coefficients, curves
from epq_minlp.model.fields import CURVE, FIELDS, SCRAP_KEYS, SYMBOLS
from epq_minlp.model.variant import REWORK, Variant
from epq_minlp.numerals import show

#: Where a rule is broken (a bool, or a mask over rows), and the sentence for a single row.
Finding = tuple[Any, Callable[[], str]]


def contradictions(values: Mapping[str, Any], variant: Variant = REWORK) -> Iterator[Finding]:
    """The rules that tie one field of a product to another."""
    if has_holding_parts(variant):
        yield from _of_holding_cost(values, variant)
    if not variant.is_own:
        yield from _of_the_cycle(values)
    for low, high in (("min_price", "max_price"), ("min_lot", "max_lot")):
        if low in values and high in values:
            yield values[low] > values[high], partial(_crossed, low, high, values)


def has_holding_parts(variant: Variant) -> bool:
    """Whether carrying_rate and storage_cost make up the holding cost, and are not inputs of their own."""
    return not variant.is_own or not (variant.takes("carrying_rate") or variant.takes("storage_cost"))


def _of_holding_cost(values: Mapping[str, Any], variant: Variant) -> Iterator[Finding]:
    H, i, f, C = (values.get(SYMBOLS[symbol], math.nan) for symbol in "HifC")
    no_H = H != H
    is_needed = not variant.is_own or any(
        each.name == "holding_cost" and each.default is None for each in variant.inputs.values()
    )
    yield (
        (H == H) & ((i == i) | (f == f)),
        lambda: (
            "holding_cost is given together with carrying_rate or storage_cost. Give either "
            "holding_cost, or the other two (holding_cost = carrying_rate * unit_cost + storage_cost)."
        ),
    )
    yield (
        no_H & (i != i) & (f != f) & is_needed,
        lambda: "holding_cost (H) is missing. Add it, or carrying_rate (i) and storage_cost (f).",
    )
    yield (
        no_H & ((i == i) | (f == f)) & ((i != i) | (i == 0) | (C == 0)) & ((f != f) | (f == 0)),
        lambda: "the holding cost, carrying_rate * unit_cost + storage_cost, is 0, but must be above 0.",
    )
    yield (
        no_H & (i > 0) & (C != C) & variant.is_own,
        lambda: "carrying_rate is a share of unit_cost (C), which is missing. Add it, or give holding_cost.",
    )


def _of_the_cycle(values: Mapping[str, Any]) -> Iterator[Finding]:
    C, W, R = (values.get(SYMBOLS[symbol], math.nan) for symbol in "CWR")
    rate = values.get("min_fill_rate", math.nan)
    yield (
        (W != W) & (values.get("max_backorders", math.nan) != 0),
        lambda: "backorder_cost_linear (W) is missing. Add it, or set max_backorders to 0.",
    )
    if any(name in values for name in SCRAP_KEYS):
        p = _with_coefficients(values)
        yield from _scrap_contradictions(values, p)
        least: Any = p.from_rework
        what = "the share of the good units that come from rework"
        has_no_brake = np.isinf(p.full_demand) & (p.cost_per_sale <= 0)
    else:
        least, what = R, "defect_rate"
        has_no_brake = (values.get("production_rate", math.nan) == math.inf) & (C == 0)
    yield (
        (rate > 0) & (rate < least),
        lambda: (
            f"min_fill_rate is {show(rate)}, below {what} ({show(least)}), where the fill-rate limit "
            f"would cut off feasible plans. Use 0 for no limit, or {_rounded_up(least)} or more."
        ),
    )
    if CURVE in values:
        yield from _curve_contradictions(values, has_no_brake)


def _with_coefficients(values: Mapping[str, Any]) -> SimpleNamespace:
    def number(name: str) -> Any:
        default = FIELDS[name].default
        return coefficients.given_or(values.get(name, math.nan), math.nan if default is None else default) * np.float64(
            1
        )

    p = SimpleNamespace(**{symbol: number(SYMBOLS[symbol]) for symbol in "PRCHWif"})
    vars(p).update({name: number(name) for name in SCRAP_KEYS}, H=p.H + p.i * p.C + p.f)
    vars(p).update(coefficients.in_numbers(p))
    with np.errstate(all="ignore"):
        p.from_rework = np.where(p.A > 0, p.recovered / p.g, 0.0)[()]
    return p


def _scrap_contradictions(values: Mapping[str, Any], p: SimpleNamespace) -> Iterator[Finding]:
    yield (
        p.A < 1e-12,
        lambda: (
            f"defect_rate ({show(p.R)}) and scrap_rate ({show(p.scrap_rate)}) leave no unit that is good at once. "
            "Both are shares of the whole lot, and must add up to less than 1."
        ),
    )
    with np.errstate(all="ignore"):
        least = p.H * coefficients.least_backorder_cost(p) * (1 + 1e-6)
        may_last = np.logical_not(values.get("min_fill_rate", 0.0) > 0) & (values.get("max_backorders", math.nan) != 0)
    yield (
        coefficients.has_slow_rework(p) & may_last & (p.A > 0) & (p.W > 0) & (least > p.W),
        lambda: (
            f"backorder_cost_linear is {show(p.W)}, and rework is slower than production. Below {_rounded_up(least)}, "
            "the formula lets backorders that last into such rework earn money. Raise it, or end them during "
            f"production with a min_fill_rate of {_rounded_up(p.from_rework)}."
        ),
    )
    if CURVE in values:
        kinds = SimpleNamespace(curve=values[CURVE], b=values.get("demand_slope", math.nan))
        has_cap = values.get("max_price", math.nan) < math.inf
        is_held = (values.get("min_price", math.nan) > 0) | np.isfinite(p.full_demand)
        yield (
            curves.is_inelastic(kinds) & (p.cost_per_sale < 0) & np.logical_not(has_cap & is_held),
            lambda: (
                "the scrap earns more than a lot costs, and the demand is inelastic, so both a very high and a very "
                "low price may pay. Give max_price, and min_price or a production_rate."
            ),
        )


def _rounded_up(number: float) -> str:
    """So that advice holds when it is followed."""
    return show(number) if float(f"{number:.6g}") == number else show(float(f"{number * (1 + 1e-5):.6g}"))


def _curve_contradictions(values: Mapping[str, Any], has_no_brake: Any) -> Iterator[Finding]:
    """The curve is given by its position in CURVES. `has_no_brake` is where no cost or rate holds the demand back."""
    b, least, most = (values.get(name, math.nan) for name in ("demand_slope", "min_price", "max_price"))
    kinds = SimpleNamespace(curve=values[CURVE])
    has_pole, is_fixed = curves.has_pole(kinds), curves.is_fixed(kinds)
    yield is_fixed & (b == b), lambda: "a fixed demand has no demand_slope (b). Remove it, or choose another curve."
    yield (
        is_fixed & (least > 0) & ((most != most) | (most == math.inf)),
        lambda: "a fixed demand sells at max_price, or else at 0, which is below min_price. Give max_price.",
    )
    yield (
        has_pole & (b > 1) & has_no_brake & ((least != least) | (least == 0)),
        lambda: (
            "nothing limits this demand as its price falls to 0. Give a unit_cost, a production_rate or a min_price."
        ),
    )


def _crossed(low: str, high: str, values: Mapping[str, Any]) -> str:
    return f"{low} ({show(values[low])}) is above {high} ({show(values[high])}). Swap or change them."


def _has_endless_setup(values: Mapping[str, Any]) -> Any:
    """Whether it outlasts three classical cycles, and the time in which holding a unit costs 4% of making it."""
    if not np.any(values.get("setup_time", 0.0)):
        return False
    a, K, C, H, i, f = (values.get(SYMBOLS[symbol], math.nan) for symbol in "aKCHif")
    H = np.where(H == H, H, np.nan_to_num(i * C) + np.nan_to_num(f))
    setup = values["setup_time"]
    return (C > 0) & (H * setup > 0.04 * C) & (H * a * setup * setup > 18 * K)


def suspicions(values: Mapping[str, Any]) -> Iterator[Finding]:
    """Legal values that are usually slips."""
    i, R = values.get("carrying_rate", math.nan), values.get("defect_rate", math.nan)
    yield (
        i > 1,
        lambda: (
            f"carrying_rate is {show(i)}, that is {show(100 * i)} percent of the unit cost per unit of "
            f'time. For {show(i)} percent write {show(i / 100)} or "{show(i)}%".'
        ),
    )
    yield (R > 0.5) & (R < 1), lambda: f"defect_rate is {show(R)}: more than half of every lot is reworked."
    yield (
        _has_endless_setup(values),
        lambda: (
            f"setup_time is {show(values['setup_time'])} of the model's unit of time, longer than any sensible "
            'cycle. If it is in minutes or hours, write the unit, as in "45 min" or the header "Setup (min)". '
            "A model file with time converts that."
        ),
    )
    X = values.get("scrap_rate", math.nan)
    yield (X > 0.5) & (X < 1), lambda: f"scrap_rate is {show(X)}: more than half of every lot is scrapped."
