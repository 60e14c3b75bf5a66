"""Cross-checks: other methods' runs on the same problem, and how each compares with the answer."""

import math
from collections.abc import Container
from dataclasses import replace
from typing import Any, NamedTuple

from epq_minlp.model.gap import allowance
from epq_minlp.model.problem import Problem, has_choices, is_own
from epq_minlp.model.solution import Check, ProductResult, Solution, Status, policy_in
from epq_minlp.numerals import money, show
from epq_minlp.reasons import Reason
from epq_minlp.solvers.enumeration import what_it_cuts_off
from epq_minlp.solvers.registry import Entry, Registry
from epq_minlp.solving.choice import best_general_solver, has_formulas, own_prover
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run, gather
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.conclusion import conclude
from epq_minlp.verification.evidence import Doubt
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import is_stopped

#: A check gets as long as the solve took, but at least this long; and this long under the user's rules.
_LEAST_SECONDS = 0.25
_LEAST_SECONDS_WITH_RULES = 1.0
#: Points that the enumeration walks in a second, on the low side. A longer grid is not started.
_POINTS_PER_SECOND = 5e6
#: Where the decomposition leaves a small plant open, a general solver may do better.
_FEW_PRODUCTS = 4
_SECONDS_TO_HELP = 5.0
_SECONDS_UNDER_FORMULAS = 1.5


class CrossCheck(NamedTuple):
    runs: tuple[Run, ...] = ()
    #: Of a decomposition's priced problems, and the doubt that it raises.
    of_prices: Check | None = None
    doubt: Doubt | None = None

    def doubting(self, run: Run) -> Run:
        return replace(run, evidence=replace(run.evidence, doubt=self.doubt)) if self.doubt else run

    def beside(self, answer: Run, checked: Run) -> list[Run]:
        """The runs to list with the answer. If that is one of them, the run that was checked takes its place."""
        return [checked if run.evidence.policy and run.solver == answer.solver else run for run in self.runs]


def cross_check(subject: Subject, run: Run, seconds: float, request: Request, had_turn: Container[str]) -> CrossCheck:
    """The paper's algorithm and this package's own method on the same problem. The solve took `seconds`."""
    if run.verdict.status in (Status.UNAVAILABLE, Status.NOT_APPLICABLE):
        return CrossCheck()
    found = CrossCheck()
    if run.evidence.prices and run.policy and (subject.count > 1 or has_choices(subject.problem)):
        from epq_minlp.solving.priced_check import priced_check

        of_prices, doubt = priced_check(subject.searched, run.evidence.prices, run.solver, seconds, request)
        found = CrossCheck(of_prices=of_prices, doubt=doubt)

    least = _LEAST_SECONDS if subject.is_plain else _LEAST_SECONDS_WITH_RULES
    seconds = min(max(seconds + subject.seconds, least), request.time_limit)
    runs = []
    for entry in _checkers(subject, found.doubting(run), request.registry):
        if entry.name not in had_turn and not is_stopped():
            limit = seconds if entry.is_plugin else min(seconds, _SECONDS_TO_HELP)
            brief = replace(request, time_limit=limit, options=_options(entry, limit), formulation=None, verbose=False)
            # Under a formula, the boxes that a general solver needs can take long to find.
            is_held_short = has_formulas(subject) and not entry.is_plugin
            with Deadline(_SECONDS_UNDER_FORMULAS if is_held_short else math.inf).enforced():
                runs.append(gather(entry, subject, brief, has_rival=True))
    return found._replace(runs=tuple(runs))


def _checkers(subject: Subject, run: Run, registry: Registry) -> list[Entry]:
    status = run.verdict.status
    is_extended = not subject.is_plain and subject.rules.is_extended
    if status is Status.INFEASIBLE and not is_extended:
        return []  # The limits and resources have had their check in `diagnose`.
    baselines = [entry for entry in registry.own_methods() if entry.can.is_baseline and not is_own(subject.problem)]
    checkers = [*baselines, own_prover(subject, registry)]

    is_left_open = status in (Status.FEASIBLE, Status.NO_SOLUTION) and _is_decomposition(run, registry)
    needs_help = is_left_open and not subject.is_plain and subject.count <= _FEW_PRODUCTS
    # A method does not check itself, so under a rule that is not linear a general solver checks ours.
    needs_rival = (
        has_formulas(subject)
        and checkers[-1].name == run.solver
        and status is Status.OPTIMAL
        and subject.count <= _FEW_PRODUCTS
    )
    if status is Status.INFEASIBLE or needs_help or needs_rival:
        general = best_general_solver(subject.rules, registry)
        return [*checkers, general] if general else checkers
    return checkers


def _is_decomposition(run: Run, registry: Registry) -> bool:
    entry = registry.entries.get(run.solver)
    return entry is not None and entry.can.is_exact and entry.can.takes_plants


def _options(entry: Entry, seconds: float) -> dict[str, Any]:
    if entry.can.is_baseline:
        return {"max_points": seconds * _POINTS_PER_SECOND}
    return {"compile": False} if entry.can.is_exact and entry.can.takes_plants else {}


def check_of(problem: Problem, solution: Solution, run: Run, request: Request) -> Check:
    """How another run compares with the solution."""
    entry = request.registry.entries.get(run.solver)
    is_baseline = entry is not None and entry.can.is_baseline
    who = "The paper's algorithm" if is_baseline else f"The solver {run.solver}"
    other = conclude(run.evidence, run.gap, run.verdict)
    difference = None
    if other.status is Status.NOT_APPLICABLE:
        what = f"does not apply: {Reason.of(run.verdict.reason).fact}"
    elif other.profit is None:
        is_same = other.status is solution.status is not Status.NO_SOLUTION
        what = "agrees" if is_same else f"gives no policy ({other.status}): {other.reason}"
    elif solution.profit is None:
        what = f"finds a policy that earns {money(other.profit)}"
    else:
        difference = other.profit - solution.profit
        where = f" at {in_short(other.products[0])}" if len(other.products) == 1 else ""
        if abs(difference) <= allowance(run.gap, solution.profit, run.evidence.yardstick):
            what = "agrees, and proves it optimal" if other.status is Status.OPTIMAL else "agrees"
        elif difference > 0:
            what = f"earns {money(difference)} more{where}"
        else:
            why = why_short(problem, solution.products[0], run, is_baseline)
            what = f"stops{where}, {money(-difference)} lower: {why}"
    return Check(other.solver, other.status, other.profit, difference, f"{who} {what}.")


def in_short(product: ProductResult) -> str:
    if product.values:
        return ", ".join(f"{name}={value:.6g}" for name, value in policy_in(product).items())
    return f"Q={show(product.lot_size)}, B={show(product.backorder_level)}"


def why_short(problem: Problem, better: ProductResult, run: Run, is_baseline: bool) -> str:
    """Why a run has missed a better policy."""
    reason = Reason.of(run.verdict.reason)
    if is_baseline and not reason.is_cut_short:
        return what_it_cuts_off(problem, better)
    return str(reason) or "its policy is worse"
