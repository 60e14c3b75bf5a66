"""An independent check of a decomposition: a general solver takes the products' priced problems again.

A plant's bound is the sum of the products' best priced profits, and the worth of the limits. One priced profit
that the kernel got too low would make it wrong.
"""

import math
import time
from dataclasses import replace

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import economics
from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.model.gap import is_proven
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Check, Status
from epq_minlp.numerals import money
from epq_minlp.rules.builder import Builder
from epq_minlp.rules.columns import DEMAND, LEVEL, PRICE, PROFIT
from epq_minlp.rules.polynomial import Polynomial
from epq_minlp.solvers.decomposition.modes import ENDS
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.kernel import ROW
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.solvers.registry import Entry
from epq_minlp.solving.choice import best_general_solver
from epq_minlp.solving.request import Request
from epq_minlp.solving.run import gather
from epq_minlp.solving.subject import Subject
from epq_minlp.verification.candidate import PricedProblems
from epq_minlp.verification.evidence import Doubt
from epq_minlp.watch.stopping import is_stopped

#: At least so many products are solved again, and more while the check has taken less time than the solve.
_SAMPLE = 4
_GAP, _SECONDS_EACH = 1e-7, 2.0


def priced_check(
    problem: Problem, prices: PricedProblems, source: str, seconds: float, request: Request
) -> tuple[Check | None, Doubt | None]:
    """The check, if there is a global solver for it; and a doubt about the bound from `source`, if it fails."""
    entry = best_general_solver(None, request.registry)
    if entry is None or not entry.is_global:
        return None, None
    request = replace(
        request,
        time_limit=min(_SECONDS_EACH, request.time_limit),
        gap=_GAP,
        options={},
        formulation=None,
        verbose=False,
    )
    count, confirmed, tried, started = int(prices.product[-1]) + 1, 0, 0, time.monotonic()
    for k in np.random.default_rng(0).permutation(count).tolist():
        if tried >= _SAMPLE and time.monotonic() - started > seconds:
            break
        mode, ours = _best_mode(problem, prices, k)
        status, theirs = _solved_again(entry, problem, prices, mode, request)
        yardstick = Parameters.of(problem.products[prices.way[mode]]).yardstick
        if theirs is not None and not is_proven(ours, theirs, _GAP, yardstick):
            name, more = quote(problem.names[prices.way[mode]]), money(theirs - ours)
            why = f"at its prices, {entry.name} finds a policy for {name} that earns {more} more than it allows"
            return Check(entry.name, Status.FEASIBLE, None, None, f"The bound is wrong: {why}."), Doubt(source, why)
        if is_stopped():  # This solve was cut short, and confirms nothing.
            break
        tried += 1
        confirmed += status is Status.OPTIMAL and theirs is not None and is_proven(theirs, ours, 2 * _GAP, yardstick)
    if not tried:
        return None, None

    sample = f"all {count} products" if tried == count else f"{tried} of the {count:,} products"
    sample = "the product" if count == 1 else sample
    result = (
        "proves the same best profit for each"
        if confirmed == tried
        else f"proves the same best profit for {confirmed}, and finds no better one for the rest"
    )
    summary = (
        f"The solver {entry.name} solved {sample} again at the limits' final prices, and {result}. "
        "The bound is built from these profits."
    )
    return Check(entry.name, Status.OPTIMAL if confirmed == tried else Status.FEASIBLE, None, None, summary), None


def _best_mode(problem: Problem, prices: PricedProblems, k: int) -> tuple[int, float]:
    """One of the product's priced problems, and the kernel's bound on it."""
    modes = np.flatnonzero(prices.product == k)
    table = kernel.table_of(parameters_of(problem).take(prices.way[modes]), {}, problem.integer, len(modes))
    ranges = [*ENDS.ravel(), ROW["top_price"], ROW["last_price"]]
    table[ranges] = prices.table[ranges][:, modes]
    bounds = kernel.search_table(
        table, Task(problem.integer, kernel.SEARCH_GAP, 20_000), worths=prices.worths[:, modes]
    ).bound
    return int(modes[bounds.argmax()]), float(bounds.max())


def _solved_again(
    entry: Entry, problem: Problem, prices: PricedProblems, mode: int, request: Request
) -> tuple[Status, float | None]:
    alone = Problem([problem.products[prices.way[mode]]], integer=problem.integer)
    builder = Builder(alone)
    spec = prices.table[:, mode]
    for column, (low, high) in enumerate(spec[ENDS]):
        builder.lower[column] = low
        builder.upper[column] = math.inf if column == LEVEL and high >= LARGEST_LOT else high
    if economics.has_free_price(builder.p, builder.lower[DEMAND]):
        builder.lower[PRICE] = 0.0 if builder.upper[DEMAND] > 0 else spec[ROW["top_price"]]
        builder.upper[PRICE] = spec[ROW["last_price"]]
    charges = (
        Polynomial.column(q) * (float(q == PROFIT) - worth) for q, worth in enumerate(prices.worths[:, mode].tolist())
    )
    builder.add_cost("prices", Polynomial.total(charges))
    run = gather(entry, Subject(alone, builder.finish(is_extended=True)), request)
    return run.verdict.status, run.as_rival[0].profit if run.as_rival else None
