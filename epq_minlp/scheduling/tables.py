"""What each product earns at each cycle time, with the shared rows priced. The search for layouts sees only this."""

from typing import NamedTuple

import numpy as np

from epq_minlp.model import cycles
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import most_backorders
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.rules.columns import DEMAND, LEVEL, PEAK, PRODUCT_COLUMNS, PROFIT, SETUPS, STOCK
from epq_minlp.scheduling.frame import ReducedProfits
from epq_minlp.scheduling.packing import LONGEST, SHORTEST, STEP, MachineData
from epq_minlp.scheduling.shop import Shop

#: Cycles lie within this factor of the machine's usual one.
_SPAN = 200
_GOLDEN, _ZOOMS, _NUDGE = 0.381966, 22, 0.01


class Tables(NamedTuple):
    machine: MachineData
    #: The best demand at each cycle time.
    demands: np.ndarray


class Earnings:
    """Of some products, at given worths. Arguments have a row for each product."""

    def __init__(self, shop: Shop, products: np.ndarray, worths: np.ndarray) -> None:
        column = (products, None)
        self.p = shop.p.take(column)
        self.worths = worths[:, products, None]
        self.low, self.high = shop.low[:, products, None], shop.high[:, products, None]

    def at(self, Q: Number, B: Number, D: Number) -> np.ndarray:
        with np.errstate(all="ignore"):
            cycle = cycles.cycle_of(self.p, Q, B, D)
            used = ((worth, name) for worth, name in zip(self.worths, PRODUCT_COLUMNS, strict=True) if worth.any())
            nothing = np.zeros(np.broadcast(Q, B, D).shape)
            total = sum((worth * QUANTITIES[name].value(self.p, cycle) for worth, name in used), nothing)
        return np.where(np.isfinite(total), total, -1e100)

    def top_level(self, Q: Number, D: Number) -> np.ndarray:
        p = self.p
        rise = Q * np.maximum(cycles.build_rate(self.p, D), 0.0)
        served = np.where((p.min_fill_rate > 0) | (rise == 0), (1 - p.min_fill_rate) * rise / p.shortage_factor, np.inf)
        return np.minimum(np.minimum(most_backorders(p, Q, D), served), self.high[1])

    def best_level(self, Q: Number, D: Number) -> np.ndarray:
        """The earnings are a parabola in it."""
        p = self.p
        w = self.worths
        holding = w[PROFIT] * p.H - w[STOCK]
        rise = Q * np.maximum(cycles.build_rate(p, D), 0.0)
        with np.errstate(all="ignore"):
            slope = w[LEVEL] - w[PEAK] + holding - w[PROFIT] * p.F * D / (p.g * Q)
            bend = (holding + w[PROFIT] * p.W) * p.shortage_factor
            level = np.nan_to_num(slope * rise / np.maximum(bend, 1e-300))
        return np.maximum(np.minimum(level, self.top_level(Q, D)), self.low[1])

    def of_cycle(self, cycle: Number, D: Number) -> np.ndarray:
        Q = cycle * D / self.p.g
        return self.at(Q, self.best_level(Q, D), D)


