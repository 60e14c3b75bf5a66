"""Whole lots and backorder levels for a tuned plan, machine by machine. Prices move with the lots."""

from dataclasses import replace

import numpy as np

from epq_minlp.model.cycles import most_backorders
from epq_minlp.scheduling.frame import ReducedProfits
from epq_minlp.scheduling.moves import Moves, best_mix
from epq_minlp.scheduling.shop import CyclicPlan, Shop
from epq_minlp.scheduling.tables import Earnings
from epq_minlp.scheduling.tuning import FINELY, Decisions, Tuned, judged, steps_of, tuned, with_points

#: Up to so many products get a choice of lots, by a MILP. On a larger machine the rest take their nearest.
_FEW = 16
#: Changes of the basic period's logarithm at which the lots may round better.
_SHIFTS = np.concatenate([[0.0], *(sign * np.geomspace(1e-4, 0.7, 300) for sign in (1, -1))])


def rounded(start: Tuned, tries: int) -> Tuned | None:
    """`tries` basic periods are tried for each machine, and more where those fail. None if time runs out."""
    frame = start.frame
    shop = start.frame.shop
    best = start
    decisions = Decisions.of(frame)
    reduced = start.reduced or frame.reduced_profits(np.zeros(len(frame.lower)))
    for m, (machine, layout) in enumerate(zip(shop.machines, start.plan.layouts, strict=True)):
        if shop.is_out_of_time():
            return None
        own = machine.members[layout.order]
        if not len(own) or not (shop.whole_levels or shop.lot_step[own].any()):
            continue
        decisions.holds_lot[own] = shop.lot_step[own] > 0
        decisions.holds_level[own] = shop.whole_levels
        before = best
        found = []
        for shift in _likely_shifts(shop, own, best.plan, reduced, tries + 4):
            found.append(
                _rounded_at(replace(decisions, products=own), before.plan, reduced, m, shift, before.breach + 1e-9)
            )
            best = max(found, key=lambda each: (-max(each.breach - before.breach, 1e-9), each.profit))
            if shop.is_out_of_time() or (len(found) >= tries and best.breach <= before.breach + 1e-9):
                break
    return tuned(decisions, best.plan, 1e-3, FINELY)


def whole_lots(
    shop: Shop, own: np.ndarray, wanted: np.ndarray, lot_per_demand: np.ndarray, away: np.ndarray | int
) -> np.ndarray:
    """Allowed lots, so many steps from the nearest to those that are wanted. A row for each product."""
    step = shop.lot_step[own, None]
    Q1, _, D1 = shop.low[:, own, None]
    Q2, _, D2 = shop.high[:, own, None]
    unit = np.where(step > 0, step, 1.0)
    low, high = (
        np.ceil(np.maximum(Q1, D1 * lot_per_demand) / unit - 1e-9),
        np.floor(np.minimum(Q2, D2 * lot_per_demand) / unit + 1e-9),
    )
    nearest = np.clip(np.round(wanted / unit), low, high)
    return np.where(step > 0, unit * np.maximum(np.clip(nearest + away, low, high), 1.0), wanted + 0 * away)


def whole_levels(
    shop: Shop, earnings: Earnings, wanted: np.ndarray, Q: np.ndarray, D: np.ndarray, away: np.ndarray | int
) -> np.ndarray:
    top = earnings.top_level(Q, D)
    if shop.whole_levels:
        wanted = np.round(wanted) + away
        top = np.floor(top * (1 + 1e-12))
    return np.maximum(
        np.minimum(wanted, top), np.ceil(earnings.low[1] - 1e-9) if shop.whole_levels else earnings.low[1]
    )


def rounding_loss(start: Tuned) -> float:
    """About the least that whole lots will cost."""
    shop = start.frame.shop
    loss = 0.0
    for machine, layout in zip(shop.machines, start.plan.layouts, strict=True):
        if start.reduced and shop.lot_step[own := machine.members[layout.order]].any():
            point = shop.rules.policy_of(start.plan.values)[:, own, None]
            free = Earnings(shop, own, start.reduced.with_time).at(*point).sum()
            loss += max(float(free - _nearest_lots(shop, own, start.plan, start.reduced)[2].max()), 0.0)
    return loss


def _likely_shifts(shop: Shop, own: np.ndarray, plan: CyclicPlan, reduced: ReducedProfits, count: int) -> list[float]:
    """Those at which the nearest whole lots earn most; and 0."""
    if not shop.lot_step[own].any():
        return [0.0]
    shifts, lots, values = _nearest_lots(shop, own, plan, reduced)
    order = np.argsort(-values)
    whole = lots[shop.lot_step[own] > 0]
    different = order[np.sort(np.unique(whole[:, order], axis=1, return_index=True)[1])]
    return list(dict.fromkeys([0.0, *shifts[different[: count - 1]].tolist()]))


