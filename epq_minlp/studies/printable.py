"""A policy in few digits that still holds its limits. Plain rounding may step over one that binds."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model import limits
from epq_minlp.model.solution import GIVEN, POLICY_KEYS, Solution
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject, subject_of
from epq_minlp.studies.given_policy import price_policy

#: The share of the profit that rounding may cost.
_MOST_LOSS = 2e-6
_MORE_DECIMALS = (0, 1, 2, 4, 6, 8)
#: In a small plant, so many mixes of rounding up and down are tried as well.
_MIXES, _FEW_PRODUCTS = 12, 50
#: After this long, only the longest rounding is still tried.
_PATIENCE = 1.0


def as_printed(subject: Subject, solution: Solution, request: Request) -> Solution:
    """The solution with the shortest decisions that `evaluate` accepts. Its other figures stay as they are."""
    if not solution.has_policy or solution.profit is None or solution.solver == GIVEN:
        return solution
    exact = np.array([[getattr(product, key) for product in solution.products] for key in POLICY_KEYS], float)
    brief, deadline = replace(request, time_limit=_PATIENCE, verbose=False), time.monotonic() + _PATIENCE
    loss = _MOST_LOSS * sum(abs(product.profit) for product in solution.products)
    tests = [(subject, solution.profit - loss)]
    if subject.rules and len(subject.rules.variables):  # These cost a solve, so the limits and resources go first.
        plain = subject_of(subject.problem, replace(request, extensions=[]))
        tests.insert(0, (plain, _profit_of(plain, exact, brief) - loss))
    is_made = np.array([product.demand > 0 for product in solution.products])
    for more in _MORE_DECIMALS:
        for made in _roundings(exact[:, is_made], more):
            rounded = exact.copy()
            rounded[:, is_made] = made
            if time.monotonic() > deadline and more != _MORE_DECIMALS[-1]:
                break
            if all(_profit_of(under, rounded, brief) >= least for under, least in tests):
                return _with_decisions(solution, rounded)
    return solution


def _roundings(exact: np.ndarray, more: int) -> Iterator[np.ndarray]:
    """To two decimals or three digits, and `more`: to the nearest first, and then the other way."""
    with np.errstate(divide="ignore"):
        decimals = np.where(exact > 0, np.maximum(2, 2 - np.floor(np.log10(exact))), 2) + more
    scaled = exact * 10.0**decimals
    scaled = np.where(np.abs(scaled - np.round(scaled)) <= 1e-15 * scaled, np.round(scaled), scaled)
    by_kind = [np.array(ups)[:, None] for ups in np.ndindex(2, 2, 2)]
    mixes = np.random.default_rng(0).random((_MIXES * (1 < exact.shape[1] <= _FEW_PRODUCTS), *exact.shape)) < 0.5
    seen: set[bytes] = set()
    for whole in (np.round(scaled), *(np.where(ups, np.ceil(scaled), np.floor(scaled)) for ups in (*by_kind, *mixes))):
        if whole.tobytes() not in seen:
            seen.add(whole.tobytes())
            yield np.where(exact % 1 == 0, exact, whole / 10.0**decimals)


def _profit_of(subject: Subject, policy: np.ndarray, request: Request) -> float:
    """-inf where `evaluate` would refuse the policy."""
    try:
        priced = price_policy(subject, dict(zip(POLICY_KEYS, policy.tolist(), strict=True)), request, limits.TOLERANCE)
    except InputError:
        return -np.inf
    return priced.profit if priced.has_policy and priced.profit is not None else -np.inf


def _with_decisions(solution: Solution, policy: np.ndarray) -> Solution:
    products = [
        replace(product, **{key: type(getattr(product, key))(x) for key, x in zip(POLICY_KEYS, own, strict=True)})
        for product, own in zip(solution.products, policy.T.tolist(), strict=True)
    ]
    return replace(solution, products=products)
