"""The scenarios: values for some of a problem's inputs, each scenario with its probability."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields, limits
from epq_minlp.model.economics import Number, Parameters
from epq_minlp.model.problem import Problem, locate, locate_resource
from epq_minlp.model.product import retired_by
from epq_minlp.model.resources import AMOUNTS

#: Scenarios are worked through in blocks of about so many scenarios times products.
_BLOCK = 300_000
_SHARES = ("defect_rate", "carrying_rate", "min_fill_rate", "capacity")


class Input(NamedTuple):
    #: As the user wrote it; it is also a key of `Problem.replace`.
    key: str
    #: A field's long name, or resources.NAME.AMOUNT.
    name: str
    #: None for all products, or for none.
    product: int | None = None
    #: Whether its values are factors on the model's.
    is_relative: bool = False


def is_change(key: str, texts: Sequence[str]) -> bool:
    """Whether these are changes from the model's value, as -10% and +10% are."""
    percents = [text for text in texts if text.endswith("%")]
    if percents and len(percents) == len(texts) and any(text.startswith(("+", "-", "−")) for text in texts):
        return True
    is_share = fields.spell(key.rpartition(".")[2]) in _SHARES or key.startswith("resources.")
    if percents and (not is_share or any(text.startswith(("+", "-", "−")) for text in percents)):
        raise InputError(
            f"{key} has {quote(percents[0])}. For changes from the model's value, write all as percent, with signs, "
            "such as -10% and +10%. Otherwise write plain numbers."
        )
    return False


def check_changeable(problem: Problem, each: Input) -> None:
    owners = problem.products if each.product is None else [problem.products[each.product]]
    holders: Sequence[object] = [problem.limits] if each.name in fields.LIMIT_KEYS else owners
    if each.is_relative and each.name in fields.FIELDS and not any(getattr(holder, each.name) for holder in holders):
        raise InputError(f"{each.key} is 0 or not set in the model, so no percentage changes it. Give it in numbers.")


def input_of(problem: Problem, key: str, is_relative: bool = False) -> Input:
    if place := locate_resource(problem, key):
        resource = problem.resources[place.resource]
        if place.key not in AMOUNTS or place.part or isinstance(getattr(resource, place.key), dict):
            raise InputError(f"{quote(key)}: of a resource, only one limit, at_least or cost for all can be uncertain.")
        return Input(key, f"resources.{place.resource}.{place.key}", None, is_relative)
    owner, name = locate(problem, key)
    if name not in fields.FIELDS:
        raise InputError(f"{quote(key)} is no numeric field of the model, so it cannot be uncertain.")
    return Input(key, name, None if owner is None else problem.names.index(owner), is_relative)


