"""A plant's choices as modes. A mode tells which ways are off and whose price stays, so no row needs to."""

import numpy as np

from epq_minlp.model.price_rules import is_same_price
from epq_minlp.rules.columns import PRICE, PRODUCT_COLUMNS
from epq_minlp.rules.plant_choices import NONE, PlantChoices
from epq_minlp.rules.system import Rules

#: Columns of the rules, entries of the modes, and the weights of these in those.
Terms = tuple[np.ndarray, np.ndarray, np.ndarray]


def choices_in_modes(rules: Rules, choices: PlantChoices, way: np.ndarray, stays: np.ndarray) -> list[Terms]:
    """What each mode puts into the columns of the choices, and into those of the product's other ways."""
    prices, searched = choices.prices, choices.searched
    constants = len(PRODUCT_COLUMNS) * len(way) + np.arange(len(way))
    mode, other = _other_ways(choices, way)
    idle_stays = searched.may_stay & is_same_price(choices.idle[PRICE], searched.today, rules.p.price_size)

    terms = [
        (np.where(stays, prices.stays[way], prices.changes[way]), constants, np.ones(len(way))),
        (np.where(idle_stays, prices.stays, prices.changes)[other], constants[mode], np.ones(len(mode))),
        (choices.off[other], constants[mode], np.ones(len(mode))),
        *((rules.of(q).start + other, constants[mode], idle[other]) for q, idle in enumerate(choices.idle)),
    ]
    return [(columns[columns != NONE], at[columns != NONE], x[columns != NONE]) for columns, at, x in terms]


def is_ruled_out(
    choices: PlantChoices, way: np.ndarray, stays: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The modes that the ranges of the choices' columns do not allow."""
    off = choices.off[way]
    price = np.where(stays, choices.prices.stays[way], choices.prices.changes[way])
    mode, other = _other_ways(choices, way)
    needs_another = np.bincount(mode, high[choices.off[other]] < 0.5, len(way)) > 0
    return ((off != NONE) & (low[off] > 0.5)) | ((price != NONE) & (high[price] < 0.5)) | needs_another


def _other_ways(choices: PlantChoices, way: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of a mode and a way of the same product that is not the mode's."""
    counts = np.bincount(choices.owner)
    owner = choices.owner[way]
    mode = np.repeat(np.arange(len(way)), counts[owner])
    rank = np.arange(len(mode)) - np.repeat(np.cumsum(counts[owner]) - counts[owner], counts[owner])
    other = (np.cumsum(counts) - counts)[owner[mode]] + rank
    return mode[other != way[mode]], other[other != way[mode]]
