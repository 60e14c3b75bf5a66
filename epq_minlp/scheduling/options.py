"""Layouts on offer for one machine, and the plan that a choice of them gives."""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.scheduling.annealing import Effort
from epq_minlp.scheduling.frame import Frame, ReducedProfits
from epq_minlp.scheduling.layout import Layout
from epq_minlp.scheduling.packing import EARNS, IS_MADE, SETUP, STEP, UNMADE
from epq_minlp.scheduling.shop import CyclicPlan, Shop
from epq_minlp.scheduling.tables import Earnings, Tables, usual_cycle
from epq_minlp.scheduling.tuning import ROUGHLY, Decisions, Tuned, tuned, with_points


class Option(NamedTuple):
    """A layout, with where to start its tuning."""

    layout: Layout
    period: float
    demands: np.ndarray


def common_cycle(shop: Shop, members: np.ndarray) -> Option:
    demands = shop.rules.policy_of(shop.rough)[2, members]
    return Option(
        Layout((demands > 0).astype(np.int64), np.zeros(len(members), np.int64)), usual_cycle(shop, members), demands
    )


def economic_cycle(shop: Shop, members: np.ndarray) -> Option:
    """A common cycle that owes nothing to the rough-cut plan: usual demands, and setups balanced against stock."""
    p = shop.p.take(members)
    wanted = np.minimum(p.demand_size, 0.5 * p.full_demand / len(members))
    demands = np.clip(wanted, shop.low[2, members], shop.high[2, members])
    setup_cost = p.K[demands > 0].sum()
    holding_cost = (p.H * demands).sum()
    period = math.sqrt(2 * setup_cost / holding_cost) if setup_cost else usual_cycle(shop, members)
    return Option(Layout((demands > 0).astype(np.int64), np.zeros(len(members), np.int64)), period, demands)


def searched(
    tables: Tables, effort: Effort, wanted: int, made: np.ndarray | None, must_stop: np.ndarray
) -> list[Option]:
    """The best layouts, in order. With `made`, exactly those products are made."""
    from epq_minlp.scheduling.compiled import best_layouts

    machine = tables.machine
    options: dict[tuple[int, ...], Option] = {}
    if made is not None:
        facts = machine.facts.copy()
        facts[:, IS_MADE] = made
        facts[:, UNMADE] = np.where(made, -np.inf, facts[:, UNMADE])
        machine = machine._replace(facts=facts)
    for layout, worth, period in zip(
        *best_layouts(machine, effort._replace(may_add=made is None), 2 * wanted, must_stop), strict=True
    ):
        multiples, offsets = layout.reshape(2, -1)
        if worth > -np.inf:
            proportions = tuple(multiples // (math.gcd(*multiples) or 1))
            options.setdefault(proportions, _option(tables, multiples, offsets, math.exp(period)))
    return list(options.values())[:wanted]


def _places(tables: Tables, multiples: np.ndarray, period: float) -> np.ndarray:
    """In the tables, of the cycle times."""
    places = np.round((np.log(period * np.maximum(multiples, 1)) - tables.machine.origin) / STEP).astype(int)
    return np.clip(places, 0, tables.demands.shape[1] - 1)


def _option(tables: Tables, multiples: np.ndarray, offsets: np.ndarray, period: float) -> Option:
    demands = tables.demands[np.arange(len(multiples)), _places(tables, multiples, period)]
    return Option(Layout(multiples, offsets), period, demands)


def small_changes(tables: Tables, layout: Layout, period: float, effort: Effort) -> list[tuple[float, Option]]:
    """The layout with one product dropped, added, or run half or twice as often; and what that gains in the tables."""
    multiples = layout.multiples
    found = []
    present = sorted({1, *multiples[multiples > 0].tolist()})
    for i, old in enumerate(multiples.tolist()):
        for k in {0, 2 * old, 0 if old % 2 else old // 2} - {old} if old else present:
            other = multiples.copy()
            offsets = layout.offsets.copy()
            other[i] = k
            offsets[i] = _least_used(layout, i, k)
            gain = _earns(tables, i, k, period) - _earns(tables, i, old, period)
            if gain > -math.inf and k <= effort.largest_multiple and Layout(other, offsets).runs <= effort.most_runs:
                found.append((gain, _option(tables, other, offsets, period)))
    return found


def _earns(tables: Tables, i: int, k: int, period: float) -> float:
    machine = tables.machine
    if not k:
        return float(machine.facts[i, UNMADE])
    setups = machine.time_price * machine.facts[i, SETUP] / (k * period)
    return float(machine.curves[i, EARNS, _places(tables, np.array(k), period)] - setups)


def _least_used(layout: Layout, i: int, k: int) -> int:
    """The offset at which product i would meet the fewest others."""
    others = layout.order[layout.order != i]
    meets = (np.arange(max(k, 1))[:, None] - layout.offsets[others]) % np.gcd(k, layout.multiples[others]) == 0
    return int(meets.sum(axis=1).argmin())


def plan_for(shop: Shop, options: list[Option], reduced: ReducedProfits) -> Tuned:
    layouts = [each.layout for each in options]
    periods = np.array([each.period for each in options])
    frame = Frame(shop, layouts)
    D = np.zeros(shop.rules.count)
    everything = np.arange(shop.rules.count)
    for machine, option in zip(shop.machines, options, strict=True):
        D[machine.members] = option.demands
    Q = D * frame.multiples * periods[shop.machine_of] / shop.p.g
    B = Earnings(shop, everything, reduced.worths).best_level(Q[:, None], D[:, None])[:, 0]
    plan = with_points(
        frame,
        CyclicPlan(layouts, periods, shop.rough),
        everything,
        np.where(frame.multiples > 0, [Q, B, D], shop.unmade),
    )
    return tuned(Decisions.of(frame), plan, 0.25, ROUGHLY)
