"""Which field each column holds. What is close or doubtful is reported, never guessed."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Protocol, runtime_checkable
from unicodedata import normalize

from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model import consistency, fields
from epq_minlp.model.units import SPANS, words_of
from epq_minlp.model.variant import REWORK, Variant
from epq_minlp.numerals import CURRENCY

IGNORE = "ignore"
#: Fields whose cells are not numbers.
TEXT_FIELDS = ("name", "integer", fields.CURVE, "date", "label", "alternative")
NAME_HEADERS = ("name", "product", "product_name", "item", "sku")
_REMARK = re.compile(r"(.+?)\s*[(\[]\s*(.*?)\s*[)\]]")


class Layout(Protocol):
    """What a kind of table looks like."""

    def knows(self, header: str) -> bool:
        """Whether a cell reads like one of its headers. This finds the header row."""

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        """Header -> field, for the columns that hold one. `chosen` is what the user said."""


@runtime_checkable
class WithUnits(Protocol):
    """A layout whose headers' units are applied, or else refused."""

    #: After a match: the headers that the model file gives a unit.
    stated_units: dict[str, str]


def stem_of(header: str) -> str:
    """Without the unit that may follow its name."""
    return re.split(r"\s*[(\[%/]| per | in ", header)[0]


def clean(header: object) -> str:
    return re.sub(r"\s+", " ", re.sub("[\ufeff\u200b]", "", str(header))).strip()


def without_remark(header: str) -> str:
    """Drop "($)" or the field's own symbol. Any other remark may be a unit that changes the numbers."""
    if found := _REMARK.fullmatch(header):
        stem, remark = found.groups()
        if re.fullmatch(CURRENCY, remark, re.IGNORECASE) or fields.spell(remark) == fields.spell(stem):
            return stem
    return header


def refuse_repeats(headers: Sequence[str], matched: Mapping[str, str]) -> None:
    faults = [
        f"{count} columns are headed {quote(header)}. Rename or remove one."
        for header, count in Counter(headers).items()
        if count > 1
    ]
    for field, count in Counter(matched.values()).items():
        if count > 1:
            twins = " and ".join(quote(header) for header, holds in matched.items() if holds == field)
            faults.append(f"the columns {twins} both hold {field}. Remove one, or give --column NAME={IGNORE}.")
    if faults:
        raise InputError(*faults)


class ProductColumns:
    """Columns named like the keys of a model file.

    `given` are fields that come from elsewhere, and `data` are columns that are known to hold no field.
    """

    def __init__(
        self,
        given: Sequence[str] = (),
        data: Sequence[str] = (),
        variant: Variant = REWORK,
        options: TableOptions | None = None,
        further: Sequence[str] = (*fields.LIMIT_KEYS, "integer"),
    ) -> None:
        self.given = given
        self.variant = variant
        self.options = options or TableOptions()
        self.known = (*(key for key in variant.keys if key not in variant.words), *further)
        #: After a match: the headers that the model file gives a name as data, and those that it gives a unit.
        self.renamed: dict[str, str] = {}
        self.stated_units: dict[str, str] = {}
        self.data = {self._spell(name) for name in data} - {*variant.keys, *NAME_HEADERS} | set(variant.words)

    def _spell(self, header: str) -> str:
        return fields.spell(header, self.variant.keys)

    def knows(self, header: str) -> bool:
        is_named = bool(roles_of(header, self.options.roles))
        return is_named or self._field_of(header) in self.known or header.swapcase() in fields.SYMBOLS

    def _field_of(self, header: str) -> str:
        """By its name. A unit beside that is passed over where it can be applied, or where `fit` has kept it."""
        plain = self._spell(without_remark(header))
        stem = stem_of(header)
        may_have_unit = (
            self.options.has_time or ("_" in stem and stem in self.known) or words_of(header[len(stem) :]) == ["%"]
        )
        return self._spell(stem) if plain not in self.known and may_have_unit and len(stem) > 1 else plain

    def _by_roles(self, headers: Sequence[str]) -> dict[str, str]:
        settled = {}
        for header in headers:
            roles = [split_role(role) for role in roles_of(header, self.options.roles)]
            own = [
                (self._spell(name), unit) for name, unit in roles if self._spell(name) in (*self.known, fields.CURVE)
            ]
            if len(own) > 1:
                raise InputError(f"columns gives {quote(header)} two fields of a product. Keep one.")
            if own:
                settled[header], unit = own[0]
                self.stated_units |= {} if unit is None else {header: unit}
            elif roles:
                settled[header] = IGNORE
                self.renamed[header] = header if roles[0][0] == IGNORE else roles[0][0]
        return settled

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        settled = {header: IGNORE for header in headers if self._spell(header) in self.data}
        settled |= self._by_roles(headers) | _chosen(headers, chosen, self.known)
        free = [header for header in headers if header not in settled]
        matched = {h: name for h in free if (name := self._field_of(clean(h))) in self.known}
        if self.options.roles:  # What the model file says comes before what a name suggests.
            matched = {header: name for header, name in matched.items() if name not in settled.values()}
        matched |= settled
        # A symbol in the wrong case counts, unless its field is there already: B beside b is a backorder level.
        taken = set(matched.values())
        recased = {h: fields.SYMBOLS.get(clean(h).swapcase(), "") for h in free if h not in matched}
        recased_fields = {h: name for h, name in recased.items() if name and name not in taken}
        matched |= recased_fields
        if "name" not in taken:
            matched |= dict.fromkeys([h for h in free if fields.spell(h) in NAME_HEADERS][:1], "name")
        refuse_repeats(headers, {h: name for h, name in matched.items() if name != IGNORE})
        absent = [name for name in self.known if name not in matched.values() and name != "name"]
        near = {h: meant for h in headers if h not in matched and (meant := _near(h, absent))}
        faults = [
            f"the column {quote(header)} is not known, but is close to {name}. {self._advice(header, name)}"
            for header, name in near.items()
        ]
        if consistency.has_holding_parts(self.variant):
            faults += _lone_f(
                {h: name for h, name in matched.items() if h in free}, set(matched.values()), recased_fields
            )
        present = {*matched.values(), *near.values(), *self.given}
        if fields.CURVE in {*present, *map(fields.spell, headers)}:  # A fixed demand has no slope.
            present.add("demand_slope")
        faults += [
            f"there is no column {field.title}. Add it, or name the one that holds it "
            f"with --column HEADER={field.name}."
            for field in map(self.variant.fields.__getitem__, self.variant.required)
            if field.name not in present
        ]
        if faults:
            raise InputError(*faults)
        return {header: matched[header] for header in headers if matched.get(header, IGNORE) != IGNORE}

    def _advice(self, header: str, name: str) -> str:
        ignoring = f'--column "{header}={IGNORE}"'
        if not self.options.has_time and SPANS.keys() & set(words_of(header)[1:]):
            return (
                "If its unit is not the model's own, name it in a model file that has time, which converts it: "
                f'time: {{unit: year, working_hours: 3680}} and columns: {{"{header}": {name}}}. '
                f'Otherwise give --column "{header}={name}" or {ignoring}.'
            )
        return f'Rename it, or give --column "{header}={name}" or {ignoring}.'


