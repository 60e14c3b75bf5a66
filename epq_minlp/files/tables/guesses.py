"""What the columns of an export may hold, by the words in their headers. Only a user's model file acts on it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from epq_minlp.files.tables.cells import read_cell
from epq_minlp.files.tables.headers import TEXT_FIELDS, clean, split_role
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.model import fields
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.model.units import words_of
from epq_minlp.model.variant import SCRAP
from epq_minlp.numerals import CURRENCY

DESCRIPTION, LINE, WORKING_HOURS = "description", "line", "working_hours"
_SETUP, _COST = "setup|set (- )?up|changeover|rüst\\w*", f"costs?|kosten|{CURRENCY}"
_LOT = "lot|batch|order|losgröße"
#: The first line fits whose every pattern is among the header's words. None is for what looks like a field and is not.
_PATTERNS: list[tuple[str | None, tuple[str, ...]]] = [
    (None, ("alt|alternat\\w+|secondary|backup|previous|prior|last|old|purchase|on hand|stock|cost cent\\w+",)),
    (DESCRIPTION, ("description|desc|bezeichnung|(part|item|material|article) (name|text)",)),
    (WORKING_HOURS, ("(working|available|operating|line|machine) hours",)),
    ("setup_cost", (f"{_SETUP}|order(ing)?", _COST)),
    ("setup_time", (_SETUP,)),
    ("rework_cost", ("rework", _COST)),
    ("disposal_cost", ("scrap|disposal", _COST)),
    ("inspection_cost", ("inspection", _COST)),
    ("rework_speed", ("rework", "speed|/ (h|hr|hour|min)")),
    ("scrap_rate", ("scrap|ausschuss",)),
    ("defect_rate", ("rework|defects?|defective|nacharbeit",)),
    ("carrying_rate", ("carrying|holding|interest", "%|rate|pct|percent")),
    ("holding_cost", ("carrying|holding",)),
    ("storage_cost", ("storage", _COST)),
    ("backorder_cost_linear", ("backorders?|shortage", _COST)),
    ("min_fill_rate", ("fill rate|service level",)),
    ("demand_intercept", ("demand|forecast|usage|consumption|\\w*bedarf|(sales|annual) (qty|quantity|volume)",)),
    ("production_rate", ("rate|output|speed|throughput|(cycle|run) time|/ (h|hr|hour)",)),
    ("unit_cost", ("costs?|\\w*kosten",)),
    ("price", ("price|\\w*preis",)),
    ("min_lot", (f"moq|min\\w* ({_LOT})",)),
    ("max_lot", (f"max\\w* ({_LOT})",)),
    ("lot_multiple", (f"({_LOT}) multiple",)),
    ("lot_size", ("lot|batch|order (qty|quantity)|losgr\\w+",)),
    (LINE, ("line|machine|work ?cent(er|re)|maschine|linie",)),
]
_NAME = "(part|item|sku|material|article|artikel|product|stock(?= ?code))( ?(no|nr|number|nummer|code|id|#))?"
_TEXT = (*TEXT_FIELDS, DESCRIPTION, LINE)


class Guess(NamedTuple):
    header: str
    #: A field or a decision, or one of the three names above. None if nothing fits.
    role: str | None
    #: Whether an earlier column has that role already.
    is_second: bool = False


class _Export:
    def knows(self, header: str) -> bool:
        return _role_of(header) is not None

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        return {}


def guesses_for(path: Path, options: TableOptions) -> list[Guess]:
    table = Table(path, options, _Export(), MOST_PRODUCTS, MOST_BYTES)
    places = {clean(header): k for k, header in enumerate(table.source.headers)}
    guesses: list[Guess] = []
    for header in table.headers:
        role, k = _role_of(header), places.get(header, -1)
        cells = [row[k] for row in table.source.sample if k < len(row) and row[k] not in ("", None)]
        if role == "holding_cost" and any("%" in str(cell) for cell in cells):
            role = "carrying_rate"
        if role not in _TEXT and 2 * sum(map(_has_a_number, cells)) <= len(cells):
            role = None
        guesses.append(Guess(header, role, role is not None and any(each.role == role for each in guesses)))
    return guesses


def _role_of(header: str) -> str | None:
    if (own := fields.spell(split_role(header)[0])) in (*SCRAP.keys, fields.CURVE, *POLICY_KEYS):
        return own
    text = " ".join(words_of(header))
    if re.fullmatch(_NAME, text):
        return "name"
    fitting = (
        role
        for role, patterns in _PATTERNS
        if all(re.search(rf"(?<!\S)({each})(?!\S)", text, re.IGNORECASE) for each in patterns)
    )
    return next(fitting, None)


def _has_a_number(cell: object) -> bool:
    return not isinstance(cell, str) or cell.strip()[:1].isdigit() or read_cell(cell) != (None, None)
