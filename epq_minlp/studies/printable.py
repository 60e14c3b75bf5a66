"""A policy in few digits that still holds its limits. Plain rounding may step over one that binds."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.errors import EpqWarning
from epq_minlp.model import limits
from epq_minlp.model.made import made_as, made_in
from epq_minlp.model.parameters import parameters_of
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.schedule import Run
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, ProductResult, Solution, policy_in
from epq_minlp.numerals import decision
from epq_minlp.scheduling.machines import with_average_lots
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.given_policy import profit_if_allowed
from epq_minlp.studies.results import CHOICES, Columns, column_for

if TYPE_CHECKING:
    import pandas as pd

#: The share of the profit that rounding may cost.
_MOST_LOSS = 2e-6
_MORE_DECIMALS = (0, 1, 2, 4, 6, 8)
#: In a small plant, so many mixes of rounding up and down are tried as well.
_MIXES, _FEW_PRODUCTS = 12, 50
#: So many kinds of decision are rounded up and down in every combination.
_MOST_KINDS = 3
#: After this long, only the longest rounding is still tried, and for as long again.
_PATIENCE = 1.0


def as_printed(subject: Subject, solution: Solution, request: Request) -> Solution:
    """The solution with the shortest decisions that `evaluate` accepts. Its other figures stay as they are."""
    if not solution.has_policy or solution.profit is None or solution.solver == GIVEN:
        return solution
    policies = [policy_in(product) for product in solution.products]
    names = list(dict.fromkeys(name for policy in policies for name in policy))
    exact = np.array([[policy.get(name, np.nan) for policy in policies] for name in names], float)
    is_made = np.array([product.demand != 0 for product in solution.products])
    loss = _MOST_LOSS * sum(abs(product.profit) for product in solution.products)
    made = made_in(subject.problem, solution)
    rounded = _shortest(subject, made, names, exact, is_made, solution.profit - loss, request).T.tolist()
    pairs = zip(solution.products, rounded, strict=True)
    return replace(
        solution, products=[_with_decisions(each, dict(zip(names, own, strict=True))) for each, own in pairs]
    )


def schedule_as_printed(problem: Problem, solution: Solution, request: Request) -> Solution:
    """The same for a schedule. A lot that is an average becomes an allowed one, and so does each of its runs."""
    if not solution.has_policy:
        return solution
    made = made_in(problem, solution)
    steps = limits.lot_step(parameters_of(made), problem.integer)
    is_average = np.array([isinstance(product.lot_size, float) for product in solution.products]) & (steps > 0)
    solution = as_printed(subject_of(with_average_lots(made, is_average), request), solution, request)
    if not is_average.any():
        return solution

    Q, B, S = (np.array([getattr(each, key) for each in solution.products], float) for key in POLICY_KEYS)
    unit = np.where(is_average, steps, 1.0)
    options = [np.where(is_average, np.maximum(way(Q / unit), 1) * unit, Q) for way in (np.round, np.floor, np.ceil)]
    subject = subject_of(made, request)
    policies = (dict(zip(POLICY_KEYS, (lots, B, S), strict=True)) for lots in options)
    allowed = (each["lot_size"] for each in policies if profit_if_allowed(subject, made, each, request) > -np.inf)
    lots = next(allowed, options[0]).tolist()
    products = [
        replace(each, lot_size=round(lot) if problem.integer else lot) if is_so else each
        for each, lot, is_so in zip(solution.products, lots, is_average, strict=True)
    ]
    schedule = [replace(each, runs=whole_runs(each.runs, made)) for each in solution.schedule or ()]
    return replace(solution, products=products, schedule=schedule)


def whole_runs(runs: Sequence[Run], problem: Problem) -> list[Run]:
    """With allowed lots, each rounded so that the product's total keeps pace with the average."""
    steps = dict(zip(problem.names, limits.lot_step(parameters_of(problem), problem.integer).tolist(), strict=True))
    behind = dict.fromkeys(steps, 0.0)
    rounded = []
    for run in runs:
        due = run.quantity + behind[run.product]
        lot = max(round(due / step), 1) * step if (step := steps[run.product]) else due
        behind[run.product] = due - lot
        rounded.append(replace(run, quantity=round(lot) if problem.integer else lot))
    return rounded


