"""What is being solved: the problem, with the user's extensions run and read once."""

import time
from typing import TYPE_CHECKING

from epq_minlp.errors import OutOfTime
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.contradictions import find_contradiction
from epq_minlp.model.parameters import parameters_of, yardstick_of
from epq_minlp.model.problem import Problem, has_choices, is_own
from epq_minlp.model.searched import as_searched
from epq_minlp.solving.request import Request
from epq_minlp.verification.evidence import Endless
from epq_minlp.watch.deadline import GRACE, Deadline
from epq_minlp.watch.stopping import Stopped, breakable_in_time, is_stopped, why_stopped

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel
    from epq_minlp.rules.system import Rules


class Subject:
    """`rules` are what an extension added, and `model` is there if the user built it."""

    def __init__(
        self, problem: Problem, rules: "Rules | None" = None, model: "PlantModel | None" = None, seconds: float = 0.0
    ) -> None:
        self.problem = problem
        self.model = model
        #: How long the reading took.
        self.seconds = seconds
        #: Whether there are only the built-in limits, for which some steps have a quicker closed form.
        self.is_plain = rules is None and not problem.resources and not has_choices(problem)
        #: What `with_curves_closed` has made of it. Each solver of a solve needs that.
        self.closed: Subject | Endless | None = None
        self._rules = rules

    @property
    def count(self) -> int:
        return len(self.problem.products)

    @property
    def searched(self) -> Problem:
        """The problem whose products solvers get. With a plant's choices, those are the ways to make the user's."""
        return self._rules.problem if self._rules else as_searched(self.problem)

    @property
    def rules(self) -> "Rules":
        """A plain problem has them too. They are built on first use, which a plain solve often spares."""
        if self._rules is None:
            from epq_minlp.rules.choice_builder import builder_for

            self._rules = builder_for(self.problem).finish()
        return self._rules

    @property
    def yardstick(self) -> float:
        return self.rules.yardstick if is_own(self.problem) else yardstick_of(parameters_of(self.searched))

    @property
    def own_rules(self) -> "Rules | None":
        """The rules, unless the problem is plain."""
        return None if self.is_plain else self.rules


def subject_of(problem: Problem, request: Request, model: "PlantModel | None" = None) -> Subject:
    if model is None and not is_own(problem) and (not request.extensions or find_contradiction(problem)):
        return Subject(problem)
    rules, seconds = _read(problem, request, model)
    return Subject(problem, rules, model, seconds)


def _read(problem: Problem, request: Request, model: "PlantModel | None") -> tuple["Rules | None", float]:
    from epq_minlp.formulation.extended import rules_of
    from epq_minlp.formulation.reading.rules import read_rules
    from epq_minlp.rules.sampled_start import with_sampled_start

    with using_pyomo():
        started = time.perf_counter()
        try:
            with Deadline(request.time_limit).enforced(GRACE), breakable_in_time():
                formulation = request.formulation or "lifted"
                rules = rules_of(problem, formulation, request.extensions) if model is None else read_rules(model)
                rules = with_sampled_start(rules) if rules and rules.items else rules
        except Stopped:
            if is_stopped():
                raise
            why = why_stopped(request.time_limit)
            raise OutOfTime(f"{why}, before the extension's rules were read; try a longer --time-limit") from None
        return rules, time.perf_counter() - started
