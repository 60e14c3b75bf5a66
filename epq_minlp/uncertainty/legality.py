"""Which scenarios have values that no model may have."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model import consistency, fields, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import variant_in
from epq_minlp.uncertainty.draws import FEWEST_DRAWS, Draws
from epq_minlp.watch.deadline import Deadline

#: The check may take this share of the time limit, or so many seconds. Judging the same scenarios takes far longer.
_SHARE_OF_TIME, _SECONDS = 0.25, 1.0
_MOST_NAMED = 50


class Checked(NamedTuple):
    #: The first scenarios, as many as the time allowed.
    draws: Draws
    #: For each way in which some of them are illegal, those that are.
    faults: dict[str, np.ndarray]


def checked(draws: Draws, has_rules: bool, time_limit: float) -> Checked:
    """Under resources or an extension, an inelastic demand may have a best price without max_price."""
    deadline = Deadline(max(_SHARE_OF_TIME * time_limit, _SECONDS))
    found: dict[str, np.ndarray] = {}
    count = len(draws)
    for rows in draws.blocks():
        if rows.start >= FEWEST_DRAWS and deadline.is_past():
            count = rows.start
            break
        with np.errstate(all="ignore"):
            for fault, by_product in _faults_in(draws, rows, has_rules):
                for name, is_broken in _named(fault, np.atleast_2d(by_product), draws.problem.names):
                    found.setdefault(name, np.zeros(len(draws), bool))[rows] |= is_broken
    return Checked(draws.first(count), {name: is_broken[:count] for name, is_broken in found.items()})


def _named(fault: str, is_broken: np.ndarray, names: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    """A fault of a few products is named for each, as in hub.demand_slope. `is_broken` has a column for each."""
    products = np.flatnonzero(is_broken.any(axis=0))
    if len(products) > _MOST_NAMED or (len(products) and (is_broken == is_broken[:, :1]).all()):
        yield fault, np.asarray(is_broken.any(axis=1))
    else:
        yield from ((f"{names[k]}.{fault}", is_broken[:, k]) for k in products)


def _faults_in(draws: Draws, rows: slice, has_rules: bool) -> Iterator[tuple[str, Number]]:
    columns = draws.columns(rows)
    uncertain = dict.fromkeys(each.name for each in draws.inputs)
    variant = variant_in(draws.problem)
    for name in (name for name in uncertain if name in variant.keys):
        yield name, fields.is_illegal(variant.fields[name], columns[name])
    if "lot_multiple" in uncertain and draws.problem.integer:
        yield "lot_multiple that is not whole", columns["lot_multiple"] % 1 > 0
    for name, amount in draws.shared(rows).items():
        yield name, np.reshape(~(np.asarray(amount) >= 0), (-1, 1))
    for k, each in enumerate(draws.inputs):
        if each.name not in variant.fields:
            values = draws.values[rows, k, None]
            is_no_limit = each.name.endswith(".limit") & (values == np.inf)
            yield f"{each.key} that is too large", (np.abs(values) > fields.LARGEST) & ~is_no_limit
    for name, pools in draws.pools.items():
        if f"resources.{name}.limit" in uncertain or f"resources.{name}.at_least" in uncertain:
            for label, pool in pools:
                own = draws.amounts_of(name, label, pool, rows)
                yield f"at_least above the limit of {name}", np.reshape(own["at_least"] > own["limit"], (-1, 1))
    for is_broken, _ in consistency.contradictions(columns, variant):
        yield "fields that contradict each other", is_broken
    if not has_rules:
        yield "demand_slope of 1 or less without max_price", limits.has_no_best_price(Parameters.of_columns(columns))


def without_illegal(found: Checked) -> Draws:
    draws, faults = found
    if not faults:
        return draws
    is_legal = ~np.any(list(faults.values()), axis=0)
    counts = {name: int(is_broken.sum()) for name, is_broken in faults.items()}
    if 2 * is_legal.sum() < len(draws):
        try:
            draws.problem_at(int(is_legal.argmin()))
            example = ""
        except InputError as error:
            example = f" For example, {error.faults[0]}"
        raise InputError(
            f"most draws lie outside the legal values: {listed(counts)}. Change what is uncertain.{example}"
        )
    return replace(draws.take(np.flatnonzero(is_legal)), illegal=counts, illegal_count=int((~is_legal).sum()))


def listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} in {count:,}" for name, count in counts.items())
