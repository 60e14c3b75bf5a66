"""Many products under shared rules: price the rules, solve each product exactly, branch where needed."""

from typing import TYPE_CHECKING

from epq_minlp.model.problem import Problem
from epq_minlp.numerals import to_switch
from epq_minlp.solvers.exact import FOR_ONE_PRODUCT, Exact
from epq_minlp.solvers.protocol import Candidate, Settings, not_applicable, refuse_unknown_options

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules


class Decomposition:
    is_global = True
    takes_scrap = True
    is_exact = True
    takes_resources = True
    takes_rules = True
    stops_itself = True

    def solve(self, problem: Problem, settings: Settings) -> Candidate:
        from epq_minlp.rules.choice_builder import builder_for

        return self.solve_rules(builder_for(problem).finish(), settings)

    def solve_rules(self, rules: "Rules", settings: Settings) -> Candidate:
        from epq_minlp.solvers.decomposition.proposal import propose

        refuse_unknown_options(settings, ("compile",))
        may_compile = to_switch(settings.options.get("compile", True), "compile") and rules.count > 1
        return propose(rules, settings, may_compile)


class ExactUnderRules(Exact):
    """The solver `exact`. It prices the rules that its kernel cannot keep by itself, as for a plant of one."""

    takes_resources = True
    takes_rules = True

    def solve_rules(self, rules: "Rules", settings: Settings) -> Candidate:
        from epq_minlp.solvers.decomposition.proposal import propose

        refuse_unknown_options(settings, ())
        return propose(rules, settings, may_compile=False) if rules.owner[-1] == 0 else not_applicable(FOR_ONE_PRODUCT)