@dataclass(frozen=True)
class Draws:
    problem: Problem
    inputs: list[Input]
    #: A row for each scenario, and a column for each input. For a product's field, NaN keeps the model's value.
    values: np.ndarray
    weights: np.ndarray
    #: What the uncertainty comes from, each with its value in every scenario.
    sources: dict[str, np.ndarray]
    #: For a sample: which of its independent parts each draw belongs to.
    parts: np.ndarray | None = None
    #: How many draws were left out, by what was illegal in them.
    illegal: dict[str, int] = field(default_factory=dict)
    illegal_count: int = 0
    #: For a table: where each scenario stands in it.
    labels: list[str] | None = None

    def __post_init__(self) -> None:
        alone = len(self.problem.products) == 1
        targets = Counter((each.name, None if alone else each.product) for each in self.inputs)
        if twice := next((name for (name, _), count in targets.items() if count > 1), None):
            raise InputError(f"{twice} is made uncertain twice. Keep one.")

    def __len__(self) -> int:
        return len(self.weights)

    def label(self, row: int) -> str:
        return self.labels[row] if self.labels else f"draw {row + 1}"

    @cached_property
    def _given(self) -> dict[str, np.ndarray]:
        """The model's fields, as one row with NaN for "not given"."""
        rows = [product.to_dict() for product in self.problem.products]
        names = {key for row in rows for key in row if key in fields.FIELDS} | {"demand_slope"}
        given = {name: np.array([[row.get(name, math.nan) for row in rows]]) for name in names}
        given[fields.CURVE] = np.array([[float(fields.CURVES.index(p.demand_curve)) for p in self.problem.products]])
        return given

    def columns(self, rows: slice, products: slice = slice(None)) -> dict[str, np.ndarray]:
        """The products' fields: a row for each of these scenarios, or one for all."""
        columns = {name: column[:, products] for name, column in self._given.items()}
        positions, values, owned = range(len(self.problem.products))[products], self.values[rows], set()
        shape = (len(values), len(positions))

        def own(name: str) -> np.ndarray:
            if name not in owned:
                columns[name] = np.array(np.broadcast_to(columns.get(name, math.nan), shape))
                owned.add(name)
            return columns[name]

        # A value for one product goes after one for all.
        for k, each in sorted(enumerate(self.inputs), key=lambda pair: pair[1].product is not None):
            if each.name not in fields.PRODUCT_KEYS or (each.product is not None and each.product not in positions):
                continue
            where = slice(None) if each.product is None else slice(j := positions.index(each.product), j + 1)
            model = (
                np.array([[getattr(p, each.name) for p in self.problem.products[products][where]]], float)
                if each.is_relative
                else 1.0
            )
            for name in {each.name, *retired_by([each.name])}:
                given = values[:, [k]] * model if name == each.name else math.nan
                np.copyto(own(name)[:, where], given, where=~np.isnan(values[:, [k]]))
        return columns

    def amount(self, name: str, rows: slice, otherwise: float | None) -> Number:
        """A shared limit, or an amount of a resource, in these scenarios."""
        for k, each in enumerate(self.inputs):
            if each.name == name:
                return self.values[rows, k] * (
                    (math.nan if otherwise is None else otherwise) if each.is_relative else 1
                )
        return otherwise

    def shared(self, rows: slice) -> dict[str, Number]:
        amounts = {name: self.amount(name, rows, getattr(self.problem.limits, name)) for name in fields.LIMIT_KEYS}
        return {name: amount for name, amount in amounts.items() if amount is not None}

    def of_product(self, k: int) -> Parameters:
        """With an array over the scenarios for each input."""
        columns = self.columns(slice(None), slice(k, k + 1))
        return Parameters.of_columns({name: np.broadcast_to(x[:, 0], len(self)) for name, x in columns.items()})

    def blocks(self, width: int = 0) -> Iterator[slice]:
        size = max(_BLOCK // max(len(self.problem.products), width), 1)
        return (slice(first, first + size) for first in range(0, len(self), size))

    def problem_at(self, row: int) -> Problem:
        rows, products = slice(row, row + 1), []
        columns = {name: column[0].tolist() for name, column in self.columns(rows).items() if name != fields.CURVE}
        for k, product in enumerate(self.problem.products):
            numbers = {name: column[k] for name, column in columns.items() if not math.isnan(column[k])}
            products.append(numbers | {"name": product.name, fields.CURVE: product.demand_curve, "data": product.data})
        resources = {name: resource.to_dict() for name, resource in self.problem.resources.items()}
        for each in (each for each in self.inputs if each.name.startswith("resources.")):
            name, _, key = each.name.removeprefix("resources.").rpartition(".")
            resources[name][key] = float(self.amount(each.name, rows, resources[name].get(key))[0])
        shared = {name: float(np.ravel(amount)[0]) for name, amount in self.shared(rows).items()}
        return Problem(products, shared, self.problem.integer, resources)

    def faults(self) -> dict[str, np.ndarray]:
        """For each way in which some scenario is illegal, the scenarios that are."""
        found: dict[str, np.ndarray] = {}
        for rows in self.blocks():
            with np.errstate(all="ignore"):
                for name, is_broken in self._faults_in(rows):
                    if np.any(is_broken):
                        found.setdefault(name, np.zeros(len(self), bool))[rows] |= np.atleast_2d(is_broken).any(axis=1)
        return found

    def _faults_in(self, rows: slice) -> Iterator[tuple[str, Number]]:
        columns = self.columns(rows)
        for name in dict.fromkeys(each.name for each in self.inputs if each.name in fields.PRODUCT_KEYS):
            yield name, fields.is_illegal(fields.FIELDS[name], columns[name])
        for name, amount in self.shared(rows).items():
            yield name, np.reshape(~(np.asarray(amount) >= 0), (-1, 1))
        for is_broken, _ in fields.contradictions(columns):
            yield "fields that contradict each other", is_broken
        yield "demand_slope of 1 or less without max_price", limits.has_no_best_price(Parameters.of_columns(columns))

    def without_illegal(self) -> "Draws":
        faults = self.faults()
        if not faults:
            return self
        is_legal, counts = ~np.any(list(faults.values()), axis=0), {name: int(x.sum()) for name, x in faults.items()}
        if 2 * is_legal.sum() < len(self):
            try:
                self.problem_at(int(is_legal.argmin()))
                example = ""
            except InputError as error:
                example = f" For example, {error.faults[0]}"
            raise InputError(
                f"most draws lie outside the legal values: {listed(counts)}. Change what is uncertain.{example}"
            )
        return replace(
            self,
            values=self.values[is_legal],
            weights=self.weights[is_legal] / self.weights[is_legal].sum(),
            sources={name: values[is_legal] for name, values in self.sources.items()},
            parts=None if self.parts is None else self.parts[is_legal],
            illegal=counts,
            illegal_count=int((~is_legal).sum()),
        )


def listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} in {count:,}" for name, count in counts.items())