def tables_for(shop: Shop, members: np.ndarray, reduced: ReducedProfits, time_price: float) -> Tables:
    worths = reduced.worths.copy()
    p = shop.p.take((members, None))
    per_unit = p.time_per_sale
    worths[DEMAND, members] -= time_price * per_unit[:, 0]
    earnings = Earnings(shop, members, worths)
    origin = np.log(usual_cycle(shop, members) / _SPAN)
    times = np.exp(origin + STEP * np.arange(round(2 * np.log(_SPAN) / STEP) + 1))
    Q1, _, D1 = earnings.low
    Q2, _, D2 = earnings.high
    rough = shop.rules.policy_of(shop.rough)[2, members, None]
    usual = np.clip(np.where(rough > 0, rough, p.demand_size), D1, D2)
    floor = np.maximum(D1, 1e-3 * usual + 1e-300)
    ceiling = np.maximum(np.minimum(D2, 30 * usual), 1e-300)
    low, high = (np.clip(p.g * Q / times, floor, ceiling) for Q in (Q1, Q2))
    D = _best_demands(earnings, times, low, high)
    centre = np.minimum(D, p.full_demand * (1 - 2 * _NUDGE))
    below, level, above = (earnings.of_cycle(times, centre * (1 + side * _NUDGE)) for side in (-1, 0, 1))
    width = _NUDGE * centre * per_unit
    money = shop.money[members, None]
    bends = (low < high) & (width > 0)
    with np.errstate(all="ignore"):
        give = np.where(bends, width**2 / np.maximum(2 * level - below - above, 0.01 * _NUDGE**2 * money), 0.0)
        worth = np.where(bends & ((low == D) | (high == D)), (above - below) / (2 * width), 0.0) + time_price
        shortest, longest = np.log(p.g * Q1 / D2)[:, 0], np.log(p.g * Q2 / D1)[:, 0]
    curves = [earnings.of_cycle(times, D), per_unit * D, worth, give, per_unit * (low - D), per_unit * (high - D)]
    unmade = np.where(D1 > 0, -np.inf, earnings.at(*shop.unmade[:, members, None]))[:, 0]
    span = np.maximum(shortest, origin), np.minimum(longest, np.log(times[-1]))
    facts = np.column_stack([p.setup_time[:, 0], *span, unmade, rough[:, 0] > 0])
    table = np.ascontiguousarray(np.stack(curves, axis=1))
    machine = MachineData(
        curves=table, facts=facts, origin=float(origin), time_price=time_price, money=float(money.sum())
    )
    return Tables(machine, demands=D)


def with_rough_cycles(tables: Tables, shop: Shop, members: np.ndarray, is_held: np.ndarray) -> Tables:
    """The tables, with these of the members held to their cycles in the rough-cut plan."""
    facts = tables.machine.facts.copy()
    times = -np.log(shop.rough[shop.rules.of(SETUPS)][members[is_held]])
    facts[is_held, SHORTEST] = times - 1e-6
    facts[is_held, LONGEST] = times + 1e-6
    return tables._replace(machine=tables.machine._replace(facts=facts))


def _best_demands(earnings: Earnings, times: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By golden section on their logarithms."""
    if np.all(low == high):
        return low
    near, far = np.log(low), np.log(high)
    best = near + _GOLDEN * (far - near)
    most = earnings.of_cycle(times, np.exp(best))
    for _ in range(_ZOOMS):
        trial = best + _GOLDEN * (far - best)
        value = earnings.of_cycle(times, np.exp(trial))
        is_better = value > most
        near, far = np.where(is_better, best, trial), np.where(is_better, far, near)
        best = np.where(is_better, trial, best)
        most = np.maximum(value, most)
    D = np.exp(best)
    for end in (low, high):
        value = earnings.of_cycle(times, end)
        D = np.where(value >= most, end, D)
        most = np.maximum(value, most)
    return D


def usual_cycle(shop: Shop, members: np.ndarray) -> float:
    """The mean of the rough-cut cycles in logarithms, weighted by what is spent on stock and setups."""
    rules = shop.rules
    p = shop.p.take(members)
    Q, _, D = rules.policy_of(shop.rough)[:, members]
    if not D.any():
        return 1.0
    weights = (p.H * Q + p.K * shop.rough[rules.of(SETUPS)][members])[D > 0]
    return float(np.exp(np.average(np.log((p.g * Q)[D > 0] / D[D > 0]), weights=weights)))


def time_price_of(shop: Shop, members: np.ndarray, reduced: ReducedProfits) -> float:
    """What a unit of the machine's time is worth, where every product pays the same."""
    p = shop.p.take(members)
    paid = (reduced.worths - reduced.with_time)[:, members]
    weight = np.sum(p.time_per_sale) + np.sum(p.setup_time)
    return max(float((paid[DEMAND].sum() + paid[SETUPS].sum()) / weight), 0.0) if weight else 0.0
