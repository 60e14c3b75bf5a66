"""Running one named solver on one problem. Whatever goes wrong in the solver comes back as a status."""

import math
import traceback
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from epq_minlp.errors import InputError
from epq_minlp.formulation.contradictions import find_contradiction
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.economics import Parameters, yardstick_of
from epq_minlp.model.limits import has_no_best_price
from epq_minlp.model.product import Product
from epq_minlp.model.solution import Solution, Status
from epq_minlp.solvers.decomposition.clock import working_time
from epq_minlp.solvers.minlp.workers.pool import borrow
from epq_minlp.solvers.minlp.workers.process import WorkerFailure
from epq_minlp.solvers.protocol import Candidate, Settings
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.adoption import from_opening
from epq_minlp.solving.choice import obstacle, quickest_solver
from epq_minlp.solving.request import Request
from epq_minlp.solving.shadow_prices import with_shadow_prices
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.candidate import RuledCandidate
from epq_minlp.verification.conclusion import conclude, without_policy
from epq_minlp.verification.evidence import Bound, Evidence, Witness, inside, outside
from epq_minlp.verification.examination import examine
from epq_minlp.verification.verdict import weigh
from epq_minlp.watch.state import at_work
from epq_minlp.watch.stopping import STOPPED, Stopped, breakable, is_stopped

if TYPE_CHECKING:
    from epq_minlp.solvers.minlp.opening import Opening

_MAY_CHANGE_FORM = ("scip", "bonmin", "couenne", "mindtpy", "maingo")
_SECONDS_FOR_A_RIVAL = 1.0
_BOUNDS_WERE_READ = (
    "derived bounds were read while the model was edited (by gdp.bigm, gdp.hull or .ub), so its constraints may "
    "hold only within them; pass the edit to solve(extensions=[...]), or leave a Disjunction as it is"
)


class Run(NamedTuple):
    evidence: Evidence
    seconds: float = 0.0
    formulation: str | None = None


def run_solver(entry: Entry, subject: Subject, request: Request, shadow_prices: bool = True) -> Solution:
    """Solve and verify, with no cross-check."""
    run = gather(entry, subject, request)
    return solution_of(run, entry.engine.description, subject, request, shadow_prices)


def solution_of(run: Run, engine: str | None, subject: Subject, request: Request, shadow_prices: bool) -> Solution:
    policy = run.evidence.policy
    solution = conclude(run.evidence, request.gap_for(len(subject.problem.products)))
    if shadow_prices and policy and not is_stopped() and (solution.limits or solution.extension.slacks):
        solution = with_shadow_prices(subject, solution, policy.values, request.time_limit)
    if solution.status in (Status.NO_SOLUTION, Status.ERROR) and not is_stopped():
        solution = replace(
            solution, reason=f"{str(solution.reason).rstrip('.')}; {_next_step(solution, subject, request)}"
        )
    seconds = run.seconds and run.seconds + subject.seconds
    return replace(solution, engine=engine, formulation=run.formulation, seconds=seconds)


def gather(entry: Entry, subject: Subject, request: Request, opening: "Opening | None" = None) -> Run:
    """The evidence from one solver. A general one starts from `opening`, or from one that is found for it."""
    settings = request.settings(entry, len(subject.problem.products))
    if entry.engine.missing:
        return Run(without_policy(entry.name, Status.UNAVAILABLE, entry.engine.missing))
    if why := obstacle(entry, subject.rules, request.registry):
        return Run(without_policy(entry.name, Status.NOT_APPLICABLE, why))
    if contradiction := find_contradiction(subject.problem):
        proof = Bound(-math.inf, "the product's own limits", reason=contradiction)
        return Run(without_policy(entry.name, Status.NO_SOLUTION, None).plus(proof))

    if entry.name != "enumeration" and any(map(_has_no_best_price, subject.problem.products)):
        from epq_minlp.solving.no_best_price import without_best_price

        if endless := without_best_price(subject, entry.name):
            return Run(endless)

    with at_work(entry.name):
        run = _run_plugin(entry, subject, settings) if entry.is_plugin else _run_minlp(entry, subject, request, opening)
    evidence = as_far_as_known(run.evidence, subject)
    verdict = weigh(evidence, settings.gap)
    is_doubted = not entry.is_plugin and (len(subject.problem.products) > 1 or entry.config.interface != "scip")
    if verdict.status in (Status.INFEASIBLE, Status.NO_SOLUTION) and not is_stopped():
        evidence = _diagnosed(subject, evidence, settings.time_limit)
    elif is_doubted and verdict.bound is not None and not is_stopped():
        evidence = evidence.plus(*_rival_plans(subject, request))
    return run._replace(evidence=evidence)


def _rival_plans(subject: Subject, request: Request) -> list[Witness]:
    """No neighbour refutes a bound whose better plan lies far off, or needs several products to move."""
    brief = replace(request, time_limit=_SECONDS_FOR_A_RIVAL, options={"compile": False}, verbose=False)
    policy = gather(request.registry["decomposition"], subject, brief).evidence.policy
    return [Witness(policy.profit, "decomposition", is_solver=True)] if policy else []


def _has_no_best_price(product: Product) -> bool:
    return product.demand_curve == "constant_elasticity" and bool(has_no_best_price(Parameters.of(product)))


