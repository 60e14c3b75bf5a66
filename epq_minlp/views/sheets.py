"""A solution as titled tables, for workbooks, Markdown and LaTeX."""

from dataclasses import asdict

import pandas as pd

from epq_minlp.model.fields import CURVE
from epq_minlp.model.problem import Problem, is_own, variant_in
from epq_minlp.model.solution import Solution, limit_records, with_decisions_as_text, with_unmade
from epq_minlp.model.variant import REWORK
from epq_minlp.studies.compare import Comparison
from epq_minlp.studies.gains import Gains
from epq_minlp.studies.results import Columns, column_for
from epq_minlp.views.changes import changes_frame

_LIMIT_COLUMNS = ["name", "limit", "used", "binding", "shadow_price"]


def solution_sheets(problem: Problem, solution: Solution, to_read: bool = False) -> dict[str, pd.DataFrame]:
    """With `to_read`, the decisions are text, which no writer rounds."""
    figures = solution.to_frame()
    if to_read:
        figures = with_decisions_as_text(figures, solution.products)
    extension = [
        (kind, name, value) for kind, values in asdict(solution.extension).items() for name, value in values.items()
    ]
    facts = [
        (name, getattr(solution, name)) for name in ("status", "reason", "solver", "engine", "profit", "bound", "gap")
    ]
    facts += [("variant", problem.variant)] if variant_in(problem) is not REWORK else []
    facts += [
        ("time_unit", solution.time_unit),
        ("integer", problem.integer),
        *(("warning", text) for text in solution.warnings),
    ]
    facts += [("choice", text) for text in solution.choices]
    facts += [("check", check.summary) for check in solution.checks]
    sheets = {
        **_product_sheets(problem, figures, solution.status.value),
        "limits": pd.DataFrame(limit_records(solution) or None, columns=None if solution.limits else _LIMIT_COLUMNS),
        "inputs": inputs_frame(problem),
        "run": pd.DataFrame([fact for fact in facts if fact[1] is not None], columns=["item", "value"], dtype=object),
    }
    if problem.alternatives:
        ways = [each.to_dict() for each in problem.alternatives]
        sheets["alternatives"] = pd.DataFrame(
            [{k: x for k, x in way.items() if k != "data"} | way.get("data", {}) for way in ways], dtype=object
        )
    return sheets | ({"extension": pd.DataFrame(extension, columns=["kind", "name", "value"])} if extension else {})


def changes_sheet(gains: Gains | None) -> dict[str, pd.DataFrame]:
    """It leads a workbook, where today's policy is known."""
    return {"changes": changes_frame(gains)} if gains else {}


def _product_sheets(problem: Problem, figures: pd.DataFrame, status: str) -> dict[str, pd.DataFrame]:
    if is_own(problem):
        own = figures if len(figures) else figures[["name"]]
        return {"policy": own.rename(columns={"status": column_for("status")}).assign(status=status)}
    costs = [name for name in figures if name.startswith("cost_")]
    policy = figures.drop(columns=[*costs, "revenue", "path_profit"]).assign(status=status)
    return {"policy": with_unmade(policy), "costs": figures[["name", "revenue", *costs, "profit", "path_profit"]]}


def comparison_sheets(comparison: Comparison, to_read: bool) -> dict[str, pd.DataFrame]:
    frame = comparison.to_frame()
    if to_read:
        alone = [solution.products[0] if len(solution.products) == 1 else None for solution in comparison.solutions]
        frame = with_decisions_as_text(frame, alone).drop(
            columns=list(Columns.of_solutions(comparison.solutions).lacking)
        )
    return {"comparison": frame}


def inputs_frame(problem: Problem) -> pd.DataFrame:
    """The products as a table that `load` reads back."""
    frame = pd.DataFrame([product.to_dict() for product in problem.products])
    data = pd.DataFrame([product.data for product in problem.products], dtype=object)
    fields = [key for key in (*variant_in(problem).keys, CURVE) if key in frame]
    return pd.concat([frame[fields], data.drop(columns=data.columns.intersection(fields))], axis=1)