def _nearest_lots(
    shop: Shop, own: np.ndarray, plan: CyclicPlan, reduced: ReducedProfits
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shifts of the basic period, the nearest whole lots at each, and what those earn with all rows priced."""
    earnings = Earnings(shop, own, reduced.with_time)
    Q, _, D = shop.rules.policy_of(plan.values)[:, own, None]
    step = shop.lot_step[own, None]
    # At these, a product keeps its price exactly. That matters where its price is at a limit.
    steps = np.round(Q / np.where(step > 0, step, np.inf)) + np.arange(-2, 3)
    exact = np.log(np.where(step > 0, step * np.maximum(steps, 1) / Q, 1.0))
    shifts = np.unique(np.append(_SHIFTS, exact[:_FEW]))
    lot_per_demand = Q / D * np.exp(shifts)
    lots = whole_lots(shop, own, D * lot_per_demand, lot_per_demand, 0)
    levels = whole_levels(
        shop, earnings, earnings.best_level(lots, lots / lot_per_demand), lots, lots / lot_per_demand, 0
    )
    is_allowed = (earnings.low[2] * (1 - 1e-9) <= lots / lot_per_demand) & (
        lots / lot_per_demand <= earnings.high[2] * (1 + 1e-9)
    )
    is_allowed &= (earnings.low[0] * (1 - 1e-9) <= lots) & (lots <= earnings.high[0] * (1 + 1e-9))
    return shifts, lots, np.where(is_allowed, earnings.at(lots, levels, lots / lot_per_demand), -1e100).sum(axis=0)


def _rounded_at(
    decisions: Decisions, plan: CyclicPlan, reduced: ReducedProfits, m: int, shift: float, allowed: float
) -> Tuned:
    frame = decisions.frame
    shop = decisions.frame.shop
    own = decisions.products
    earnings = Earnings(shop, own, reduced.with_time)
    Q, B, D = shop.rules.policy_of(plan.values)[:, own, None]
    lot_per_demand = Q / D * np.exp(shift)
    share = B / np.maximum(most_backorders(earnings.p, Q, D), 1e-300)
    away = np.mgrid[-2:3, -1:2].reshape(2, -1)[:, np.r_[7, :7, 8:15]]
    lots = whole_lots(shop, own, D * lot_per_demand, lot_per_demand, away[0])
    levels = whole_levels(
        shop,
        earnings,
        share * most_backorders(earnings.p, lots, lots / lot_per_demand),
        lots,
        lots / lot_per_demand,
        away[1],
    )
    options = np.array([lots, levels, lots / lot_per_demand])
    plan = with_points(
        frame, plan.with_layout(m, plan.layouts[m], plan.periods[m] * np.exp(shift)), own, options[:, :, 0]
    )
    reach = float(np.clip(np.max(np.maximum(shop.lot_step[own], shop.whole_levels) / lots[:, 0]), 1e-6, 0.2))
    few = np.unique(np.linspace(0, len(own) - 1, _FEW).astype(int))
    found = []
    # First the period may move as well. That is not exact, and if it cannot be made so, the period stays.
    attempts = [(few, True), (few, False)]
    if len(own) > _FEW:
        attempts.append((np.arange(len(own)), False))
    for chosen, may_stretch in attempts:
        found.append(_chosen(decisions, plan, own[chosen], options[:, chosen], reach, may_stretch))
        if found[-1].breach <= allowed:
            break
    return max(found, key=lambda each: (-max(each.breach, 1e-9), each.profit))


def _chosen(
    decisions: Decisions, plan: CyclicPlan, products: np.ndarray, options: np.ndarray, reach: float, may_stretch: bool
) -> Tuned:
    """`options` has the rows Q, B and D of several policies for each of the products."""
    frame = decisions.frame
    owners = np.repeat(np.arange(len(products)), options.shape[2])
    different = np.unique(np.vstack([owners, options.reshape(3, -1)]), axis=1)
    owners = different[0].astype(int)
    count = different.shape[1]
    moves = Moves(group=owners, move=np.arange(count), product=products[owners], point=different[1:])
    stretches, which = decisions.moves(plan, reach)
    gap = (1e-7 if len(decisions.products) <= 6 else 2e-6) * frame.shop.money[decisions.products].sum()
    mix = best_mix(frame, plan.values, moves.plus(stretches) if may_stretch else moves, reach, count, gap)
    if mix is None:
        return judged(frame, plan)
    taken = mix.weights[:count] > 0.5
    plan = with_points(frame, replace(plan, values=mix.values), moves.product[taken], moves.point[:, taken])
    if may_stretch:
        plan = decisions.after(plan, which, steps_of(mix.weights[count:], reach))
    return tuned(decisions, plan, min(reach, 0.01), FINELY, 12)
