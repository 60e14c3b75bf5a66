"""A model file for an export, with its guesses for the user to confirm."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import yaml

from epq_minlp.errors import InputError
from epq_minlp.files.tables.guesses import LINE, WORKING_HOURS, Guess
from epq_minlp.files.tables.header_units import unit_in
from epq_minlp.model import fields
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.model.time import TIMED, WORKING_RATES, WORKING_TIMES
from epq_minlp.model.units import DAYS, read_unit, words_of
from epq_minlp.model.variant import REWORK, SCRAP

_HEAD = """\
# Everything below is guessed from the table's headers. Check it, then run `epq solve` or `epq report` on this file.
# Units in the headers are converted. A column that is ignored stays as the products' data."""
#: What a product cannot do without, and the fields that can stand for it.
_NEEDED = {
    "demand_intercept": (),
    "production_rate": (),
    "setup_cost": (),
    "unit_cost": (),
    "carrying_rate": ("holding_cost", "storage_cost"),
}
#: Words of headers that are worth a second look, and what to do about such a column.
_TELLING = {
    ("yield", "fpy", "ftq", "good", "ausbeute"): "the rest to 100% would be a column of scrap_rate or defect_rate",
    ("reject", "rejects", "waste", "loss", "losses", "shrinkage"): "it may be scrap_rate, or defect_rate if reworked",
    ("oee", "efficiency", "uptime", "availability"): "count it in the production_rate or in the working_hours",
    ("%", "pct", "percent"): "if this share is one of the model's fields, name that",
}


class Starter(NamedTuple):
    text: str
    #: What the user must fill in.
    missing: list[str]


def starter_for(table: str, guesses: Sequence[Guess], working_hours: float | None) -> Starter:
    """`table` is the export's path, from the model file's folder."""
    headers = {each.role: each.header for each in guesses if each.role and not each.is_second}
    if len(headers) < 2:
        raise InputError(f"{table}: its headers do not look like those of products. Start from `epq init` alone.")
    is_fixed = not headers.keys() & {"demand_slope", fields.CURVE}
    has_current = {"price", "lot_size"} <= headers.keys()
    missing = [name for name, others in _NEEDED.items() if not headers.keys() & {name, *others}]

    lines = [_HEAD, f"products: {_quoted(table)}"]
    if has_current:
        lines.append(f"current: {_quoted(table)}  # today's prices and lot sizes")
    if headers.keys() & set(SCRAP.keys) - set(REWORK.keys):
        lines.append("variant: scrap  # since the table has scrap")

    lines += ["", "time:", "  unit: year"]
    if working_hours or WORKING_HOURS in headers:
        lines.append(f"  working_hours: {working_hours:.15g}" if working_hours else f"  working_hours: {WORKING_HOURS}")
    elif any(_is_working_time(header, role) for role, header in headers.items()):
        lines.append("  working_hours:  # FILL IN: how many hours a machine works in a year, such as 3680")
        missing.insert(0, WORKING_HOURS)
    if LINE in headers and WORKING_HOURS not in headers:
        lines.append("  # Where lines differ, add for_each: line here, and write working_hours: {A: 3680, B: 1840}.")

    is_price = is_fixed and "max_price" not in headers
    lines += ["", "columns:", *(_column(each, is_price, has_current) for each in guesses)]
    if defaults := _defaults(headers, is_fixed, missing):
        lines += ["", "defaults:  # for what the table does not have", *defaults]
    if LINE in headers:
        lines += [
            "",
            "resources:",
            "  line: {use: {utilisation: 1}, for_each: line, limit: 1}  # no line works overtime",
        ]
    return Starter("\n".join(lines) + "\n", missing)


def _quoted(text: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w ()/%.-]*", text) and yaml.safe_load(text) == text
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _is_working_time(header: str, role: str) -> bool:
    try:
        span = read_unit(unit_in(header, role)).span if role in (*WORKING_RATES, *WORKING_TIMES) else None
    except InputError:
        return True
    return span is not None and DAYS[span] < 1


def _column(guess: Guess, is_price: bool, has_current: bool) -> str:
    """`is_price` is whether the price is a fixed demand's, which a model file calls its max_price."""
    header, role, is_second = guess
    held, remark = role, ""
    if role == "price":
        roles = [name for name, is_wanted in (("price", has_current), ("max_price", is_price)) if is_wanted]
        held = f"[{', '.join(roles)}]" if len(roles) > 1 else next(iter(roles), None)
        remark = "a fixed demand sells at its max_price" if is_price else ""
    elif role in ("lot_size", "backorder_level") and not has_current:
        held = None
    elif role is None:
        remark = _on_leaving_out(header)
    if held and role and role in (*fields.FIELDS, *POLICY_KEYS):
        remark = _on_its_unit(header, role) or remark
    if is_second:
        held, remark = None, f"or is this {role}?"
    return f"  {_quoted(header)}: {held or 'ignore'}" + (f"  # {remark}" if remark else "")


def _on_its_unit(header: str, role: str) -> str:
    example = "min" if role in WORKING_TIMES else "pcs/h" if role in WORKING_RATES else "per month"
    try:
        has_span = read_unit(unit_in(header, role)).span is not None
    except InputError:
        mend = f"give one that is, as in {role} ({example})" if role in TIMED else "convert the column"
        return f"CHECK: its unit is not known; {mend}"
    if role not in TIMED:
        return f"CHECK: {role} takes no unit of time; convert the column" if has_span else ""
    taken = "in years" if role in WORKING_TIMES else "per year"
    return "" if has_span else f"CHECK: taken to be {taken}; or write {role} ({example})"


def _on_leaving_out(header: str) -> str:
    """For a column that fits no field, but speaks of something that a plan depends on."""
    words = set(words_of(header))
    return next((f"CHECK: not used; {advice}" for signs, advice in _TELLING.items() if words & set(signs)), "")


def _defaults(headers: dict[str, str], is_fixed: bool, missing: list[str]) -> list[str]:
    lines = [f"  {name}:  # FILL IN, or name its column above" for name in missing if name != WORKING_HOURS]
    if is_fixed:
        lines.append("  demand_curve: fixed  # prices stay; `epq fit SALES --costs THIS.yml -o NEW.yml` adds curves")
    if not headers.keys() & {"backorder_cost_linear", "max_backorders"}:
        lines.append("  max_backorders: 0  # to allow some, give backorder_cost_linear instead")
    return lines
