"""One formula's maximum: plans from a local method, the search of a finite part, and the proof for all beyond it."""

from collections.abc import Sequence

import numpy as np

from epq_minlp.rules.arithmetic import INF
from epq_minlp.rules.formula import Formula
from epq_minlp.solvers.interval.far import Beyond, in_products
from epq_minlp.solvers.interval.local import Incumbent, best_feasible, local_optimum, polished
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.search import Search
from epq_minlp.solvers.interval.task import Maximum, Obstacle, Proof, Task

#: The finite part ends at these multiples of a decision's size or best value. A later one is tried if one fails.
REACHES = (32.0, 1e5, 1e12, 1e24)
_MOST_ENDLESS = 4
#: The finite part is searched for this many generations before all beyond it, which needs a good plan.
_FIRST_GENERATIONS = 6


def maximise(formula: Formula, task: Task, starts: Sequence[np.ndarray] = ()) -> Maximum:
    program = Program(formula)
    best = first_plan(program, starts)
    tried: list[tuple[Search, Beyond]] = []
    for reach in REACHES:
        ends = ends_of(program, best, reach)
        search = Search(program, program.highs_within(ends), task.allowance, task.keeps_cover)
        search.offer(best)
        _run(search, task, generations=_FIRST_GENERATIONS)
        if search.best is None:
            _run(search, task, generations=10 * _FIRST_GENERATIONS if tried else INF, until_a_plan=True)
        best = search.best
        tried.append((search, Beyond(formula, ends, search.cutoff, task)))
        if tried[-1][1].failed is None or task.must_stop():
            break

    # Without a proof for all beyond, the smallest part is the quickest to yield its best plan, which may yet give one.
    search, far = tried[0] if tried[-1][1].failed else tried[-1]
    search.offer(best)
    _run(search, task)
    if far.failed and search.cutoff > far.cutoff and not task.must_stop():
        far = Beyond(formula, far.ends, search.cutoff, task)
    best = search.best
    boxes = sum(near.boxes + beyond.boxes for near, beyond in tried)

    best = best and polished(program, best)
    profit = best.profit if best else -INF
    bound = INF if far.failed else max(search.bound, far.bound, profit)
    obstacle = Obstacle(formula, endless=far.failed, is_given_up=far.is_given_up) if far.failed else None
    if (worst := search.worst) and ((search.bound == INF and search.has_given_up) or not far.failed):
        obstacle = Obstacle(formula, box=(worst.low, worst.high), is_given_up=search.has_given_up)
    proofs = (Proof(program.names, bound, far.around(search.cover.entries())),) if search.cover and bound < INF else ()
    return Maximum(best and best.point, profit, bound, boxes, obstacle, proofs)


def ends_of(program: Program, best: Incumbent | None, reach: float, keeps_all: bool = False) -> dict[str, float]:
    """A proof for all beyond takes only a few ends."""
    sizes = np.maximum(np.maximum(program.sizes, program.low), np.abs(best.point) if best else 0.0)
    ends = np.where(program.is_whole, np.ceil(reach * sizes), reach * sizes)
    return {program.names[k]: float(ends[k]) for k in _endless_decisions(program)[0 if keeps_all else -_MOST_ENDLESS :]}


def first_plan(program: Program, starts: Sequence[np.ndarray]) -> Incumbent | None:
    """The best of some scattered points around the usual sizes, and the local optimum from there."""
    scattered = program.sizes[:, None] * 4.0 ** np.random.default_rng(0).uniform(-1, 1, (len(program.sizes), 32))
    scattered[:, 1::2] *= np.random.default_rng(1).random((len(program.sizes), 16)) > 0.3
    best = best_feasible(program, np.column_stack([*starts, program.sizes, scattered]))
    return local_optimum(program, best.point if best else program.sizes, best.profit if best else -INF) or best


def _endless_decisions(program: Program) -> list[int]:
    """Those with no upper end that stand in a product or a power. Plain intervals see where any other one leads."""
    decisions, bent = program.formula.decisions, in_products(program.formula)
    endless = np.flatnonzero(program.high == INF).tolist()
    found = [k for k in endless if decisions[k].name in bent and not decisions[k].grows_with]
    # A lot goes last: its costs are plain to bound once all else is finite.
    return sorted(found, key=lambda k: decisions[k].is_lot)


def _run(search: Search, task: Task, generations: float = INF, until_a_plan: bool = False) -> None:
    """Before the last run, nothing bounds what lies beyond the ends, so no bound is reported."""
    while generations > 0 and not (search.is_over or task.must_stop() or (until_a_plan and search.best)):
        search.advance()
        is_last_run = generations == INF and not until_a_plan
        task.report(search.best.profit if search.best else -INF, search.bound if is_last_run else INF)
        generations -= 1
