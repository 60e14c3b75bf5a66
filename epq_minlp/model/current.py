"""Today's policy, as a problem holds it: for each product's name, its decisions and its alternative."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields
from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.resources import label_of
from epq_minlp.model.solution import POLICY_KEYS, SYMBOLS, Solution, policy_in
from epq_minlp.model.units import plain_number
from epq_minlp.model.variant import Variant
from epq_minlp.numerals import show

Current = dict[str, dict[str, Any]]
_BY_SYMBOL = {symbol: key for key, symbol in SYMBOLS.items()}
_EXAMPLE = "[{name: hub, lot_size: 200, backorder_level: 0, price: 500}]"


def read_current(given: Any, names: Sequence[str], variant: Variant) -> Current | None:
    """From rows with a name and decisions, a DataFrame, a Solution, or decisions with a value for each name."""
    if given is None:
        return None
    current: Current = {}
    faults: list[str] = []
    for number, row in enumerate(_rows_of(given, names), 1):
        try:
            name, decisions = _read_row(row, names, variant)
        except InputError as error:
            faults += error.at(f"current, row {number}").faults
            continue
        if name in current:
            faults.append(f"current: {quote(name)} has a policy already. Keep one.")
        current[name] = decisions
    lacking = {_loosely(name): name for name in names if name not in current}
    faults += [
        f"current names {quote(name)}, but the product is spelt {quote(lacking[_loosely(name)])}. Spell them alike."
        for name in current.keys() - set(names)
        if _loosely(name) in lacking
    ]
    if not faults and not current.keys() & set(names):
        faults.append(f"current names none of the products, such as {quote(names[0])}. Check how they are spelt.")
    if faults:
        raise InputError(*faults)
    return current


def _loosely(name: str) -> str:
    """Without case, spaces, or the leading zeros that a spreadsheet drops."""
    return "".join(name.casefold().split()).lstrip("0")


def rows_in(current: Current) -> list[dict[str, Any]]:
    """As a model file would give it."""
    return [{"name": name, **decisions} for name, decisions in current.items()]


def by_decision(current: Current) -> dict[str, dict[str, Any]]:
    """Decision -> product -> value, as `evaluate` takes a policy."""
    keys = dict.fromkeys(key for decisions in current.values() for key in decisions)
    return {key: {name: own[key] for name, own in current.items() if key in own} for key in keys}


def _rows_of(given: Any, names: Sequence[str]) -> Iterable[Any]:
    if isinstance(given, Solution):
        return [{"name": each.name, LABEL: each.alternative, **policy_in(each)} for each in given.products]
    if hasattr(given, "columns"):
        frame = given.reset_index() if given.index.name == "name" else given
        return frame.astype(object).where(frame.notna(), None).to_dict("records")
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"current must be a list, as in {_EXAMPLE}. For a file, use load(path).")
    if not isinstance(given, Mapping):
        return given
    if not all(isinstance(values, Mapping) for values in given.values()):
        return [given]
    if given.keys() & set(names):
        return [{**decisions, "name": name} for name, decisions in given.items()]
    owners = dict.fromkeys(name for values in given.values() for name in values)
    return [{"name": name} | {key: values.get(name) for key, values in given.items()} for name in owners]


def _read_row(row: object, names: Sequence[str], variant: Variant) -> tuple[str, dict[str, Any]]:
    if not isinstance(row, Mapping):
        raise InputError(f"it is {quote(row)}, but needs keys, as in {_EXAMPLE}.")
    known = ("name", LABEL, *POLICY_KEYS)
    cells = {str(key): value for key, value in row.items() if value is not None}
    if not variant.is_own:  # Other keys are figures, such as a stored result has.
        spelt = {key: _BY_SYMBOL.get(key) or fields.spell(key) for key in cells}
        cells = {spelt[key]: value for key, value in cells.items() if spelt[key] in known}
        cells.setdefault("backorder_level", 0)
    if len(names) == 1:
        cells.setdefault("name", names[0])
    if missing := [key for key in ("name", *(() if variant.is_own else POLICY_KEYS)) if key not in cells]:
        raise InputError(*(f"{key} is missing. Add it." for key in missing))

    name = label_of(cells.pop("name"))
    decisions = {key: label_of(x) if key == LABEL else plain_number(x, key) for key, x in cells.items()}
    if not variant.is_own and not 0 <= (price := float(decisions["price"])) < math.inf:
        raise InputError(f"price is {show(price)}, but must be 0 or more, and finite.")
    return name, decisions
