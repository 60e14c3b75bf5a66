"""Many products under shared limits: price the limits, solve each product exactly, branch where needed."""

import math

from epq_minlp.model import economics
from epq_minlp.model.economics import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Status
from epq_minlp.numerals import to_switch
from epq_minlp.solvers.decomposition.plant import Clock, Plant
from epq_minlp.solvers.decomposition.tree import Tree
from epq_minlp.solvers.protocol import Candidate, Settings, refuse_unknown_options


class Decomposition:
    is_global = True

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        refuse_unknown_options(settings, ("compile",))
        may_compile = to_switch(settings.options.get("compile", True), "compile") and len(problem.products) > 1
        p = Parameters.of_all(problem.products)
        plant = Plant(p, problem.limits.to_dict(), problem.integer, Clock(settings.time_limit, may_compile))
        tree = Tree(plant, settings.gap).search()
        tree.polish()
        if tree.bound == -math.inf:
            return Candidate(status=Status.INFEASIBLE, reason="no plan meets the limits")
        reason = f"stopped at the time limit of {settings.time_limit:g} s" if tree.timed_out else None
        if tree.best is None:
            return Candidate(bound=tree.bound, reason=reason or "it found no plan that meets the limits")
        Q, B, D = tree.best.point
        return Candidate(Q, B, economics.price_at(p, D), tree.bound, reason=reason)
