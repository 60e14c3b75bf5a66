"""The price of each product that shares nothing, chosen before demand is seen."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model import economics, limits
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.solution import Check, ProductResult, Solution
from epq_minlp.numerals import show
from epq_minlp.solvers.exact import kernel
from epq_minlp.solving.request import Request
from epq_minlp.uncertainty.choosing import SOLVER, Choice, best_price
from epq_minlp.uncertainty.draws import Draws
from epq_minlp.uncertainty.judging import Judged
from epq_minlp.uncertainty.objectives import Objective
from epq_minlp.uncertainty.recourse import GRACE, Foresight, Outcome, Recourse, in_the_model
from epq_minlp.uncertainty.together import MOST_ENTRIES, best_together
from epq_minlp.verification.evidence import ENDLESS, Bound, Evidence, Policy
from epq_minlp.watch.clock import working_time
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.state import compiling, note_counts
from epq_minlp.watch.stopping import STOPPED, Stopped, breakable, is_stopped, why_stopped

#: SCIP checks the choice for one product on up to so many scenarios.
FEW_SCENARIOS = 5
#: An objective on several products' total takes at most so many scenarios times products.
_MOST_JOINT = MOST_ENTRIES // 4
#: From so many scenarios times products on, the compiled search is worth its wait.
_WORTH_COMPILING = 20
#: After so many seconds, the pace so far tells whether all products can get a price in time.
_SECONDS_TO_TELL = 0.5


@dataclass(frozen=True)
class TwoStage:
    #: Its policy's profit is the objective's value.
    evidence: Evidence
    #: Each scenario's profit with foresight.
    best: np.ndarray
    products: list[ProductResult] = field(default_factory=list)
    chosen: Judged | None = None
    #: Both are for the expected profit. None where some scenario has no policy.
    evpi: float | None = None
    vss: float | None = None
    checks: list[Check] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def recourse_of(draws: Draws, k: int, deadline: Deadline | None = None) -> Recourse:
    return Recourse(draws.of_product(k), draws.shared(slice(None)), draws.problem.integer, len(draws), deadline)


def refuse_if_too_large(draws: Draws, objective: str) -> None:
    """Any objective but the expected profit needs all products' scenarios in memory at once."""
    count = len(draws.problem.products)
    if _is_joint(count, objective) and count * (len(draws) + draws.unseen) > _MOST_JOINT:
        raise InputError(
            f"--objective {objective} takes too much memory for {count:,} products in {len(draws) + draws.unseen:,} "
            f"scenarios. Use {_MOST_JOINT // count:,} scenarios or fewer (--draws), or --objective expected."
        )


def _is_joint(count: int, objective: str) -> bool:
    return count > 1 and objective != "expected"


class _Total:
    """What the products' outcomes at their prices add up to. It keeps no product's scenarios."""

    def __init__(self, count: int) -> None:
        self.prices: list[float] = []
        self.profits = np.zeros(count)
        self.loses_sales = np.zeros(count, bool)
        self.is_endless = False

    def add(self, recourse: Recourse, outcome: Outcome) -> None:
        sold = outcome.point[2]
        self.prices.append(outcome.price)
        self.profits += outcome.profit
        self.loses_sales |= sold < economics.demand_at(recourse.p, outcome.price) * (1 - 1e-9)
        self.is_endless |= bool(np.any(limits.is_endless(recourse.p, recourse.shared, sold)))


class _Pricing:
    """One product after the other, each with the objective to itself. Without time for a search, it keeps its price."""

    def __init__(self, draws: Draws, objective: Objective, gap: float, deadline: Deadline) -> None:
        self.draws = draws
        self.objective = objective
        self.gap = gap
        self.deadline = deadline
        self.count = len(draws.problem.products)
        self.is_joint = _is_joint(self.count, objective.name)

        self.total = _Total(len(draws))
        self.foreseen = np.zeros(len(draws))
        self.foreseen_bound = np.zeros(len(draws))
        self.yardstick = 0.0
        self.bounds: list[float] = []
        self.is_cut_short = False
        #: The expected profit at the best prices for that, which is NaN unless all were found; and at the nominal ones.
        self.expected = self.at_nominal = 0.0
        #: Each product with its choice, where a later step needs them.
        self.kept: list[tuple[Recourse, Choice]] = []
        self._seconds_unsearched = 0.0

    def add(self, k: int, nominal_price: float) -> str | None:
        """Price the next product, or say why it has no price."""
        started = working_time()
        recourse = recourse_of(self.draws, k, self.deadline)
        if why := _why_no_price(recourse, self.draws):
            return why
        foreseen = recourse.foresight()
        usual = recourse.at(recourse.nearest(nominal_price))
        self._seconds_unsearched += working_time() - started

        share = Deadline(self._seconds_for_a_search(k))
        own = self.objective._replace(best=foreseen.profit)
        mean = self.objective._replace(name="expected")
        choice = self._searched(recourse, own, foreseen, usual, share)
        expected = choice if own.name == "expected" else self._searched(recourse, mean, foreseen, usual, share)

        note_counts(products=1)
        self.total.add(recourse, choice.outcome)
        self.foreseen += foreseen.profit
        self.foreseen_bound += foreseen.bound
        self.yardstick += float(np.mean(recourse.p.yardstick))
        self.bounds.append(choice.bound)
        self.is_cut_short |= choice.is_cut_short
        self.expected += math.nan if expected.is_cut_short else expected.value
        self.at_nominal += mean.value(usual.profit)
        if self.is_joint or self.count == 1:
            self.kept.append((recourse, choice))
        return None

    def _seconds_for_a_search(self, k: int) -> float:
        """A part of the time that the later products can spare. TimeoutError if far too little is left for them."""
        later = self.count - k - 1
        each = self._seconds_unsearched / (k + 1)
        if self._seconds_unsearched > _SECONDS_TO_TELL and later * each > 2 * self.deadline.left(GRACE):
            raise TimeoutError
        spare = self.deadline.left() - 1.2 * later * each
        if later and spare < 20 * each:
            return 0.0
        share = spare / (later + 1)
        return share / 2 if self.is_joint else share

    def _searched(
        self, recourse: Recourse, objective: Objective, foreseen: Foresight, usual: Outcome, share: Deadline
    ) -> Choice:
        held = Choice(usual, objective.value(usual.profit), objective.value(foreseen.bound), is_cut_short=True)
        if share.is_past():
            return held
        is_shown = self.count == 1 and objective.name == self.objective.name != "regret"
        try:
            found = best_price(recourse, objective, foreseen.price, self.gap, share.left(), is_shown)
        except TimeoutError:
            return held
        return found if found.value > held.value else found._replace(outcome=usual, value=held.value)


