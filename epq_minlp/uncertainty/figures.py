"""A policy's profits in all scenarios, summed up."""

import numpy as np

from epq_minlp.model.solution import ProductResult
from epq_minlp.uncertainty.draws import Draws
from epq_minlp.uncertainty.judging import Judged
from epq_minlp.uncertainty.objectives import Objective
from epq_minlp.uncertainty.result import PolicyRisk, points

_DRIVERS_KEPT = 8


def figures_of(
    draws: Draws, judged: Judged, products: list[ProductResult], today: np.ndarray | None, aim: Objective
) -> PolicyRisk:
    """`aim.best` is each scenario's best profit, and NaN where that is not known."""
    profits = judged.profits
    weights = draws.weights
    best = aim.best
    gain = None if today is None else profits - today
    pays = None if today is None else (profits - today > 1e-12 * np.abs(today)).astype(float)
    is_known = np.isfinite(best)
    regret = np.where(np.isclose(best, profits, 1e-10, 0), 0.0, best - profits)[is_known]
    low, high = points(profits, weights)
    least_gain, most_gain = (None, None) if gain is None else points(gain, weights)
    return PolicyRisk(
        expected_profit=float(weights @ profits),
        profit_p5=low,
        profit_p95=high,
        worst_profit=float(profits.min()),
        cvar=aim.value(profits) if aim.name == "cvar" else None,
        standard_error=_error(draws, profits),
        breaks=judged.breaks,
        chance_pays=None if pays is None else min(float(weights @ pays), 1.0),
        chance_pays_error=None if pays is None else _error(draws, pays),
        expected_gain=None if gain is None else float(weights @ gain),
        gain_p5=least_gain,
        gain_p95=most_gain,
        expected_regret=float(np.average(regret, weights=weights[is_known])) if len(regret) else None,
        largest_regret=float(regret.max()) if len(regret) else None,
        drivers=_drivers(draws, profits),
        products=products,
        misses=dict(judged.misses),
    )


def _error(draws: Draws, values: np.ndarray) -> float | None:
    """The standard error of the mean, from the sample's independent parts."""
    if draws.parts is None:
        return None
    counts = np.bincount(draws.parts)
    means = np.bincount(draws.parts, values)[counts > 0] / counts[counts > 0]
    return float(means.std(ddof=1) / np.sqrt(len(means)))


def _drivers(draws: Draws, profits: np.ndarray) -> dict[str, float]:
    """Each source's share in the variance of the profit, by Johnson's relative weights.

    For independent sources these are the squared correlations. Sources that move together split what they explain,
    so the shares never add up to more than 1.
    """
    if np.ptp(profits) <= 1e-12 * np.abs(profits).max():
        return {}

    def standardised(values: np.ndarray) -> np.ndarray:
        centred = (values - draws.weights @ values) * np.sqrt(draws.weights)
        return centred / np.linalg.norm(centred)

    y = standardised(profits)
    varying = (name for name, values in draws.sources.items() if np.isfinite(values).all() and np.ptp(values) > 0)
    names = sorted(varying, key=lambda name: -abs(standardised(draws.sources[name]) @ y))[: 3 * _DRIVERS_KEPT]
    if not names:
        return {}
    left, sizes, right = np.linalg.svd(np.column_stack([standardised(draws.sources[name]) for name in names]), False)
    kept = sizes > 1e-8
    effects = right[kept].T @ (left[:, kept].T @ y)
    shares = (right[kept].T * sizes[kept] @ right[kept]) ** 2 @ effects**2
    shares /= max(shares.sum() * (1 + 1e-12), 1.0)
    return dict(sorted(zip(names, shares.tolist(), strict=True), key=lambda pair: -pair[1])[:_DRIVERS_KEPT])
