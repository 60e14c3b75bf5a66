"""A policy's figures from its stock path, played piece by piece. No formula here is the package's."""

from typing import NamedTuple

import numpy as np


class Played(NamedTuple):
    profit: np.ndarray
    costs: dict
    cycle_time: np.ndarray
    good_units: np.ndarray
    peak_stock: np.ndarray
    average_stock: np.ndarray
    fill_rate: np.ndarray
    utilisation: np.ndarray
    #: The stock when production ends, and when rework does.
    after_production: np.ndarray
    after_rework: np.ndarray


def above_zero(start, end, duration):
    """The area of a straight piece of path above 0, and the time that it spends there."""
    high, low = np.maximum(start, end), np.minimum(start, end)
    with np.errstate(all="ignore"):
        share = np.where(low >= 0, 1.0, np.where(high <= 0, 0.0, high / (high - low)))
    return share * duration * (np.maximum(high, 0) + np.maximum(low, 0)) / 2, share * duration


def play(v, Q, B, S, D):
    """`v` has the keys of a model file. The decisions may be arrays."""
    defective = v.get("R", 0) * Q
    scrapped_at_once = v.get("scrap_rate", 0) * Q
    failed = v.get("rework_failure_rate", 0) * defective
    good = Q - scrapped_at_once - failed
    making = Q / v["P"]
    reworking = defective / v.get("rework_speed", v["P"])
    cycle = good / D

    first = -B + (Q - defective - scrapped_at_once) - D * making
    second = first + (defective - failed) - D * reworking
    pieces = [(-B, first, making), (first, second, reworking), (second, -B, cycle - making - reworking)]
    held = sum(above_zero(*piece)[0] for piece in pieces)
    owed = sum(above_zero(-start, -end, duration)[0] for start, end, duration in pieces)
    in_stock = sum(above_zero(start + 1e-9, end + 1e-9, duration)[1] for start, end, duration in pieces)
    per_cycle = {
        "setup": v["K"],
        "holding": v["H"] * held,
        "backorder": v.get("F", 0) * B + v["W"] * owed,
        "manufacturing": v["C"] * Q,
        "rework": v.get("rework_cost", v["C"]) * defective,
        "inspection": v.get("inspection_cost", 0) * (Q + defective),
        "disposal": v.get("disposal_cost", 0) * (scrapped_at_once + failed),
        "rework_holding": v.get("rework_holding_cost", 0) * defective * (making + reworking) / 2,
    }
    costs = {kind: cost / cycle for kind, cost in per_cycle.items()}
    return Played(
        profit=S * D - sum(costs.values()),
        costs=costs,
        cycle_time=cycle,
        good_units=good,
        peak_stock=np.maximum(first, second),
        average_stock=held / cycle,
        fill_rate=in_stock / cycle,
        utilisation=(making + reworking + v.get("setup_time", 0)) / cycle,
        after_production=first,
        after_rework=second,
    )
