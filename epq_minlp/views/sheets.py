"""A solution as titled tables, for workbooks, Markdown and LaTeX."""

from dataclasses import asdict

import pandas as pd

from epq_minlp.model.fields import PRODUCT_KEYS
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution, limit_records, with_unmade

_LIMIT_COLUMNS = ["name", "limit", "used", "binding", "shadow_price"]


def solution_sheets(problem: Problem, solution: Solution) -> dict[str, pd.DataFrame]:
    figures = solution.to_frame()
    costs = [name for name in figures if name.startswith("cost_")]
    extension = [
        (kind, name, value) for kind, values in asdict(solution.extension).items() for name, value in values.items()
    ]
    facts = [
        (name, getattr(solution, name)) for name in ("status", "reason", "solver", "engine", "profit", "bound", "gap")
    ]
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


def inputs_frame(problem: Problem) -> pd.DataFrame:
    """The products as a table that `load` reads back."""
    frame = pd.DataFrame([product.to_dict() for product in problem.products])
    data = pd.DataFrame([product.data for product in problem.products], dtype=object)
    fields = [key for key in PRODUCT_KEYS if key in frame]
    return pd.concat([frame[fields], data.drop(columns=data.columns.intersection(fields))], axis=1)
