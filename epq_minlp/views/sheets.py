"""A solution as titled tables, for workbooks, Markdown and LaTeX."""

from dataclasses import asdict

import pandas as pd

from epq_minlp.model.fields import CURVE
from epq_minlp.model.problem import Problem, variant_in
from epq_minlp.model.solution import POLICY_KEYS, Solution, limit_records, with_unmade
from epq_minlp.model.variant import REWORK
from epq_minlp.numerals import decision
from epq_minlp.studies.compare import Comparison

_LIMIT_COLUMNS = ["name", "limit", "used", "binding", "shadow_price"]


def solution_sheets(problem: Problem, solution: Solution, to_read: bool = False) -> dict[str, pd.DataFrame]:
    """With `to_read`, the decisions are text, which no writer rounds."""
    figures = solution.to_frame()
    if to_read:
        figures = figures.assign(**{key: [decision(getattr(p, key)) for p in solution.products] for key in POLICY_KEYS})
    costs = [name for name in figures if name.startswith("cost_")]
    extension = [
        (kind, name, value) for kind, values in asdict(solution.extension).items() for name, value in values.items()
    ]
    facts = [
        (name, getattr(solution, name)) for name in ("status", "reason", "solver", "engine", "profit", "bound", "gap")
    ]
    facts += [("variant", problem.variant)] if variant_in(problem) is not REWORK else []
    facts += [("integer", problem.integer), *(("warning", text) for text in solution.warnings)]
    facts += [("check", check.summary) for check in solution.checks]
    policy = figures.drop(columns=[*costs, "revenue", "path_profit"]).assign(status=solution.status.value)
    sheets = {
        "policy": with_unmade(policy),
        "costs": figures[["name", "revenue", *costs, "profit", "path_profit"]],
        "limits": pd.DataFrame(limit_records(solution) or None, columns=None if solution.limits else _LIMIT_COLUMNS),
        "inputs": inputs_frame(problem),
        "run": pd.DataFrame([fact for fact in facts if fact[1] is not None], columns=["item", "value"], dtype=object),
    }
    return sheets | ({"extension": pd.DataFrame(extension, columns=["kind", "name", "value"])} if extension else {})


def comparison_sheets(comparison: Comparison, to_read: bool) -> dict[str, pd.DataFrame]:
    frame = comparison.to_frame()
    if to_read:
        alone = [solution.products[0] if len(solution.products) == 1 else None for solution in comparison.solutions]
        frame = frame.assign(**{key: [decision(getattr(p, key)) if p else "-" for p in alone] for key in POLICY_KEYS})
    return {"comparison": frame}


def inputs_frame(problem: Problem) -> pd.DataFrame:
    """The products as a table that `load` reads back."""
    frame = pd.DataFrame([product.to_dict() for product in problem.products])
    data = pd.DataFrame([product.data for product in problem.products], dtype=object)
    fields = [key for key in (*variant_in(problem).keys, CURVE) if key in frame]
    return pd.concat([frame[fields], data.drop(columns=data.columns.intersection(fields))], axis=1)
