"""A policy in few digits that still holds its limits. Plain rounding may step over one that binds."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epq_minlp.errors import EpqWarning
from epq_minlp.model.problem import Problem, is_own
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, ProductResult, Solution, policy_in
from epq_minlp.numerals import decision
from epq_minlp.scheduling.machines import with_average_lots
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.given_policy import profit_if_allowed
from epq_minlp.studies.results import Columns, column_for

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
    rounded = _shortest(subject, names, exact, is_made, solution.profit - loss, request).T.tolist()
    pairs = zip(solution.products, rounded, strict=True)
    return replace(
        solution, products=[_with_decisions(each, dict(zip(names, own, strict=True))) for each, own in pairs]
    )


def schedule_as_printed(problem: Problem, solution: Solution, request: Request) -> Solution:
    """The same for a schedule, in which some lots may be averages."""
    if not solution.has_policy:
        return solution
    is_average = np.array([isinstance(product.lot_size, float) for product in solution.products])
    return as_printed(subject_of(with_average_lots(problem, is_average), request), solution, request)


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
        rounded = _shortest(subject_of(problem, request), columns.decisions, exact[k, :, None], is_made, least, request)
        whole = columns.whole if is_own(problem) else POLICY_KEYS[: 2 * problem.integer]
        for j, (name, value) in enumerate(zip(columns.decisions, rounded[:, 0].tolist(), strict=True)):
            texts[k, j] = None if np.isnan(value) else decision(int(value) if name in whole else value)
    lacking = [header for name in columns.lacking for header in (name, f"{name}_percent") if header in rows]
    return rows.assign(**dict(zip(headers, texts.T, strict=True))).drop(columns=lacking)


def _shortest(
    subject: Subject, names: Sequence[str], exact: np.ndarray, is_made: np.ndarray, least: float, request: Request
) -> np.ndarray:
    """A row for each decision, rounded as far as is allowed and earns the `least` profit."""
    started = time.monotonic()
    brief = replace(request, time_limit=_PATIENCE, verbose=False)
    for more in _MORE_DECIMALS:
        patience = 2 * _PATIENCE if more == _MORE_DECIMALS[-1] else _PATIENCE
        for made in _roundings(exact[:, is_made], more):
            if time.monotonic() > started + patience:
                break
            rounded = exact.copy()
            rounded[:, is_made] = made
            if profit_if_allowed(subject, dict(zip(names, rounded, strict=True)), brief) >= least:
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
