"""What is being solved: the problem, with the user's extensions run and read once."""

import time
from typing import TYPE_CHECKING, NamedTuple

from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.problem import Problem
from epq_minlp.solving.request import Request
from epq_minlp.watch.stopping import breakable

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel
    from epq_minlp.formulation.rules.system import Rules


class Subject(NamedTuple):
    problem: Problem
    #: The resources and what extensions added; None if there are neither.
    rules: "Rules | None" = None
    #: The model, if the user built it.
    model: "PlantModel | None" = None
    #: How long the reading took.
    seconds: float = 0.0


def subject_of(problem: Problem, request: Request, model: "PlantModel | None" = None) -> Subject:
    rules, seconds = None, 0.0
    if model is not None or (request.extensions and not find_contradiction(problem)):
        from epq_minlp.formulation.additions import read_rules
        from epq_minlp.formulation.extended import rules_of

        with using_pyomo(), breakable():
            started = time.perf_counter()
            rules = (
                rules_of(problem, request.formulation or "lifted", request.extensions)
                if model is None
                else read_rules(model)
            )
            seconds = time.perf_counter() - started
    if rules is None and problem.resources:
        from epq_minlp.formulation.rules.builder import Builder

        rules = Builder(problem).finish()
    return Subject(problem, rules, model, seconds)