def rows_as_printed(
    rows: "pd.DataFrame", problem_at: Callable[[int], Problem], columns: Columns, request: Request
) -> "pd.DataFrame":
    """A table of results whose decisions are text, which no writer rounds. `problem_at` takes a position in it."""
    headers = [column_for(name) for name in columns.decisions]
    exact = rows[headers].to_numpy(float, na_value=np.nan)
    texts = np.full(exact.shape, None, object)
    for k in np.flatnonzero(~np.isnan(exact).all(axis=1)).tolist():
        with warnings.catch_warnings(action="ignore", category=EpqWarning):  # They were given when it was solved.
            problem = problem_at(k)
        is_made = np.array([rows["demand"].iat[k] != 0])
        least = rows["profit"].iat[k] - _MOST_LOSS * abs(rows["profit"].iat[k])
        made = made_as(problem, [_label_in(rows, k, problem)])
        subject = subject_of(problem, request)
        rounded = _shortest(subject, made, columns.decisions, exact[k, :, None], is_made, least, request)
        whole = columns.whole if is_own(problem) else POLICY_KEYS[: 2 * problem.integer]
        for j, (name, value) in enumerate(zip(columns.decisions, rounded[:, 0].tolist(), strict=True)):
            texts[k, j] = None if np.isnan(value) else decision(int(value) if name in whole else value)
    lacking = [header for name in columns.lacking for header in (name, f"{name}_percent") if header in rows]
    return rows.assign(**dict(zip(headers, texts.T, strict=True))).drop(columns=lacking)


def _label_in(rows: "pd.DataFrame", k: int, problem: Problem) -> str | None:
    """The alternative of a lone product, whose row has its choices."""
    said = str(rows[CHOICES].iat[k]).split("; ") if problem.alternatives else []
    return next((each.alternative for each in problem.alternatives if f"{each.name}: {each.alternative}" in said), None)


def _shortest(
    subject: Subject,
    made: Problem,
    names: Sequence[str],
    exact: np.ndarray,
    is_made: np.ndarray,
    least: float,
    request: Request,
) -> np.ndarray:
    """A row for each decision, rounded as far as is allowed and earns the `least` profit."""
    started = time.monotonic()
    brief = replace(request, time_limit=_PATIENCE, verbose=False)
    for more in _MORE_DECIMALS:
        patience = 2 * _PATIENCE if more == _MORE_DECIMALS[-1] else _PATIENCE
        for trial in _roundings(exact[:, is_made], more):
            if time.monotonic() > started + patience:
                break
            rounded = exact.copy()
            rounded[:, is_made] = trial
            if profit_if_allowed(subject, made, dict(zip(names, rounded, strict=True)), brief) >= least:
                return rounded
    return exact


def _roundings(exact: np.ndarray, more: int) -> Iterator[np.ndarray]:
    """To two decimals or three digits, and `more`: to the nearest first, and then the other way."""
    with np.errstate(divide="ignore"):
        decimals = np.where(np.abs(exact) > 0, np.maximum(2, 2 - np.floor(np.log10(np.abs(exact)))), 2) + more
    scaled = exact * 10.0**decimals
    scaled = np.where(np.abs(scaled - np.round(scaled)) <= 1e-15 * np.abs(scaled), np.round(scaled), scaled)
    has_decimals = (exact % 1 > 0).any(axis=1)
    turns = np.minimum(np.cumsum(has_decimals), _MOST_KINDS) - 1
    by_kind = [np.array(ups)[turns, None] for ups in np.ndindex((2,) * max(turns[-1] + 1, 1))]
    mixes = np.random.default_rng(0).random((_MIXES * (1 < exact.shape[1] <= _FEW_PRODUCTS), *exact.shape)) < 0.5
    seen: set[bytes] = set()
    for whole in (np.round(scaled), *(np.where(ups, np.ceil(scaled), np.floor(scaled)) for ups in (*by_kind, *mixes))):
        if whole.tobytes() not in seen:
            seen.add(whole.tobytes())
            yield np.where(exact % 1 == 0, exact, whole / 10.0**decimals)


def _with_decisions(product: ProductResult, rounded: Mapping[str, float]) -> ProductResult:
    policy = {name: type(exact)(rounded[name]) for name, exact in policy_in(product).items()}
    figures: dict[str, Any] = {name: value for name, value in policy.items() if name in (*POLICY_KEYS, "demand")}
    return replace(product, **figures, values=product.values and product.values | policy)
