"""The way between the columns of rules and the decisions of their formula."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epq_minlp.rules.columns import DEMAND, LOT, PRICE, PRODUCT_COLUMNS, Definition
from epq_minlp.rules.formula import Formula
from epq_minlp.rules.system import Rules
from epq_minlp.rules.terms import Term

#: Gives a decision's value, from those of the columns.
Reader = Callable[[np.ndarray], float]


class Translation(NamedTuple):
    formula: Formula
    #: The term of each column that a plan must give: the policy, the prices and the user's variables.
    columns: dict[int, Term]
    readers: dict[str, Reader]
    #: The column of each decision that is a variable of the rules.
    decision_columns: dict[str, int]

    def point_of(self, values: np.ndarray) -> np.ndarray:
        return np.array([self.readers[each.name](values) for each in self.formula.decisions], float)


def column_of(column: int) -> Reader:
    return lambda values: values[column]


def case_of(definition: Definition) -> Reader:
    """A `max` or a `one_of` ends in a column for each case."""
    cases = len(definition.numbers or definition.inputs)
    return lambda values: float(values[definition.columns][-cases:].argmax())


def product_reader(rules: Rules, k: int, name: str) -> Reader:
    def column(quantity: int) -> int:
        return rules.of(quantity).start + k

    match name:
        case "multiples":
            return lambda values: round(values[column(LOT)] / rules.p.lot_multiple[k])
        case "sells":
            return lambda values: float(values[column(DEMAND)] > 0)
        case "price_without_sales":
            return lambda values: max(values[column(PRICE)], rules.p.top_price[k])
    return column_of(column(PRODUCT_COLUMNS.index(name)))