def roles_of(header: str, roles: Mapping[str, Sequence[str]]) -> Sequence[str]:
    """What a model file's `columns` says that it holds."""
    if header in roles or not roles:
        return roles.get(header, ())
    return next((own for typed, own in roles.items() if is_same_header(typed, header)), ())


def is_same_header(typed: str, header: str) -> bool:
    return len({normalize("NFKC", clean(text)).casefold() for text in (typed, header)}) == 1


def split_role(role: str) -> tuple[str, str | None]:
    """The name, and the unit that may follow it in brackets."""
    found = _REMARK.fullmatch(role.strip())
    return (found[1], found[2]) if found else (role.strip(), None)


def _chosen(headers: Sequence[str], chosen: Mapping[str, str], known: tuple[str, ...]) -> dict[str, str]:
    settled = {}
    for typed, target in chosen.items():
        found = [h for h in headers if h == typed] or [h for h in headers if clean(h).lower() == clean(typed).lower()]
        if not found:
            raise InputError(f"--column names {quote(typed)}, but there is no such column.")
        settled[found[0]] = fields.known_key(target, (*known, fields.CURVE, IGNORE))
    return settled


def _near(header: str, absent: list[str]) -> str | None:
    """The absent field that an unknown header may be a slip for."""
    remark = _REMARK.fullmatch(clean(header))
    name = fields.spell(remark[1] if remark else header)
    close = get_close_matches(name, absent, n=1, cutoff=0.8 if len(name) <= 7 else 0.84)
    words = _words(name)
    reworded = (known for known in absent if _words(known) <= words and len(words) <= len(_words(known)) + 1)
    return close[0] if close else next(reworded, None)


def _words(name: str) -> set[str]:
    """So that "Maximum lot size" has the words of max_lot, and "defects" those of defect_rate."""
    words = {word.removesuffix("imum").removesuffix("s") for word in name.split("_")}
    return words | {"rate"} if words & {"pct", "percent", "%"} or words in ({"defect"}, {"scrap"}) else words


def _lone_f(matched: Mapping[str, str], present: set[str], recased: Mapping[str, str]) -> list[str]:
    """f and F differ only in case, so one of them alone needs a sign that the case was kept."""
    if {"storage_cost", "backorder_cost_fixed"} <= present:
        return []
    symbols = {clean(header): header for header in matched if len(clean(header)) == 1}
    case_kept = not recased and any(symbol.isupper() for symbol in symbols)
    if "f" in symbols and ("holding_cost" in present or not case_kept):
        header = symbols["f"]
    elif "F" in symbols and "holding_cost" not in present and any(clean(h).isupper() for h in recased):
        header = symbols["F"]
    else:
        return []
    return [
        f"the column {quote(header)} may be f (storage_cost) or F (backorder_cost_fixed). Rename it, or give "
        f"--column {header}=storage_cost or --column {header}=backorder_cost_fixed."
    ]
