"""A decomposition from start to end, and what it hands in."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epq_minlp.highs import noting_failures
from epq_minlp.model.solution import Status
from epq_minlp.rules.columns import PRICE, PROFIT, STOCK
from epq_minlp.rules.explanation import why_empty
from epq_minlp.rules.paving import FEW_PRODUCTS, paved_around_best
from epq_minlp.rules.relaxing import without_idle_choices
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.decomposition.offers import worths_at
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.exact.clock import Clock
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.verification.candidate import PricedProblems, RuledCandidate
from epq_minlp.watch.state import reporting
from epq_minlp.watch.stopping import why_stopped


def propose(rules: Rules, settings: Settings, may_compile: bool) -> Candidate:
    tree = _tree_for(rules, Clock(settings.time_limit, may_compile), settings.gap)
    with reporting(tree.figures, tree.counts), noting_failures() as failures:
        tree.search()
        tree.polish()
    return replace(_candidate_of(tree, rules, settings, failures), counts=tree.counts)


def _candidate_of(tree: Tree, rules: Rules, settings: Settings, failures: Sequence[str]) -> Candidate:
    plant = tree.plant
    if tree.bound == -math.inf:
        reason = why_empty(rules) if plant.is_empty else "no plan meets all constraints"
        return Candidate(status=Status.INFEASIBLE, reason=reason)
    stopped: str | None = why_stopped(settings.time_limit) if tree.timed_out else None
    if failures and not stopped:
        if tree.best is None:
            return Candidate(status=Status.ERROR, reason=failures[0])
        stopped = failures[0] if tree.bound < math.inf else None
    if tree.bound == math.inf and not stopped:
        stopped = "it finds no limit to the profit; check each negative cost and each floor, above all on average_stock"
    if tree.best is None:
        return Candidate(bound=tree.bound, reason=stopped or "it found no plan that meets all constraints")
    Q, B, _ = rules.policy_of(tree.best.values)
    prices = None
    if tree.root:
        prices = PricedProblems(
            plant.modes.product, plant.modes.way, worths_at(plant, tree.root.prices)[:-1], plant.root.table
        )
    S = tree.best.values[rules.of(PRICE)].tolist()
    return RuledCandidate(Q, B, S, tree.bound, reason=stopped, columns=tree.best.values, prices=prices)


def _tree_for(rules: Rules, clock: Clock, gap: float) -> Tree:
    """Where a rule rewards waste, its price pays for lots without end, and the bounds at such prices say nothing.

    Then trial plans and interval arithmetic go first, and leave a finite box.
    """
    if rules.count > FEW_PRODUCTS or not _rewards_waste(rules):
        return Tree(Plant(rules, clock, gap))
    found, plan = paved_around_best(BoundTightener(rules))
    if found is None:
        return Tree(Plant(rules, clock, gap))
    simpler, idle = without_idle_choices(rules)
    for first, *others in idle:
        found.box.low[first] = found.box.high[first] = 1.0
        found.box.low[others] = found.box.high[others] = 0.0
    return Tree(Plant(simpler, clock, gap, within=found.box), plan, found.ceiling)


def _rewards_waste(rules: Rules) -> bool:
    """Whether some row asks for less profit, or for more stock."""
    rows = rules.rows
    for quantity, sign in ((PROFIT, 1), (STOCK, -1)):
        terms = rows.matrix[:, rules.of(quantity)].tocoo()
        limits = np.where(sign * terms.data > 0, rows.upper[terms.row], rows.lower[terms.row])
        if np.isfinite(limits).any():
            return True
    return False
