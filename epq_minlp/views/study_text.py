"""The studies' tables as text for a terminal."""

from collections import Counter

import pandas as pd

from epq_minlp.files.tables.writers import readable_columns, records_of
from epq_minlp.model.problem import Problem, has_effect, is_own
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.numerals import money
from epq_minlp.studies.changes import WITHIN_GAP
from epq_minlp.studies.results import CHOICES
from epq_minlp.views.terminal import table

ADVICE = "Try a global solver, a longer --time-limit or a smaller --gap."
_UNKNOWN = "within gap"


def without_unmade(frame: pd.DataFrame) -> pd.DataFrame:
    """Results in which a product that sells nothing has no decisions, and "not made" as the reason."""
    if not {"demand", "reason"} <= set(frame) or not (unmade := frame["demand"].eq(0).fillna(False)).any():
        return frame
    decisions = {name: frame[name].mask(unmade) for name in frame if str(name).removesuffix("_percent") in POLICY_KEYS}
    return frame.assign(
        **decisions, reason=frame["reason"].astype(object).mask(unmade & frame["reason"].isna(), "not made")
    )


def frame_text(frame: pd.DataFrame) -> str:
    """Empty columns are left out, and reasons go last, where they may be long."""
    frame = without_unmade(frame)
    if frame.columns[-1] == WITHIN_GAP and not frame[WITHIN_GAP].any():
        frame = frame.drop(columns=WITHIN_GAP)
    order = sorted(frame.columns[frame.notna().any()], key=lambda name: name == "reason")
    columns = readable_columns(frame[order])
    rows = list(zip(*([header, *cells] for header, cells, _ in columns), strict=True))
    return "\n".join(table(rows, "".join(">" if numeric else "<" for *_, numeric in columns), ""))


def sensitivity_text(frame: pd.DataFrame, problem: Problem, fixed_holding_cost: bool) -> str:
    names = {"holding_cost": "H", "lot_size": "Q", "backorder_level": "B", "price": "S", "profit": "profit"}
    if is_own(problem):
        changed = [name.removesuffix("_percent") for name in frame if name.endswith("_percent")]
        names = {name: name for name in sorted(changed, key=lambda name: name == "profit") if name in frame}
    names |= {f"{name}_percent": f"{short} %" for name, short in names.items() if name != "holding_cost"}
    shown = without_unmade(frame)[
        ["parameter", "value", *names, "status", *frame.columns.intersection([CHOICES]), "reason"]
    ].rename(columns=names)
    shown["value"] = [None if pd.isna(value) else f"{value:.6g}" for value in frame["value"]]
    shown.insert(1, "change", [f"{change:+g}%" if change else None for change in frame["change"]])
    has_note = (frame["parameter"] == "unit_cost").any() and has_effect(problem, "carrying_rate")
    if fixed_holding_cost or not any(product.carrying_rate for product in problem.products):
        why = "as in the paper's Table 4" if fixed_holding_cost else "because the model gives it no carrying_rate"
        note = f"A change in unit_cost C leaves the holding cost H as it is, {why}."
    else:
        note = "A change in unit_cost C moves the holding cost H = iC + f. --fixed-holding-cost holds H instead."
    shown = shown.round({name: 2 for name in names.values() if "%" in name})
    text = _with_marks(shown, frame[WITHIN_GAP]) if frame[WITHIN_GAP].any() else frame_text(shown)
    return f"{text}\n\n{note}" if has_note else text


def _with_marks(shown: pd.DataFrame, is_marked: pd.Series) -> str:
    """The changes of a policy that may be far from the best say as little as that of its profit."""
    changes = {name: shown[name].mask(is_marked) for name in shown if name.endswith("%")}
    profits = [None if pd.isna(percent) else f"{percent:z.2f}" for percent in shown["profit %"]]
    changes["profit %"] = pd.Series(profits, shown.index, object).mask(is_marked, _UNKNOWN)
    why = "the change is no larger than the gaps of its row and the base row, or one of them has no bound"
    return f"{frame_text(shown.assign(**changes))}\n\n{_UNKNOWN}: {why}. {ADVICE}"


def reproduction_text(frame: pd.DataFrame) -> str:
    def policy(row: dict, kind: str) -> list[str]:
        Q, B, S, profit = (row[f"{kind}_{name}"] for name in ("lot_size", "backorder_level", "price", "profit"))
        return ["-"] * 4 if Q is None else [f"{Q:>5}", str(B), f"{S:.2f}", f"{profit:.2f}"]

    blocks = []
    for number, part in frame.groupby("table"):
        kinds = {"printed": "printed", "algorithm": "algorithm"} | ({} if number == 2 else {"optimal": "optimal"})
        rows = [["", *(cell for kind in kinds for cell in (f"{kind} Q", "B", "S", "profit")), "left behind", "verdict"]]
        for row in records_of(part):
            label = "" if number == 2 else f"{row['parameter']} {row['change']}{'' if row['step1_holds'] else ' *'}"
            left = "-" if row["left_behind"] is None else money(row["left_behind"])
            rows.append([label, *(cell for kind in kinds for cell in policy(row, kind)), left, row["verdict"]])
        blocks.append("\n".join([f"Table {number}", *table(rows, "<" + ">" * (len(rows[0]) - 2) + "<", "")]))
    count = Counter(frame["verdict"])
    if (frame["table"] > 2).any():
        blocks.append(
            "* Step 1's condition fails; the algorithm was run as if it held.\n"
            f"Of the printed rows, {count['optimal']} are optimal and {count['suboptimal']} are not. "
            f"{count['unsolved']} that the paper calls infeasible have an optimum."
        )
    return "\n\n".join(blocks)
