"""A policy that is held as it is, in every scenario: what it earns, and which limits it breaks."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epq_minlp.model import curves, cycles, economics, limits, quantities
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.limits import Rule
from epq_minlp.model.made import made_in
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import Pool
from epq_minlp.model.problem import has_choices, is_own, ways_in
from epq_minlp.model.solution import POLICY_KEYS, Solution
from epq_minlp.studies.breaches import is_off_grid
from epq_minlp.uncertainty.draws import FEWEST_DRAWS, Draws
from epq_minlp.watch.deadline import Deadline

if TYPE_CHECKING:
    from epq_minlp.uncertainty.extended import Additions, Extensions

#: The limits of a product that a fixed policy can break as the inputs change.
_OWN = ("min_lot", "max_lot", "max_backorders", "min_fill_rate")
#: Judging may go on so many seconds past the time limit, and longer until it has the fewest draws that say anything.
_GRACE, _LONGEST_GRACE = 1.5, 4.0
_NOTHING = (1e-12, 0.0, 1.0)
_WANTED = "demand that is wanted"


class Judged(NamedTuple):
    profits: np.ndarray
    #: The chance of breaking each limit.
    breaks: dict[str, float]
    #: By which share of it a limit is missed, in the mean of the scenarios that break it.
    misses: Mapping[str, float] = {}


class _Amounts(NamedTuple):
    """The quantities. Those that follow from the price are given, since lost sales part it from the demand."""

    p: Parameters
    cycle: Cycle
    given: dict[str, np.ndarray]

    def of(self, name: str) -> np.ndarray:
        if name not in self.given:
            self.given[name] = quantities.QUANTITIES[name].value(self.p, self.cycle) + 0 * self.cycle.D
        return self.given[name]


def judge(
    draws: Draws, policies: Mapping[str, Solution], extensions: "Extensions | None", deadline: Deadline
) -> dict[str, Judged]:
    """Each policy in the first scenarios, as many as the time allows."""
    tallies = {name: _Tally(draws, policy) for name, policy in policies.items()}
    if extensions and extensions.vary:
        blocks = draws.blocks(size=1)
    elif extensions and extensions.nominal:
        blocks = draws.blocks(sum(extensions.nominal.rules.rows.matrix.shape))
    else:
        blocks = draws.blocks()
    for rows in blocks:
        if rows.start and deadline.is_past(_GRACE if rows.start >= FEWEST_DRAWS else _LONGEST_GRACE):
            break
        additions = extensions.at(rows.start) if extensions else None
        with np.errstate(all="ignore"):
            p = None
            for tally in tallies.values():
                if not is_own(draws.problem) and (p is None or draws.problem.alternatives):
                    p = Parameters.of_columns(tally.draws.columns(rows))
                tally.add(rows, p, additions)

    limits_met = dict.fromkeys(name for tally in tallies.values() for name in tally.breaks)
    judged = {}
    for name, tally in tallies.items():
        profits = np.concatenate(tally.profits)
        weight = float(draws.weights[: len(profits)].sum())
        misses = {limit: miss / tally.breaks[limit] for limit, miss in tally.misses.items() if tally.breaks[limit]}
        judged[name] = Judged(profits, {limit: min(tally.breaks[limit] / weight, 1.0) for limit in limits_met}, misses)
    return judged


class _Tally:
    """One policy's profits so far, and the probability of the scenarios in which it breaks each limit."""

    def __init__(self, draws: Draws, policy: Solution) -> None:
        problem = made_in(draws.problem, policy)
        self.draws = replace(draws, problem=problem) if draws.problem.alternatives else draws
        self.policy = policy
        results = {each.name: each for each in policy.products}
        #: A product that the policy lacks is new. It stands in at a lot too small to cost or use anything.
        self.is_new = np.array([name not in results for name in problem.names])
        rows = [
            [getattr(results[name], key) for key in POLICY_KEYS] if name in results else _NOTHING
            for name in problem.names
        ]
        self.decisions = np.array(rows, float).T
        self.is_made = np.array([name in results and results[name].demand != 0 for name in problem.names])
        self.fixed_costs = sum(way.fixed_cost for way in ways_in(problem)) if has_choices(problem) else 0.0
        self.misses: dict[str, float] = defaultdict(float)
        self.profits: list[np.ndarray] = []
        self.breaks: dict[str, float] = defaultdict(float)

    def add(self, rows: slice, p: Parameters | None, additions: "Additions | None") -> None:
        """A variant with a formula of its own has no `p`. All of it is in the additions."""
        weights = self.draws.weights[rows]
        profits, broken, quantity = (np.zeros(1), {}, None) if p is None else self._of_cycles(rows, p)
        if additions:
            charged = additions.charge(self.policy, quantity)
            profits -= charged.costs
            broken |= {name: broken.get(name, False) | each for name, each in charged.broken.items()}

        self.profits.append(profits)
        for name, is_broken in broken.items():
            self.breaks[name] += float(np.sum(weights * is_broken))

    def _of_cycles(
        self, rows: slice, p: Parameters
    ) -> tuple[np.ndarray, dict[str, Number], Callable[[str], np.ndarray]]:
        """The profits, where each limit is broken, and the quantities by name."""
        amounts, loses_sales = self._amounts(p, len(self.draws.weights[rows]))
        profits = amounts.of("profit").sum(axis=1) - self.fixed_costs
        by_product = {"production_rate": loses_sales, **dict(_own_limits_broken(amounts))}
        broken = {
            name: np.broadcast_to(each & ~self.is_new, loses_sales.shape).any(axis=1)
            for name, each in by_product.items()
        }

        misses = _own_misses(amounts)
        for rule, cost in _shared_rules(self.draws, rows, amounts, self.policy):
            broken[rule.name] = broken.get(rule.name, False) | rule.broken()
            misses[rule.name] = np.fmax(misses.get(rule.name, 0.0), (rule.used - rule.limit) / np.abs(rule.limit))
            profits -= cost
        for name, miss in misses.items():
            if name in broken and np.isfinite(miss := np.where(broken[name], miss, 0.0)).all():
                self.misses[name] += float(np.sum(self.draws.weights[rows] * miss))
        return profits, broken, amounts.of

    def _amounts(self, p: Parameters, count: int) -> tuple[_Amounts, np.ndarray]:
        """Demand beyond what the plant can make is lost. Backorders that a lot could not clear are not taken."""
        Q, B, prices = self.decisions
        # A fixed demand's price is an input, and no decision.
        S: Number = np.where(curves.is_fixed(p), p.b, prices)
        wanted = np.broadcast_to(np.where(self.is_made, np.maximum(economics.demand_at(p, S), 0), 0), (count, len(Q)))
        D = np.where(wanted >= p.full_demand * (1 - 1e-12), p.full_demand, wanted)
        as_planned = cycles.cycle_of(p, Q + 0 * D, B, D)
        is_behind = (cycles.stock_after_rework(p, as_planned) < -limits.TOLERANCE * Q) | np.isinf(as_planned.z)
        cleared = np.minimum(as_planned.y, cycles.most_backorders(p, as_planned.Q, D))
        cycle = cycles.cycle_of(p, as_planned.Q, np.where(is_behind, np.minimum(B, cleared), B), D)
        earned = S * D - sum(economics.costs(p, cycle).values())
        amounts = _Amounts(p, cycle, {"price": S + 0 * D, "revenue": S * D, "profit": earned, _WANTED: wanted})
        return amounts, (wanted > D * (1 + limits.TOLERANCE)) | is_behind


