"""What a sales department allows: how far prices may move, how many, and how they must end."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields
from epq_minlp.model.coefficients import Number
from epq_minlp.model.percentages import is_percentage
from epq_minlp.numerals import read_whole, show, to_number

KEYS = ("max_change", "max_changes", "endings", "step")
#: Two prices that differ by less than this share are one.
SAME = 1e-11


class PriceRules(NamedTuple):
    #: As a share of today's price, up or down.
    max_change: float | None = None
    max_changes: int | None = None
    #: The decimals that a new price may have; or else the `step` of which it is a multiple.
    endings: tuple[float, ...] | None = None
    step: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """As a model file would give them."""
        given = {key: list(x) if isinstance(x, tuple) else x for key, x in self._asdict().items() if x is not None}
        share = self.max_change or 0.0
        return given | ({"max_change": f"{100 * share:.15g}%"} if share > 1 else {})

    @property
    def has_grid(self) -> bool:
        """Whether a new price is a multiple of `spacing`, plus one of the `offsets`."""
        return bool(self.endings or self.step)

    @property
    def spacing(self) -> float:
        return self.step or 1.0

    @property
    def offsets(self) -> tuple[float, ...]:
        return self.endings or (0.0,)

    def at_or_above(self, price: Number) -> Number:
        """The lowest price on the grid that is no lower."""
        options = (np.ceil((price - each) / self.spacing) * self.spacing + each for each in self.offsets)
        return np.maximum(np.min(list(options), axis=0), self.offsets[0]) if self.has_grid else price

    def at_or_below(self, price: Number) -> Number:
        """It is negative where there is none."""
        options = (np.floor((price - each) / self.spacing) * self.spacing + each for each in self.offsets)
        return np.max(list(options), axis=0) if self.has_grid else price

    def nearest(self, price: Number) -> Number:
        above, below = self.at_or_above(price), self.at_or_below(price)
        is_below = (below >= 0) & (price - below < above - price)
        return np.asarray(np.where(is_below, below, above))[()]


def is_same_price(price: Number, other: Number, price_size: Number = 0.0) -> Any:
    """A price that has gone through the demand carries rounding in proportion to `price_size`."""
    return np.abs(price - other) <= SAME * np.abs(other) + 1e-2 * SAME * price_size


def read_price_rules(given: object) -> PriceRules | None:
    """From a mapping with the keys of a model file. None if it has no rule."""
    if given is None or isinstance(given, PriceRules):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"prices is {quote(given)}, but needs keys, as in prices: {{max_change: 8%, step: 0.05}}.")
    faults = list(getattr(given, "faults", []))
    keys = {key: value for key, value in fields.respell(given, KEYS, faults).items() if value is not None}
    if "endings" in keys and "step" in keys:
        faults.append("endings and step are both given. Keep one.")

    rules: dict[str, Any] = {}
    for key, value in keys.items():
        try:
            rules[key] = _READERS[key](value)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults).at("prices")
    return PriceRules(**rules) if rules else None


def _max_change(given: object) -> float:
    share = to_number(given, "max_change")
    if not 0 <= share <= fields.LARGEST:
        raise InputError(f"max_change is {show(share)}, but must be 0 or more, and finite. It holds up and down.")
    if share > 1 and not is_percentage(given):
        raise InputError(
            f'max_change is {show(share)}, but is a share. For {show(share)} percent write "{show(share)}%".'
        )
    return share


def _endings(given: object) -> tuple[float, ...]:
    listed = given.strip("[] ").split(",") if isinstance(given, str) else given
    endings = {to_number(each, "an ending") for each in (listed if isinstance(listed, list | tuple) else [listed])}
    if not endings:
        raise InputError("endings is empty. Write it like [0, 0.90], or remove it.")
    if wrong := [each for each in endings if not 0 <= each < 1]:
        raise InputError(f"an ending is {show(wrong[0])}, but must be from 0 to below 1. For 12.90 write 0.90.")
    return tuple(sorted(endings))


def _step(given: object) -> float:
    step = to_number(given, "step")
    if is_percentage(given) or not fields.SMALLEST <= step < math.inf:
        raise InputError(f"step is {quote(given)}, but must be an amount of money above 0, such as 0.05.")
    return step


_READERS = {
    "max_change": _max_change,
    "max_changes": lambda given: read_whole(given, "max_changes", 0, 10**9),
    "endings": _endings,
    "step": _step,
}
