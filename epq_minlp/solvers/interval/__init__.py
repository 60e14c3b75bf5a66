"""Branch and bound in interval arithmetic, on any formula. docs/interval.md describes the method."""

from typing import TYPE_CHECKING

from epq_minlp.model.problem import Problem
from epq_minlp.solvers.protocol import Candidate, Settings, refuse_unknown_options

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules
    from epq_minlp.solvers.starts.warm_start import WarmStart


class Interval:
    is_global = True
    takes_scrap = True
    takes_variants = True
    takes_resources = True
    takes_rules = True
    takes_formulas = True
    takes_start = True
    stops_itself = True

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        from epq_minlp.rules.choice_builder import builder_for

        return self.solve_rules(builder_for(problem).finish(), settings)

    def solve_rules(self, rules: "Rules", settings: Settings, start: "WarmStart | None" = None) -> Candidate:
        from epq_minlp.solvers.interval.proposal import propose

        refuse_unknown_options(settings, ())
        return propose(rules, settings, start)
