"""Quasi-random draws from ranges, and from the joint distribution of a fitted curve's a and b."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from epq_minlp.errors import InputError, quote
from epq_minlp.model import curves
from epq_minlp.model.problem import Problem
from epq_minlp.model.units import measure_in
from epq_minlp.numerals import show, to_number
from epq_minlp.uncertainty.draws import PARTS, Draws
from epq_minlp.uncertainty.fitted import Fitted
from epq_minlp.uncertainty.inputs import Input, input_of, with_unit

_MOST_NUMBERS, _MOST_SOBOL_DIMENSIONS = 60_000_000, 21_201
Range = str | Sequence[float | str]


def sampled(problem: Problem, ranges: Mapping[str, Range], fitted: list[Fitted], count: int, seed: int) -> Draws:
    spans = [_span(problem, key, given) for key, given in ranges.items()]
    width = len(spans) + 3 * len(fitted)
    if width * count > _MOST_NUMBERS:
        raise InputError(
            f"{count:,} draws of so many inputs take too much memory. Use {_MOST_NUMBERS // width:,} or fewer."
        )
    units, parts = _uniform(count, width, seed)
    inputs = [each for each, _, _ in spans]
    sources = {}
    values = np.empty((count, len(spans) + 2 * len(fitted)))
    for k, (each, low, high) in enumerate(spans):
        values[:, k] = low + (high - low) * units[:, k].astype(float)
        sources[each.key] = units[:, k]
    for j, fit in enumerate(fitted):
        product = fit.product
        own = units[:, len(spans) + 3 * j :][:, :3]
        first = len(spans) + 2 * j
        values[:, first : first + 2] = _coefficients(fit, own.astype(float))
        prefix = f"{problem.names[product]}." if len(problem.products) > 1 else ""
        inputs += [Input(prefix + name, name, product) for name in ("demand_intercept", "demand_slope")]
        # a and b go together. The slope, and the level of demand that is left open beside it, do not.
        sources |= {f"{prefix}demand_slope": own[:, 0], f"{prefix}demand level": own[:, 1]}
    return Draws(problem, inputs=inputs, values=values, weights=np.full(count, 1 / count), sources=sources, parts=parts)


def _uniform(count: int, width: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Scrambled Sobol points, and the part of each."""
    from scipy.stats import qmc

    parts = np.arange(count) % PARTS
    units = np.empty((count, width), np.float32)
    engine = qmc.Sobol if width <= _MOST_SOBOL_DIMENSIONS else qmc.LatinHypercube
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Sobol prefers powers of two.
        for part in range(PARTS):
            units[part::PARTS] = engine(width, rng=np.random.default_rng([seed, part])).random(np.sum(parts == part))
    return np.clip(units, 1e-7, 1 - 1e-7, out=units), parts


def _span(problem: Problem, key: str, given: Range) -> tuple[Input, float, float]:
    ends = given.split(":") if isinstance(given, str) else list(given) if isinstance(given, Sequence) else []
    if len(ends) != 2:
        raise InputError(
            f"{key} is {quote(given)}, but a range is LOW:HIGH, such as 600:800, or -10%:+10% of the model's value."
        )
    each = input_of(problem, key, [str(end).strip() for end in ends])
    measures = [measure_in(end) if problem.time else None for end in ends]
    each = with_unit(problem, each, {measure[1] for measure in measures if measure})
    low, high = (measure[0] if measure else to_number(end, key) for end, measure in zip(ends, measures, strict=True))
    if not -math.inf < low <= high < math.inf:
        raise InputError(
            f"the range of {key} runs from {show(low)} to {show(high)}, but needs finite ends, the lower one first."
        )
    return each, low + each.is_relative, high + each.is_relative


def _coefficients(fit: Fitted, units: np.ndarray) -> np.ndarray:
    """a and b, from the t distribution of the estimate, as far as its slopes are legal."""
    estimate = fit.estimate
    periods = fit.periods
    (level_variance, shared), (_, slope_variance) = estimate.covariance
    spread = np.sqrt(estimate.freedom / chdtri(estimate.freedom, units[:, 2]))
    slope_spread = spread * math.sqrt(slope_variance)
    illegal = ndtr((fit.least_slope - estimate.mean[1]) / np.maximum(slope_spread, 1e-300))
    slope = ndtri(illegal + (1 - illegal) * units[:, 0]) * slope_spread
    level = ndtri(units[:, 1]) * spread
    along = shared / slope_variance if slope_variance else 0.0
    a = estimate.mean[0] + along * slope + level * math.sqrt(max(level_variance - along * shared, 0.0))
    b = estimate.mean[1] + slope
    return np.column_stack(
        [periods * a, periods * b]
        if not curves.in_logarithms(estimate.curve)
        else [periods * np.exp(np.minimum(a, 600)), b]
    )
