"""An inelastic product without max_price: every rise in its price earns more, unless some rule stops it."""

import math
from dataclasses import replace

from epq_minlp.errors import quote
from epq_minlp.formulation.ranges.propagation import Propagator
from epq_minlp.formulation.ranges.survey import scouted
from epq_minlp.formulation.rules.builder import Builder
from epq_minlp.formulation.rules.columns import DEMAND
from epq_minlp.model import limits
from epq_minlp.model.solution import Status
from epq_minlp.numerals import show
from epq_minlp.solvers.decomposition.clock import side_clock
from epq_minlp.solvers.decomposition.plant import Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.conclusion import without_policy
from epq_minlp.verification.evidence import Endless, Evidence

_SECONDS = 3.0


def without_best_price(subject: Subject, solver: str) -> Evidence | None:
    """None where the rules give each such product a highest price, or leave no plan. Then a solver can go on."""
    rules = subject.rules or Builder(subject.problem).finish()
    propagator = Propagator(rules)
    box, demands = propagator.narrowed(propagator.whole_range()), rules.of(DEMAND)
    if not box.size:
        return None
    is_open = limits.has_no_best_price(rules.p) & (box.low[demands, 0] <= rules.lower[demands] * (1 + 1e-9))
    if not is_open.any():
        return None
    k = int(is_open.argmax())
    # A plan at the highest price that is searched, a million times the usual one, is taken to show that none stops it.
    upper = rules.upper.copy()
    upper[demands.start + k] = rules.lower[demands.start + k]
    dearest = replace(rules, upper=upper)
    plan = scouted(Propagator(dearest))[1]
    if plan is None and not rules.formulas:
        plan = Tree(Plant(dearest, side_clock(rules.problem, 0, _SECONDS), 1e-2)).search(first_plan_only=True).best
    owner = f"product {quote(rules.problem.names[k])}: " * (rules.count > 1)
    inelastic = f"{owner}its demand is inelastic (demand_slope {show(rules.p.b[k])} is not above 1)"
    if plan is None:
        return without_policy(solver, Status.NOT_APPLICABLE, f"{inelastic}, so it needs a max_price")
    reason = f"{inelastic}, so a higher price always earns more; set max_price"
    return replace(without_policy(solver, Status.NO_SOLUTION, None), endless=Endless(math.inf, reason))
