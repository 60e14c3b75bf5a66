"""The scenarios: values for some of a problem's inputs, each scenario with its probability."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.model import fields
from epq_minlp.model.coefficients import Number
from epq_minlp.model.keys import DATA
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import Pool, column_of
from epq_minlp.model.problem import Problem, as_listed, every_product, rebuilt, variant_in
from epq_minlp.model.product import retired_by
from epq_minlp.model.resources import AMOUNTS
from epq_minlp.uncertainty.inputs import (
    Input,
    as_alternatives_have_it,
    factors_of,
    input_behind,
    model_values,
    pools_of,
)

#: A sample is so many independent ones, whose differences show its error.
PARTS = 8
FEWEST_DRAWS = 2 * PARTS
#: Scenarios are worked through in blocks of about so many scenarios times products.
_BLOCK = 300_000


@dataclass(frozen=True)
class Draws:
    problem: Problem
    inputs: list[Input]
    #: A row for each scenario, and a column for each input. NaN keeps the model's value.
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
    #: How many more scenarios there would be, had the time allowed.
    unseen: int = 0

    def __post_init__(self) -> None:
        alone = len(self.problem.products) == 1
        targets = Counter((each.name, None if alone else each.product, each.part) for each in self.inputs)
        if twice := next((name for (name, _, _), count in targets.items() if count > 1), None):
            raise InputError(f"{twice} is made uncertain twice. Keep one.")

    def __len__(self) -> int:
        return len(self.weights)

    def label(self, row: int) -> str:
        return self.labels[row] if self.labels else f"draw {row + 1}"

    @cached_property
    def _given(self) -> dict[str, np.ndarray]:
        """The model's fields, as one row with NaN for "not given"."""
        rows = [product.to_dict() for product in self.problem.products]
        names = {key for row in rows for key in row if key in variant_in(self.problem).fields} | {"demand_slope"}
        given = {name: np.array([[row.get(name, math.nan) for row in rows]]) for name in names}
        given[fields.CURVE] = np.array([[float(fields.CURVES.index(p.demand_curve)) for p in self.problem.products]])
        return given

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """For each name, its inputs. One for a single product or pool comes after one for all, and so overrides it."""
        positions: dict[str, list[int]] = {}
        for k, each in sorted(enumerate(self.inputs), key=lambda pair: (pair[1].product, pair[1].part) != (None, None)):
            positions.setdefault(each.name, []).append(k)
        return positions

    @cached_property
    def _factors(self) -> list[np.ndarray]:
        """For each input of products, what its values are multiplied by in each product that it reaches."""
        return [factors_of(self.problem, each) for each in self.inputs]

    @cached_property
    def _in_alternatives(self) -> list[np.ndarray]:
        if not as_listed(self.problem).alternatives:
            return [np.broadcast_to(1.0, len(self.problem.products))] * len(self.inputs)
        return [as_alternatives_have_it(self.problem, each) for each in self.inputs]

    def columns(self, rows: slice, products: slice = slice(None)) -> dict[str, np.ndarray]:
        """The products' fields and their uncertain data: a row for each of these scenarios, or one for all."""
        columns = {name: column[:, products] for name, column in (self._given | self._given_data).items()}
        positions = range(len(self.problem.products))[products]
        values = self.values[rows]
        owned = set()

        def own(name: str) -> np.ndarray:
            if name not in owned:
                columns[name] = np.array(np.broadcast_to(columns.get(name, math.nan), (len(values), len(positions))))
                owned.add(name)
            return columns[name]

        # A value for one product goes after one for all.
        for k, each in sorted(enumerate(self.inputs), key=lambda pair: pair[1].product is not None):
            if each.name not in variant_in(self.problem).keys and not each.name.startswith(DATA):
                continue
            if each.product is None:
                where = slice(None)
                factor = self._factors[k][products] if each.is_relative or each.unit else 1.0
            elif each.product in positions:
                first = positions.index(each.product)
                where = slice(first, first + 1)
                factor = self._factors[k]
            else:
                continue
            drawn = values[:, [k]] * (factor * self._in_alternatives[k][products][where])
            is_given = ~np.isnan(values[:, [k]]) & ~np.isnan(self._in_alternatives[k][products][where])
            for name in {each.name, *retired_by([each.name])}:
                np.copyto(own(name)[:, where], drawn if name == each.name else math.nan, where=is_given)
        return columns

    @cached_property
    def _given_data(self) -> dict[str, np.ndarray]:
        """The model's values of the data that is uncertain. NaN stands for none, and for text."""
        given = {}
        for name in (name for name in self._positions if name.startswith(DATA)):
            values = model_values(self.problem, Input(name, name))
            given[name] = np.array([[None if isinstance(value, str) else value for value in values]], float)
        return given

    def _amount(self, name: str, part: str | None, rows: slice, model: Number) -> Number:
        """A shared limit or a number of a resource, in these scenarios. `model` is NaN if there is none."""
        amount = model
        for k in self._positions.get(name, ()):
            if self.inputs[k].part in (None, part):
                drawn = self.values[rows, k]
                amount = np.where(np.isnan(drawn), amount, drawn * model if self.inputs[k].is_relative else drawn)
        return amount

    def shared(self, rows: slice) -> dict[str, Number]:
        given = self.problem.limits.to_dict()
        names = (name for name in fields.LIMIT_KEYS if name in given or name in self._positions)
        return {name: self._amount(name, None, rows, given.get(name, math.inf)) for name in names}

    @cached_property
    def pools(self) -> dict[str, list[tuple[str | None, Pool]]]:
        """Each resource's pools, with their labels."""
        return {name: list(pools_of(self.problem, name)) for name in self.problem.resources}

    def amounts_of(self, resource: str, label: str | None, pool: Pool, rows: slice) -> dict[str, Number]:
        """A pool's limit, at_least and cost in these scenarios; NaN where it has none."""
        given = {key: math.nan if getattr(pool, key) is None else getattr(pool, key) for key in AMOUNTS}
        return {key: self._amount(f"resources.{resource}.{key}", label, rows, given[key]) for key in AMOUNTS}

    @cached_property
    def _named_weights(self) -> dict[str, tuple[str, np.ndarray]]:
        """For each field or column that weighs a quantity: the name of its input, and the model's values."""
        weights = (weight for resource in self.problem.resources.values() for weight in resource.use.values())
        count = len(self.problem.products)
        return {
            weight: (
                input_behind(self.problem, weight),
                np.array(column_of(weight, every_product(self.problem))[:count], float),
            )
            for weight in weights
            if isinstance(weight, str)
        }

    def _drawn_weights(self, resource: str, rows: slice) -> dict[str, np.ndarray]:
        """A resource's weights that are inputs themselves, by quantity; NaN keeps the model's."""
        name = f"resources.{resource}.use"
        use = self.problem.resources[resource].use
        parts = (str(self.inputs[k].part) for k in self._positions.get(name, ()))
        numbers = {quantity: weight for quantity, weight in use.items() if not isinstance(weight, str)}
        return {part: self._amount(name, part, rows, numbers.get(part, math.nan)) for part in parts}

    def weights_of(self, resource: str, rows: slice, p: Parameters) -> dict[str, Number]:
        """A resource's weight on each quantity, by scenario and product. `p` is for these scenarios."""
        weights: dict[str, Number] = dict(self.problem.resources[resource].use)
        for quantity, weight in weights.items():
            if isinstance(weight, str):
                name, model = self._named_weights[weight]
                if name == "holding_cost":  # It may follow from other fields.
                    weights[quantity] = p.H
                else:
                    weights[quantity] = np.nan_to_num(self.columns(rows)[name] if name in self._positions else model)
        for quantity, drawn in self._drawn_weights(resource, rows).items():
            weights[quantity] = np.where(np.isnan(drawn[:, None]), weights.get(quantity, 0.0), drawn[:, None])
        return weights

    def of_product(self, k: int) -> Parameters:
        """With an array over the scenarios for each input."""
        columns = self.columns(slice(None), slice(k, k + 1))
        return Parameters.of_columns({name: np.broadcast_to(x[:, 0], len(self)) for name, x in columns.items()})

    def blocks(self, width: int = 0, size: int | None = None) -> Iterator[slice]:
        size = size or max(_BLOCK // max(len(self.problem.products), width), 1)
        return (slice(first, first + size) for first in range(0, len(self), size))

    def problem_at(self, row: int) -> Problem:
        rows = slice(row, row + 1)
        columns = {name: column[0].tolist() for name, column in self.columns(rows).items() if name != fields.CURVE}
        products = []
        for k, product in enumerate(self.problem.products):
            numbers = {name: column[k] for name, column in columns.items() if not math.isnan(column[k])}
            data = {name.removeprefix(DATA): numbers.pop(name) for name in self._given_data if name in numbers}
            words = {"name": product.name, fields.CURVE: product.demand_curve, "data": product.data | data}
            products.append(numbers | words | {name: getattr(product, name) for name in variant_in(self.problem).words})
        shared = {name: float(np.ravel(amount)[0]) for name, amount in self.shared(rows).items()}
        resources = {name: self._resource_at(name, rows) for name in self.problem.resources}
        return rebuilt(
            self.problem, products=products, limits=shared, resources=resources, variant=variant_in(self.problem)
        )

    def _resource_at(self, name: str, rows: slice) -> dict[str, Any]:
        """As a model file would give it, in one scenario."""
        entry = self.problem.resources[name].to_dict()
        entry["use"] |= {key: x.item() for key, x in self._drawn_weights(name, rows).items() if not np.isnan(x)}
        by_label = {label: self.amounts_of(name, label, pool, rows) for label, pool in self.pools[name]}
        for key in (key for key in AMOUNTS if f"resources.{name}.{key}" in self._positions):
            amounts = {label: float(np.ravel(own[key])[0]) for label, own in by_label.items()}
            otherwise = math.inf if key == "limit" else None
            given = {label: otherwise if math.isnan(x) else x for label, x in amounts.items()}
            entry[key] = given.get(None, given)
        return entry

    def take(self, rows: np.ndarray) -> "Draws":
        """These scenarios, with their probabilities scaled to add up to 1."""
        return replace(
            self,
            values=self.values[rows],
            weights=self.weights[rows] / self.weights[rows].sum(),
            sources={name: values[rows] for name, values in self.sources.items()},
            parts=None if self.parts is None else self.parts[rows],
            labels=None if self.labels is None else [self.labels[row] for row in rows.tolist()],
        )

    def first(self, count: int) -> "Draws":
        """The scenarios for which there was time."""
        if count >= len(self):
            return self
        return replace(self.take(np.arange(count)), unseen=self.unseen + len(self) - count)