def two_stage(
    draws: Draws, nominal: Solution, objective: Objective, request: Request, check: bool, deadline: Deadline
) -> TwoStage:
    """`objective.best` is not known yet."""
    problem = draws.problem
    weights = draws.weights
    pricing = _Pricing(draws, objective, request.gap_for(1), deadline)
    try:
        if len(draws) * pricing.count >= _WORTH_COMPILING and not kernel.is_compiled():
            with compiling(), breakable():
                kernel.load_compiled()
        for k, product in enumerate(nominal.products):
            if why := pricing.add(k, product.price):
                return TwoStage(Evidence(SOLVER, 0.0).plus(Bound(-np.inf, SOLVER, reason=why)), objective.best)
    except (TimeoutError, Stopped):
        return TwoStage(Evidence(SOLVER, 0.0, remark=_why_unpriced(deadline)), objective.best)

    objective = objective._replace(best=pricing.foreseen)
    total = pricing.total
    is_cut_short = pricing.is_cut_short
    bound = -math.inf if -math.inf in pricing.bounds else sum(pricing.bounds)
    if pricing.is_joint and total.profits.min() > -math.inf:
        recourses = [recourse for recourse, _ in pricing.kept]
        start = [choice.outcome for _, choice in pricing.kept]
        bound = objective.value(pricing.foreseen_bound)
        found = best_together(recourses, objective, start, bound, request.gap_for(pricing.count), deadline)
        total = _Total(len(draws))
        bound = found.bound
        is_cut_short = found.is_cut_short
        for recourse, outcome in zip(recourses, found.outcomes, strict=True):
            total.add(recourse, outcome)
    evidence = Evidence(SOLVER, pricing.yardstick, remark=why_stopped(deadline.seconds) if is_cut_short else None)
    if total.profits.min() == -math.inf:
        row = int(np.argmin(objective.best if objective.best.min() == -np.inf else total.profits))
        why = f"at no price do all scenarios have a policy within their limits; look at {draws.label(row)}"
        evidence = replace(evidence, remark=evidence.remark or f"no price was found that suits {draws.label(row)}")
        return TwoStage(
            evidence.plus(Bound(-math.inf, SOLVER, reason=why)) if bound == -math.inf else evidence, objective.best
        )

    checks = []
    doubt = None
    if check and pricing.count == 1 and len(draws) <= FEW_SCENARIOS and not deadline.is_past():
        ((recourse, choice),) = pricing.kept
        if recourse.lowest < recourse.highest:
            from epq_minlp.uncertainty.two_stage_model import checked_by_scip

            checked, doubt = checked_by_scip(recourse, objective, choice, request, deadline.left())
            checks.append(checked)
    return TwoStage(
        evidence=replace(evidence, policy=Policy(objective.value(total.profits)), doubt=doubt).plus(
            Bound(bound, SOLVER)
        ),
        best=objective.best,
        products=in_the_model(problem, nominal, np.array(total.prices)),
        chosen=Judged(total.profits, {"production_rate": min(float(weights @ total.loses_sales), 1.0)}),
        evpi=_gain(float(weights @ objective.best) - pricing.expected, pricing.yardstick),
        vss=_gain(pricing.expected - pricing.at_nominal, pricing.yardstick),
        checks=checks,
        warnings=[f"In some scenarios the profit is only approached: {ENDLESS}."] if total.is_endless else [],
    )


def _gain(difference: float, yardstick: float) -> float | None:
    """0 where no gap could tell it from nothing."""
    if not math.isfinite(difference):
        return None
    return difference if difference > GAP_FLOOR * yardstick else 0.0


def _why_unpriced(deadline: Deadline) -> str:
    if is_stopped():
        return f"no price is chosen, since the search was {STOPPED}"
    return (
        f"no price is chosen, since that takes more than the time limit of {deadline.seconds:g} s; "
        "try a longer --time-limit, or fewer scenarios"
    )


def _why_no_price(recourse: Recourse, draws: Draws) -> str | None:
    if recourse.lowest <= recourse.highest:
        return None
    high, low = (draws.label(int(row)) for row in (recourse.floors.argmax(), recourse.ceilings.argmin()))
    least, most = show(recourse.lowest), show(recourse.highest)
    return f"no one price suits all scenarios: {high} needs {least} or more, and {low} {most} or less"
