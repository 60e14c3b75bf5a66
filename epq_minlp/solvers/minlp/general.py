"""A general solver on one problem: in one box around a known plan where that is enough, else piece by piece."""

import math
from dataclasses import replace

import numpy as np

from epq_minlp.formulation.box import flat_out_profit
from epq_minlp.formulation.model import build_model
from epq_minlp.formulation.rules.builder import Builder
from epq_minlp.formulation.rules.system import Rules
from epq_minlp.model.problem import Problem, without_resources
from epq_minlp.model.solution import Status
from epq_minlp.solvers.minlp.attempt import Attempts
from epq_minlp.solvers.minlp.opening import Opening
from epq_minlp.solvers.minlp.pieces import PieceByPiece
from epq_minlp.solvers.minlp.workers.process import Worker
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.verification.evidence import ENDLESS, EVERYWHERE, Bound, Endless, Evidence, Witness, inside, outside
from epq_minlp.verification.examination import examine

_FREE_LOTS = "no finite range of lot sizes is provably enough, because lots can grow freely; set max_lot"


def solve_generally(
    entry: Entry,
    problem: Problem,
    rules: Rules | None,
    formulation: str,
    settings: Settings,
    worker: Worker,
    opening: Opening,
) -> Evidence:
    attempts = Attempts(entry, build_model(without_resources(problem), formulation), settings, worker)
    if rules is None and attempts.blueprint.start.feasible:
        return _around_start(attempts)
    return PieceByPiece(attempts, rules or Builder(problem).finish()).solve(opening.plan, opening.method)


def _around_start(attempts: Attempts) -> Evidence:
    """The box holds every plan as good as the starting point, or as good as an endless lot."""
    blueprint, entry = attempts.blueprint, attempts.entry
    problem, known, beyond = blueprint.problem, blueprint.start.profit, blueprint.box.outside
    flat_out = flat_out_profit(problem)
    is_endless = flat_out is not None and flat_out > known and problem.products[0].setup_cost > 0

    proposal = attempts.run()
    candidate = proposal or Candidate(status=Status.INFEASIBLE)
    # Unless the floor is an endless lot's, the box holds the starting point, which refutes an "infeasible".
    region = EVERYWHERE if candidate.status == Status.INFEASIBLE and not is_endless else inside("box")
    evidence = examine(problem, candidate, entry.name, entry.is_global or proposal is None, region)
    if evidence.bounds:
        evidence = evidence.plus(Bound(beyond, entry.name, outside("box"), _FREE_LOTS if beyond == math.inf else None))
    if flat_out is not None and is_endless:
        return replace(evidence, endless=Endless(flat_out, ENDLESS))
    return evidence.plus(Witness(known, "its starting point", values=np.concatenate(blueprint.start[:3])))