def _own_misses(amounts: _Amounts) -> dict[str, Number]:
    """The share of all demand that is lost; and by how much the worst fill rate falls short, as a share of demand."""
    p, cycle, wanted = amounts.p, amounts.cycle, amounts.of(_WANTED)
    fill_rates = np.clip(1 - p.shortage_factor * cycle.B / cycle.y, 0.0, 1.0)
    return {
        "production_rate": 1 - cycle.D.sum(axis=1) / wanted.sum(axis=1),
        "min_fill_rate": np.nan_to_num(p.min_fill_rate - fill_rates).max(axis=1),
    }


def _own_limits_broken(amounts: _Amounts) -> Iterator[tuple[str, np.ndarray]]:
    p = amounts.p
    cycle = amounts.cycle
    S = amounts.of("price")
    for rule in limits.product_rules(p, cycle):
        if rule.name in _OWN:
            yield rule.name, rule.broken()
    if np.any(p.lot_multiple):
        yield "lot_multiple", is_off_grid(p, cycle.Q)
    if np.any(p.min_price):
        yield "min_price", (cycle.D > 0) & Rule("min_price", p.min_price, S, p.price_size).broken()
    if np.isfinite(p.max_price).any():
        yield "max_price", (cycle.D > 0) & Rule("max_price", S, p.max_price, p.price_size).broken()


def _shared_rules(draws: Draws, rows: slice, amounts: _Amounts, policy: Solution) -> Iterator[tuple[Rule, Number]]:
    """Each shared limit, and each side of a resource, with what it costs."""
    p = amounts.p
    for name, limit in draws.shared(rows).items():
        used = sum(weight * amounts.of(key) for key, weight in limits.weights_of(name, p).items())
        yield Rule(name, np.sum(used, axis=1), limit, np.sum(amounts.cycle.Q, axis=1)), 0.0
    for name, pools in draws.pools.items():
        use = sum(weight * amounts.of(key) for key, weight in draws.weights_of(name, rows, p).items())
        for label, pool in pools:
            used = np.sum(np.take(use, np.array(pool.members, int), axis=1), axis=1)
            own = draws.amounts_of(name, label, pool, rows)
            limit = np.where(np.isnan(own["limit"]), np.inf, own["limit"])
            added, paid = _extras_taken(pool, policy, used - limit)
            yield Rule(pool.name, used, limit + added, np.abs(used)), used * np.nan_to_num(own["cost"]) + paid
            if not np.isnan(own["at_least"]).all():
                floor = np.where(np.isnan(own["at_least"]), -np.inf, own["at_least"])
                yield Rule(pool.name, -used, -floor, np.abs(used)), 0.0


def _extras_taken(pool: Pool, policy: Solution, need: np.ndarray) -> tuple[Number, Number]:
    """How much they add, and their cost. One that is all or nothing is as the policy has it, and the others adapt."""
    held = next((limit.extra or {} for limit in policy.limits if limit.name == pool.name), {}) if pool.extras else {}
    added: Number = 0.0
    paid: Number = 0.0
    for extra in sorted(pool.extras, key=lambda extra: (not extra.is_whole, extra.cost)):
        amount = held.get(extra.name, 0.0) if extra.is_whole else np.clip(need - added, 0.0, extra.size)
        added, paid = added + amount, paid + extra.unit_cost * amount
    return added, paid