def _next_step(solution: Solution, subject: Subject, request: Request) -> str:
    """What to try after a failure."""
    steps = ["a longer --time-limit"] * ("time limit" in str(solution.reason))
    rivals = (quickest_solver(subject, request.registry), *request.registry.entries.values())
    able = (
        entry.name
        for entry in rivals
        if entry.name not in (solution.solver, "enumeration", "exact" * (len(subject.problem.products) > 1))
        and not entry.engine.missing
        and not obstacle(entry, subject.rules, request.registry)
    )
    steps += [f"--solver {name}" for name in islice(able, 1)]
    return f"try {', or '.join(steps or ['--verbose'])}"


def as_far_as_known(evidence: Evidence, subject: Subject) -> Evidence:
    """Rules that may have copied the derived bounds say what the user meant only within them."""
    if subject.rules is None or subject.model is None or not subject.model.blueprint.bounds_were_read:
        return evidence
    beyond = math.inf if subject.rules.cost_names else subject.model.blueprint.first_box.outside
    within = [bound._replace(region=(*inside("as read"), *bound.region)) for bound in evidence.bounds]
    within += [
        Bound(beyond, source, outside("as read"), _BOUNDS_WERE_READ) for source in {bound.source for bound in within}
    ]
    return replace(evidence, bounds=tuple(within), remark=evidence.remark if evidence.policy else _BOUNDS_WERE_READ)


def _diagnosed(subject: Subject, evidence: Evidence, seconds: float) -> Evidence:
    """The evidence, with what the exact method finds out about the limits and resources."""
    from epq_minlp.solving.conflicts import diagnose

    found = diagnose(subject.problem, seconds)
    if found is None:
        return evidence
    if isinstance(found, Bound) or subject.rules is None or not subject.rules.is_extended:
        return evidence.plus(found)
    # A plan within the built-in limits need not meet the user's, so it only shows where the conflict lies.
    blamed = [
        bound._replace(reason=f"{bound.reason}; without the extension there is a plan")
        if bound.value == -math.inf and bound.reason
        else bound
        for bound in evidence.bounds
    ]
    return replace(evidence, bounds=tuple(blamed))


def _stopped(entry: Entry, subject: Subject) -> Evidence:
    return Evidence(entry.name, yardstick_of(Parameters.of_all(subject.problem.products)), remark=STOPPED)


def _run_plugin(entry: Entry, subject: Subject, settings: Settings) -> Run:
    started = working_time()
    try:
        plugin, rules = entry.plugin(), subject.rules
        solve_rules = getattr(plugin, "solve_rules", None) if rules else None
        with nullcontext() if type(plugin).__module__.startswith("epq_minlp.") else breakable():
            candidate = solve_rules(rules, settings) if solve_rules else plugin.solve(subject.problem, settings)
        if not isinstance(candidate, Candidate):
            raise TypeError(f"solve returned {type(candidate).__name__}, not a Candidate")
        values, prices = (candidate.values, candidate.prices) if isinstance(candidate, RuledCandidate) else (None, None)
        evidence = examine(subject.problem, candidate, entry.name, entry.is_global, rules=rules, values=values)
        evidence = replace(evidence, prices=prices)
    except Stopped:
        evidence = _stopped(entry, subject)
    except InputError as error:
        raise error.at(entry.name) from None
    except (Exception, SystemExit) as error:
        reason = f"{entry.name} failed: {type(error).__name__}: {error}"
        evidence = without_policy(entry.name, Status.ERROR, reason, traceback.format_exc())
    return Run(evidence, working_time() - started)


def _run_minlp(entry: Entry, subject: Subject, request: Request, opening: "Opening | None") -> Run:
    settings = request.settings(entry, len(subject.problem.products))
    adapter = {"pyomo": "pyomo_solver"}.get(entry.config.interface, entry.config.interface)
    if adapter == "bonmin" and entry.engine.executable:
        adapter = "ampl"
    formulation = subject.model.blueprint.formulation if subject.model else request.formulation or entry.formulation
    # A variant in solvers.yml stands for its own form, as much as --formulation does.
    is_form_chosen = bool(subject.model or request.formulation) or entry.name not in _MAY_CHANGE_FORM
    try:
        with borrow(f"epq_minlp.solvers.minlp.adapters.{adapter}") as worker:
            # Imported here, so that a new worker starts up while Pyomo loads.
            from epq_minlp.solvers.minlp.general import solve_generally
            from epq_minlp.solvers.minlp.opening import opening_for

            worker.wait_until_ready()
            with using_pyomo():
                started = working_time()
                opening = opening or opening_for(subject.rules, settings)
                evidence = solve_generally(
                    entry, subject.problem, subject.rules, formulation, settings, worker, opening, is_form_chosen
                )
    except (OSError, WorkerFailure) as error:
        if is_stopped():
            return Run(_stopped(entry, subject).plus(*(opening.witnesses if opening else ())))
        reason = f"the process for {entry.name} could not be set up: {error}"
        return Run(without_policy(entry.name, Status.ERROR, reason))
    return Run(from_opening(subject, evidence, opening, settings.gap), working_time() - started, formulation)
