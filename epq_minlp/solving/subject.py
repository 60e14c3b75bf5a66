"""What is being solved: the problem, with the user's extensions run and read once."""

import time
from typing import TYPE_CHECKING, NamedTuple

from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.problem import Problem
from epq_minlp.solving.request import Request

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel
    from epq_minlp.formulation.rules.system import Rules


class Subject(NamedTuple):
    problem: Problem
    #: None if the user added nothing.
    rules: "Rules | None" = None
    #: The model, if the user built it.
    model: "PlantModel | None" = None
    #: How long the reading took.
    seconds: float = 0.0


def subject_of(problem: Problem, request: Request, model: "PlantModel | None" = None) -> Subject:
    if model is None and (not request.extensions or find_contradiction(problem)):
        return Subject(problem)
    from epq_minlp.formulation.additions import read_rules
    from epq_minlp.formulation.extended import extended_model

    with using_pyomo():
        started = time.perf_counter()
        extended = (
            extended_model(problem, request.formulation or "lifted", request.extensions) if model is None else model
        )
        return Subject(problem, read_rules(extended), model, time.perf_counter() - started)
