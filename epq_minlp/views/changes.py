"""What a plan changes, for a workbook and for the report."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.solution import Solution, policy_in
from epq_minlp.numerals import decision
from epq_minlp.studies.gains import LINE, PARTS, Change, Gains
from epq_minlp.views.words import added_costs, counted, joined, title_of

_FIRST_ROWS, _FOLDED_ROWS = 40, 2000
_NOTES = {"new": "new", "gone": "no longer in the model"}
_REPRICED = "fixed price changed in the model"
_NAMED_IN_THE_LEAD = 3
Amount = Callable[..., str]


class Row(NamedTuple):
    name: str
    #: The description, and whether the product is new or gone.
    remark: str = ""
    #: For each decision, today's value if it changes, and the new one.
    cells: Sequence[tuple[str, str]] = ()
    #: The parts of the gain, and then all of it.
    amounts: Sequence[str] = ()


class ChangesPage(NamedTuple):
    #: Sentences for the lead.
    to_do: str
    sources: str | None
    basis: str
    largest: str | None
    headings: list[str]
    parts: list[str]
    first: list[Row]
    #: Those that the table has no room for, in one row; then the costs.
    sums: list[Row]
    total: Row
    folded: list[Row]
    unchanged: list[Row]
    has_losers: bool


def changes_frame(gains: Gains) -> pd.DataFrame:
    """A row for each product that changes and each cost that does, and their total."""
    keys = [key for key in (LINE, LABEL) if _is_there(gains, key)] + _in_order(gains.decisions)
    parts = {name: f"gain_from_{_word(gains, name)}" for name in _parts(gains)}
    rows: list[dict[str, Any]] = [
        {"name": each.name, "description": each.description, "change": each.kind if each.is_made else "not made"}
        | {
            f"{side}_{key}": own.get(key)
            for key in keys
            for side, own in (("current", each.as_given), ("new", each.after))
        }
        | {"gain": each.gain, **{header: each.parts.get(name) for name, header in parts.items()}}
        for each in gains.products
    ]
    if gains.unchanged:
        gain = sum(each.gain for each in gains.unchanged)
        rows.append({"name": _products(len(gains.unchanged)), "change": "unchanged", "gain": gain})
    rows += [{"name": name, "change": "cost", "gain": gain} for name, gain in gains.costs.items()]
    rows.append({"name": "Total", "gain": gains.total, **{header: gains.part(name) for name, header in parts.items()}})

    described = ["description"] if any(each.description for each in gains.products) else []
    sides = [f"{side}_{key}" for key in keys for side in ("current", "new")]
    return pd.DataFrame(rows, columns=["name", *described, "change", *sides, "gain", *parts.values()], dtype=object)


def changes_page(gains: Gains, printed: Solution, amount: Amount) -> ChangesPage:
    """`printed` has the plan's decisions as they are to be typed."""
    typed = {each.name: policy_in(each) for each in printed.products}
    has_lines = _is_there(gains, LINE) or _is_there(gains, LABEL)
    keys = [LINE] if has_lines else []
    keys += [key for key in _in_order(gains.decisions) if _is_there(gains, key)]
    parts = [name for name in _parts(gains) if any(each.parts.get(name) for each in gains.products)]
    parts = parts if len(parts) > 1 else []

    def row(each: Change) -> Row:
        cells = [_line_cell(each) if key == LINE else _cell(each, key, typed.get(each.name, {})) for key in keys]
        note = _NOTES.get(each.kind) if each.earlier_price is None else _REPRICED
        remark = ", ".join(filter(None, [each.description, note]))
        amounts = [amount(each.parts[name], True) if each.parts.get(name) else "" for name in parts]
        return Row(each.name, remark, cells, [*amounts, amount(each.gain, True) if each.after else "-"])

    def sum_of(label: str, changes: Sequence[Change], gain: float) -> Row:
        sums = [sum(each.parts.get(name, 0.0) for each in changes) for name in parts]
        return Row(label, amounts=[*(amount(x, True) if x else "" for x in sums), amount(gain, True)])

    largest = sorted(gains.products, key=lambda each: -abs(each.gain))[:_FIRST_ROWS]
    new_or_gone = [each for each in gains.products if each.kind != "changed"][: _FIRST_ROWS // 4]
    shown = {each.name for each in (*largest, *new_or_gone)}
    rest = [each for each in gains.products if each.name not in shown]
    sums = [sum_of(_products(len(rest), "further "), rest, sum(each.gain for each in rest))] if rest else []
    sums += [sum_of(_cost_row(name, gain), [], gain) for name, gain in added_costs(gains.costs).items()]
    return ChangesPage(
        to_do=_to_do(gains),
        sources=_sources(gains, amount),
        basis=_basis(gains),
        largest=_largest(gains, amount),
        headings=[_heading(gains, key) for key in keys],
        parts=[f"From the {_word(gains, name)}" for name in parts],
        first=[row(each) for each in gains.products if each.name in shown],
        sums=sums,
        total=sum_of("Total", gains.products, gains.total),
        folded=[row(each) for each in rest[:_FOLDED_ROWS]],
        unchanged=[row(each._replace(gain=0.0, parts={})) for each in gains.unchanged[:_FOLDED_ROWS]],
        has_losers=any(each.gain < 0 for each in gains.products),
    )


def _heading(gains: Gains, key: str) -> str:
    if key == LINE:
        return "Line" if _is_there(gains, LINE) else "Made"
    return "Back\xadorders" if key == "backorder_level" else title_of(key)


def _in_order(decisions: list[str]) -> list[str]:
    return sorted(decisions, key=lambda name: name != "price")


def _is_there(gains: Gains, key: str) -> bool:
    return any(each.before.get(key) or each.after.get(key) for each in (*gains.products, *gains.unchanged))


def _parts(gains: Gains) -> list[str]:
    is_split = any(each.parts for each in gains.products)
    return [name for name in PARTS if is_split and (name != LINE or gains.count(LABEL))]


def _word(gains: Gains, part: str) -> str:
    """An alternative may be no other line, but another mould or tier."""
    return LABEL if part == LINE and gains.count(LABEL) > gains.count(LINE) else part


def _cell(change: Change, key: str, typed: dict[str, float]) -> tuple[str, str]:
    before = change.as_given.get(key)
    old = "" if before is None else decision(int(before) if before % 1 == 0 else float(f"{before:.7g}"), ",")
    if key not in typed or not change.is_made:
        return old, "not made" if key == "lot_size" and change.after else "-"
    new = decision(typed[key], ",")
    if key == "price":
        old, new = (_with_cents(text) for text in (old, new))
    is_repriced = key == "price" and change.earlier_price is not None
    return (old, new) if change.moves(key) or is_repriced else ("", new if old == "" else old)


def _with_cents(text: str) -> str:
    whole, _, decimals = text.partition(".")
    return f"{whole}.{decimals:0<2}" if text and "e" not in text else text


def _line_cell(change: Change) -> tuple[str, str]:
    """The alternative stands in where the line does not tell the two apart."""
    key = LINE if change.moves(LINE) or not change.moves(LABEL) else LABEL
    key = LABEL if not (change.before.get(LINE) or change.after.get(LINE)) else key
    old, new = (side.get(key) or ("as listed" if key == LABEL else "-") for side in (change.before, change.after))
    return (old if change.before and change.moves(key) else "", new if change.after else "-")


def _cost_row(name: str, gain: float) -> str:
    return f"{'Saved cost' if gain > 0 else 'Cost'} of {_cost_in_words(name)}"


def _cost_in_words(name: str) -> str:
    """overtime[A] reads as overtime on A."""
    family, bracket, place = name.removesuffix("]").partition("[") if name.endswith("]") else (name, "", "")
    if family == "fixed cost":
        return place if ": " in place else f"the alternatives ({place})"
    return f"{family} ({place})" if place.startswith("all ") else f"{family} on {place}" if bracket else name


def _products(count: int, adjective: str = "") -> str:
    return counted(count, f"{adjective}product")


def _to_do(gains: Gains) -> str:
    names = {"price": "price", "lot_size": "lot size"}
    counts = {word: gains.count(key) for key, word in names.items()}
    if not any(counts.values()):
        counts = {"setting": sum(map(gains.count, gains.decisions))}
    changes = [counted(count, word) for word, count in counts.items() if count]
    steps = [f"change {joined(changes)}"] if changes else []
    if moved := gains.count(LABEL):
        steps.append(
            f"make {_products(moved)} in another way"
            if moved > gains.count(LINE)
            else f"move {_products(moved)} to another line"
        )
    if new := sum(each.kind == "new" and each.is_made for each in gains.products):
        steps.append(f"start {_products(new, 'new ')}")
    sentence = ", and ".join(filter(None, [", ".join(steps[:-1]), *steps[-1:]])) or "keep every price and lot size"
    return sentence[0].upper() + sentence[1:]


def _sources(gains: Gains, amount: Amount) -> str | None:
    several = len(gains.products) > 1
    sources = {("{}s" if several else "the {}").format(_word(gains, name)): gains.part(name) for name in _parts(gains)}
    sources["new products"] = sum(each.gain for each in gains.products if each.kind == "new")
    said = [f"{amount(gain, True)} from {name}" for name, gain in sources.items() if gain]
    said += [f"{amount(gain, True)} {'saved' if gain > 0 else 'spent'} on {name}" for name, gain in _by_kind(gains)]
    sentences = [f"The difference is made up of {joined(said)}."] if len(said) > 1 and _parts(gains) else []
    if several and "price" in gains.decisions and not gains.count("price"):
        sentences.append("The prices are the model's." if _repriced(gains) else "The prices stay as they are.")
    if gone := sum(each.kind == "gone" for each in gains.products):
        sentences.append(f"The current policy has {_products(gone, 'further ')}, which the model no longer has.")
    return " ".join(sentences) or None


def _by_kind(gains: Gains) -> list[tuple[str, float]]:
    """By how much each kind of added cost falls, such as all overtime. The largest are named."""
    kinds: dict[str, float] = {}
    for name, gain in gains.costs.items():
        kind = "the alternatives' fixed costs" if name.startswith("fixed cost[") else name.partition("[")[0]
        kinds[kind] = kinds.get(kind, 0.0) + gain
    ranked = sorted((pair for pair in kinds.items() if pair[1]), key=lambda pair: -abs(pair[1]))
    if len(ranked) <= _NAMED_IN_THE_LEAD + 1:
        return ranked
    return [*ranked[:_NAMED_IN_THE_LEAD], ("other costs", sum(gain for _, gain in ranked[_NAMED_IN_THE_LEAD:]))]


def _repriced(gains: Gains) -> int:
    return sum(each.earlier_price is not None for each in gains.products)


def _basis(gains: Gains) -> str:
    basis = "The current policy is counted at the model's present costs and demand"
    if not (count := _repriced(gains)):
        return f"{basis}."
    return f"{basis}, and at its new fixed price for {_products(count)}, so that change is no part of the gain."


def _largest(gains: Gains, amount: Amount) -> str | None:
    best = [each for each in gains.products[:_NAMED_IN_THE_LEAD] if each.gain > 0]
    names = [f"{' '.join(filter(None, [each.name, each.description]))} ({amount(each.gain, True)})" for each in best]
    return f"The largest gains are on {joined(names)}." if len(gains.products) > 2 * len(best) > 2 else None
