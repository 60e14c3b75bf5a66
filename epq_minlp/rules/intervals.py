"""The ranges of defined columns from those of their inputs, and back."""

from functools import reduce

import numpy as np

from epq_minlp.rules.arithmetic import INF, LOOSE, MONOTONE, Range, function, outward, power, times
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import FUNCTIONS, Definition


def narrow_definition(definition: Definition, boxes: Boxes) -> None:
    """Kinds that are not named here are covered by their rows."""
    if definition.kind == "product":
        _product(definition, boxes)
    elif definition.kind == "one_of":
        _one_of(definition, boxes)
    elif definition.kind in FUNCTIONS:
        _function(definition, boxes)


def _range_of(column: int, boxes: Boxes) -> Range:
    return boxes.low[column], boxes.high[column]


def _product(definition: Definition, boxes: Boxes) -> None:
    factors = list(zip(definition.inputs, definition.numbers, strict=True))
    for column, exponent in factors:
        if exponent % 1:
            boxes.narrow(column, 0.0, INF)
    parts = [power(_range_of(column, boxes), exponent) for column, exponent in factors]
    boxes.narrow(definition.column, *outward(*reduce(times, parts), LOOSE))

    whole = _range_of(definition.column, boxes)
    one = np.ones(boxes.size), np.ones(boxes.size)
    for k, (column, exponent) in enumerate(factors):
        others = reduce(times, parts[:k] + parts[k + 1 :] or [one])
        low, high = times(whole, power(others, -1))
        # 0 = 0 * x says nothing of x.
        known = (others[0] > 0) | (others[1] < 0) | (whole[0] > 0) | (whole[1] < 0)
        if exponent != 1:
            known &= boxes.low[column] >= 0
            low, high = power((np.maximum(low, 0.0), np.maximum(high, 0.0)), 1 / exponent)
        boxes.narrow(column, *outward(np.where(known, low, -INF), np.where(known, high, INF), LOOSE))


def _function(definition: Definition, boxes: Boxes) -> None:
    (column,) = definition.inputs
    first, last, inverse = MONOTONE.get(definition.kind, (-INF, INF, None))
    boxes.narrow(column, first, last)
    boxes.narrow(definition.column, *function(definition.kind, _range_of(column, boxes)))
    if inverse:
        low, high = outward(*_range_of(definition.column, boxes), LOOSE)
        boxes.narrow(column, *outward(inverse(low), inverse(high), LOOSE))


def _one_of(definition: Definition, boxes: Boxes) -> None:
    (column,) = definition.inputs
    numbers = np.array(definition.numbers)[:, None]
    room = 1e-12 * np.abs(numbers)
    possible = (numbers + room >= boxes.low[column]) & (numbers - room <= boxes.high[column])
    possible &= boxes.high[definition.columns] > 0.5
    boxes.high[definition.columns] = possible
    boxes.low[column] = np.where(possible, numbers, INF).min(axis=0)
    boxes.high[column] = np.where(possible, numbers, -INF).max(axis=0)
