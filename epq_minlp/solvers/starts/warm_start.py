"""A good plan for a plant under any rules, before a general solver starts; and the bound of their linear part."""

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epq_minlp.formulation.flat import flatten
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.formulation.lowering import Lowering
from epq_minlp.formulation.model import build_model
from epq_minlp.model.gap import is_proven
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import LOT
from epq_minlp.rules.paving import FEW_PRODUCTS
from epq_minlp.rules.plans import Plan, best_plan, completed
from epq_minlp.rules.relaxing import with_any_lots, with_tangents, without_formulas
from epq_minlp.rules.system import Role, Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.exact.clock import Clock
from epq_minlp.solvers.minlp.adapters.job import Job
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solvers.protocol import Settings
from epq_minlp.verification.evidence import Bound, Witness
from epq_minlp.verification.projection import projected
from epq_minlp.watch.clock import off_the_clock
from epq_minlp.watch.state import at_work, current_work, note_counts, reporting
from epq_minlp.watch.stopping import Stopped, breakable, is_stopped

#: Under linear rules the solver is left something to do.
_START_GAP = 1e-4
#: A larger plant gets a further start for Ipopt only if the last one failed.
_FEW = 10
#: Up to so many products that no rule links are quicker to solve one by one.
_MANY_APART = 12
#: Rounding looks this far from the relaxation's decisions, relatively, and tries so often.
_REACH, _TRIES = 0.01, 4


class WarmStart(NamedTuple):
    plan: Plan | None = None
    method: str = "decomposition"
    #: From the rules without their formulas. Infinite where there are none to leave out.
    bound: float = math.inf

    @property
    def witness(self) -> Witness | None:
        return Witness.start(self.plan.profit, self.plan.values, self.method) if self.plan else None

    @property
    def bounds(self) -> list[Bound]:
        if self.bound == math.inf:
            return []
        reason = "no plan meets the linear constraints" if self.bound == -math.inf else None
        return [Bound(self.bound, "the linear part of the rules", reason=reason)]


def needs_warm_start(rules: Rules) -> bool:
    """Whether the plant is too large for `interval` to be sure of a good plan in time by itself."""
    if rules.items:
        return False
    rows = rules.rows
    terms = rows.matrix[:, : rules.first_extra].tocoo()
    products_of_rows = np.unique([terms.row, terms.col % rules.count], axis=1)[0]
    extra = np.diff(rows.matrix[:, rules.first_extra :].indptr)
    is_linked = len(products_of_rows) > len(set(products_of_rows)) or np.any(extra[rows.role < Role.LINK] > 1)
    return rules.count > (FEW_PRODUCTS if is_linked else _MANY_APART)


def warm_start_for(rules: Rules | None, settings: Settings, may_compile: bool = True) -> WarmStart:
    """Nothing for one product or without rules, where trial points make a good start."""
    if rules is None or (rules.count <= 1 and not rules.plant):
        return WarmStart()
    with at_work("warm start", settings.verbose) as work:
        start = _warm_start(rules, settings, may_compile)
        work.note(start.plan.profit if start.plan else None, start.bound)
    return start


