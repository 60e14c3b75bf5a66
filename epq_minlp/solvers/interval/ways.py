"""A few alternatives are searched one combination at a time, so that no unused way adds its decisions to the boxes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import Rules

_MOST_COMBINATIONS = 64


def combinations_of(rules: Rules) -> list[Rules]:
    """The rules alone, if there are too many or none."""
    counts = np.bincount(rules.owner).tolist()
    return list(_each(rules)) if 1 < math.prod(counts) <= _MOST_COMBINATIONS else [rules]


def _each(rules: Rules) -> Iterator[Rules]:
    choices = rules.plant
    assert choices
    has_column = choices.off != NONE
    endings = len(choices.problem.prices.offsets) if choices.problem.prices else 0
    for used in itertools.product(*(np.flatnonzero(rules.owner == k) for k in np.unique(rules.owner))):
        is_off = ~np.isin(np.arange(rules.count), used)
        start = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
        start[choices.off[has_column]] = is_off[has_column]
        idle = rules.evaluate(start).values[:, 0]

        first_endings = choices.prices.ending[is_off & (choices.prices.ending != NONE)]
        helpers = [
            choices.off,
            *(each[is_off] for each in choices.prices),
            *(first_endings + k for k in range(endings)),
        ]
        own = np.flatnonzero(np.tile(is_off, len(choices.idle)))
        held = np.setdiff1d(np.concatenate([own, *helpers]), NONE)
        lower, upper = rules.lower.copy(), rules.upper.copy()
        lower[held] = upper[held] = idle[held]
        yield replace(rules, lower=lower, upper=upper)
