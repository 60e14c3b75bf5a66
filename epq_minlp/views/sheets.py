"""A solution as titled tables, for workbooks, Markdown and LaTeX."""

from dataclasses import asdict

import pandas as pd

from epq_minlp.model.fields import PRODUCT_KEYS
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import LimitResult, Solution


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
    sheets = {
        "policy": figures.drop(columns=[*costs, "revenue", "path_profit"]).assign(status=solution.status.value),
        "costs": figures[["name", "revenue", *costs, "profit", "path_profit"]],
        "limits": pd.DataFrame(map(asdict, solution.limits), columns=list(LimitResult.__annotations__)),
        "inputs": inputs_frame(problem),
        "run": pd.DataFrame([fact for fact in facts if fact[1] is not None], columns=["item", "value"], dtype=object),
    }
    return sheets | ({"extension": pd.DataFrame(extension, columns=["kind", "name", "value"])} if extension else {})


def inputs_frame(problem: Problem) -> pd.DataFrame:
    """The products as a table that `load` reads back."""
    frame = pd.DataFrame([product.to_dict() for product in problem.products])
    return frame[[key for key in PRODUCT_KEYS if key in frame]]
