"""A policy's profits in all scenarios, summed up."""

import numpy as np

from epq_minlp.model.solution import ProductResult
from epq_minlp.studies.risk.draws import Draws
from epq_minlp.studies.risk.judging import Judged
from epq_minlp.studies.risk.result import PolicyRisk, points

_DRIVERS_KEPT = 8


def figures_of(
    draws: Draws, judged: Judged, products: list[ProductResult], today: np.ndarray | None, best: np.ndarray
) -> PolicyRisk:
    """`best` is each scenario's best profit, and NaN where that is not known."""
    profits, weights = judged.profits, draws.weights
    gains: list[float | None] = [None] * 5
    if today is not None:
        gain = profits - today
        pays = (gain > 1e-12 * np.abs(today)).astype(float)
        gains = [min(float(weights @ pays), 1.0), _error(draws, pays), float(weights @ gain), *points(gain, weights)]
    regrets: list[float | None] = [None] * 2
    if (is_known := np.isfinite(best)).any():
        regret = (best - profits)[is_known]
        regrets = [float(np.average(regret, weights=weights[is_known])), float(regret.max())]
    low, high = points(profits, weights)
    error, drivers = _error(draws, profits), _drivers(draws, profits)
    return PolicyRisk(float(weights @ profits), low, high, error, judged.breaks, *gains, *regrets, drivers, products)  # type: ignore[call-arg,arg-type]


def _error(draws: Draws, values: np.ndarray) -> float | None:
    """The standard error of the mean, from the sample's independent parts."""
    if draws.parts is None:
        return None
    counts = np.bincount(draws.parts)
    means = np.bincount(draws.parts, values)[counts > 0] / counts[counts > 0]
    return float(means.std(ddof=1) / np.sqrt(len(means)))


def _drivers(draws: Draws, profits: np.ndarray) -> dict[str, float]:
    """Each source's squared correlation with the profit."""
    weights, shares = draws.weights, {}
    y = profits - weights @ profits
    for name, values in draws.sources.items() if np.ptp(profits) > 1e-12 * np.abs(profits).max() else ():
        if np.isfinite(values).all() and np.ptp(values) > 0:
            x = values - weights @ values
            shares[name] = float((weights @ (x * y)) ** 2 / ((weights @ (x * x)) * (weights @ (y * y))))
    return dict(sorted(shares.items(), key=lambda pair: -pair[1])[:_DRIVERS_KEPT])