def _warm_start(rules: Rules, settings: Settings, may_compile: bool) -> WarmStart:
    gap, seconds = max(settings.gap, 1e-8), min(max(settings.time_limit / 6, 0.5), 30.0)
    if not rules.formulas:
        tree = _decomposed(rules, max(gap, _START_GAP), max(seconds, 2.0), may_compile, has_all_rules=True)
        return WarmStart(tree.best)
    tightener = BoundTightener(rules)
    box = tightener.narrowed(tightener.whole_range())
    if not box.size:
        return WarmStart()
    linear = _decomposed(without_formulas(rules, box.low[:, 0], box.high[:, 0]), gap, seconds, may_compile)
    if linear.best is None:
        return WarmStart(bound=linear.bound)
    plan = best_plan(rules, linear.best.values) or completed(rules, linear.best.values)
    current_work().note(plan.profit if plan else None, linear.bound)
    if plan and is_proven(plan.profit, linear.bound, gap, linear.plant.yardstick):
        return WarmStart(plan, bound=linear.bound)

    rounded = None
    for held in (linear.best.values, None) if rules.step[rules.first_extra :].any() else (None,):
        relaxed = with_any_lots(rules, held)
        relaxed.lower[rules.of(LOT)] = rules.lower[rules.of(LOT)]
        for start in _starts(rules, linear.best.values, plan):
            if is_stopped():
                break
            note_counts(starts=1)
            if (values := local_optimum(relaxed, start, seconds)) is not None:
                rounded = _better(rounded, _rounded(rules, values, gap, seconds, may_compile))
                current_work().note(rounded.profit if rounded else None, None)
            if rules.count > _FEW and rounded and rounded is _better(plan, rounded):
                break
    if rounded and rounded is _better(plan, rounded):
        return WarmStart(rounded, "relaxation", linear.bound)
    return WarmStart(plan, bound=linear.bound)


def _starts(rules: Rules, linear: np.ndarray, plan: Plan | None) -> list[np.ndarray]:
    """The best plan under the linear rules; then a feasible one and a modest one, which may lead to other optima."""
    modest = linear.copy()
    _, B, D = rules.policy_of(modest)
    B[:], D[:] = 0.0, 0.7 * D
    modest = rules.evaluate(np.clip(modest, rules.lower, rules.upper)).values[:, 0]
    return [linear, *([plan.values] if plan else []), modest]


@using_pyomo()
def local_optimum(relaxed: Rules, start: np.ndarray, seconds: float) -> np.ndarray | None:
    """Ipopt's point under rules that leave no whole number open; None if it finds none."""
    tightener = BoundTightener(relaxed)
    box: Boxes = tightener.narrowed(tightener.whole_range())
    if not box.size or is_stopped():
        return None
    try:
        with breakable():
            model = build_model(relaxed.problem, "direct")
        lowering = Lowering(model, relaxed, box, relaxed.evaluate(start, formulas_only=True).values[:, 0])
        flat = flatten(model, lowering.units)
    except Stopped:
        return None
    if flat is None:
        return None
    with suppress(OSError, WorkerFailure):
        with borrow("epq_minlp.solvers.minlp.adapters.ipopt") as worker:
            with off_the_clock():
                worker.wait_until_ready()
            job = Job(flat.model, {"max_cpu_time": seconds, "tol": 1e-9, "max_iter": 500}, seconds)
            outcome = worker.run(job, 2 * seconds + 2, None, False)
        if outcome.ending == "finished":
            flat.load(outcome.values)
            return lowering.values()
    return None


def _rounded(rules: Rules, values: np.ndarray, gap: float, seconds: float, may_compile: bool) -> Plan | None:
    """The best whole lots near a point, as far as tangents show, and then moved onto the rules as they are."""
    deadline = time.monotonic() + seconds
    for _ in range(_TRIES):
        share = max(deadline - time.monotonic(), 0.1) / 2
        near = _decomposed(with_tangents(rules, values, _REACH), gap, share, may_compile).best
        if near is None or is_stopped():
            return None
        values = near.values
        if plan := best_plan(rules, np.column_stack([values, projected(rules, values)]), 1e-10):
            return plan
    return None


def _decomposed(rules: Rules, gap: float, seconds: float, may_compile: bool, has_all_rules: bool = False) -> Tree:
    """Under other rules than the user's, its figures are not the problem's, and are not shown."""
    tree = Tree(Plant(rules, Clock(seconds, may_compile), gap))
    with reporting(tree.figures if has_all_rules else lambda: (-math.inf, math.inf), tree.counts):
        return tree.search()


def _better(plan: Plan | None, other: Plan | None) -> Plan | None:
    return other if plan is None or (other and other.profit > plan.profit) else plan
