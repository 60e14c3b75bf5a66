"""The alternatives and the prices that a schedule keeps. They are chosen with collisions ignored."""

from typing import NamedTuple

from epq_minlp.model.made import held, made_in
from epq_minlp.model.price_rules import is_same_price
from epq_minlp.model.problem import Problem, rebuilt
from epq_minlp.model.searched import prices_today, searched
from epq_minlp.model.solution import Solution
from epq_minlp.scheduling.machines import with_machine_time
from epq_minlp.scheduling.rough_cut import with_share_of_time
from epq_minlp.solving.outcome import quickest_run, solution_of
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import Run
from epq_minlp.solving.subject import subject_of
from epq_minlp.watch.deadline import Deadline

_OTHER_LINES = (
    "On the lines that `solve` chooses, no plan fits into the machines' own time. So the schedule has other ones."
)
_BETTER_LINES = (
    "The schedule keeps the lines that `solve` chooses. Within the machines' own time others may earn more: "
    "remove the extra time from the model to get those."
)


class Kept(NamedTuple):
    #: The rough-cut problem with all choices open and any lots. Its bound holds for every schedule.
    rough: Run
    #: Without alternatives and price rules. None if there is no plan.
    problem: Problem | None = None
    notes: tuple[str, ...] = ()


def kept_choices(
    problem: Problem, column: str | None, solved: Solution | None, request: Request, deadline: Deadline
) -> Kept:
    """`solved` is what `solve` finds."""

    def rough_cut_of(choices: Problem) -> Run:
        return quickest_run(subject_of(choices, request), with_share_of_time(request, deadline, 0.3))

    relaxed = with_machine_time(problem, column)[0].replace({"integer": False, "lot_multiple": None})
    relaxed = relaxed.replace({"alternatives.lot_multiple": None}) if relaxed.alternatives else relaxed
    rough = rough_cut_of(relaxed)
    plan, notes = solution_of(rough), []
    if not plan.has_policy:
        return Kept(rough)

    if solved and solved.has_policy and _labels(solved) != _labels(plan):
        on_its_lines = solution_of(rough_cut_of(made_in(relaxed, solved)))
        if not on_its_lines.has_policy:
            notes.append(_OTHER_LINES)
        elif (plan.profit or 0.0) - (on_its_lines.profit or 0.0) > 1e-3 * abs(plan.profit or 0.0):
            notes.append(_BETTER_LINES)
        plan = on_its_lines if on_its_lines.has_policy else plan
    return Kept(rough, _with_prices_of(plan, made_in(problem, plan)), tuple(notes))


def _labels(solution: Solution) -> list[str | None]:
    return [product.alternative for product in solution.products]


def _with_prices_of(plan: Solution, problem: Problem) -> Problem:
    """A price on a grid is held, and so is one that stays. Any other may move within its band."""
    if not (rules := problem.prices):
        return problem
    within = searched(rebuilt(problem, resources={}))
    today = prices_today(problem)
    products = []
    for k, (product, result) in enumerate(zip(problem.products, plan.products, strict=True)):
        stays = rules.max_changes is not None and is_same_price(result.price, today[k])
        band = within.problem.products[k]
        low, high = (result.price, result.price) if rules.has_grid or stays else (band.min_price, band.max_price)
        products.append(product.replace(min_price=low, max_price=high) if within.is_ruled[k] else product)
    return held(problem, products=products, prices=None)
