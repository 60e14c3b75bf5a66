"""The named problems of a benchmark: as given, from a table's rows, or drawn around one model."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError, quote
from epq_minlp.files.arguments import as_problem, is_path
from epq_minlp.files.tables.headers import ProductColumns
from epq_minlp.files.tables.options import TABLE_SUFFIXES
from epq_minlp.files.tables.reader import read_problem_rows
from epq_minlp.model.fields import spell
from epq_minlp.model.problem import Problem, rebuilt
from epq_minlp.model.product import Product, product_under, variant_of
from epq_minlp.model.variant import REWORK, variant_named
from epq_minlp.numerals import to_number
from epq_minlp.studies.rows import Rows

#: The inputs that a random problem varies, where a product has them; and so it does those that a variant adds.
VARIED = (
    *("demand_intercept", "demand_slope", "production_rate", "defect_rate", "setup_cost", "unit_cost"),
    *("carrying_rate", "storage_cost", "holding_cost", "backorder_cost_fixed", "backorder_cost_linear", "setup_time"),
)
MOST_PROBLEMS = 100_000
_MOST_DRAWS = 100
_LABELS = ("scenario", "problem", "case", "instance", "id")


def named_problems(problems: Any, variant: Any = None) -> dict[str, Problem]:
    """From one problem, a mapping of names to problems, a list of them, or a table with one in each row."""
    if is_path(problems) and Path(problems).suffix.lower() in TABLE_SUFFIXES:
        problems = read_problem_rows(Path(problems), variant_named(variant))
    if isinstance(problems, pd.DataFrame):
        frame = problems.rename(columns=str)
        kind = variant_named(variant)
        return problems_in(
            Rows(frame, ProductColumns(variant=kind).match(list(frame.columns), {}), kind).with_curves({})
        )
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        problems = [problems]
    pairs = problems.items() if isinstance(problems, Mapping) else enumerate(problems, 1)
    return {str(name): as_problem(problem, variant=variant) for name, problem in pairs}


def problems_in(rows: Rows) -> dict[str, Problem]:
    """A row's problem is named after its `name`, its label or its position. All bad rows are reported at once."""
    frame = rows.frame
    rows.warn_of_idle_columns()
    label = next((header for header in frame if spell(header) in _LABELS and header not in rows.headers), None)
    named: dict[str, Problem] = {}
    faults: list[str] = []
    for position in range(len(frame)):
        try:
            problem = rows.problem_at(position)
        except InputError as error:
            faults += error.at(f"problem {position + 1}").faults
            continue
        name = problem.names[0]
        if name == "product_1" and label is not None and isinstance(text := frame[label].iat[position], str):
            name = text
        named[unused_name(str(position + 1) if name == "product_1" else name, named)] = problem
    if faults:
        raise InputError(*faults)
    return named


def unused_name(name: str, taken: Mapping[str, object]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate


def read_spread(spread: float | str) -> float:
    """A share, given as 0.4 or as 40%."""
    is_percent = isinstance(spread, str) and spread.strip().endswith("%")
    share = to_number(str(spread).strip().removesuffix("%"), "spread") / (100 if is_percent else 1)
    if not 0 <= share < 1:
        raise InputError(f"spread is {quote(spread)}, but must be from 0 to below 100%. Write it like 40% or 0.4.")
    return share


def random_problems(models: Mapping[str, Problem], count: int, spread: float, seed: int) -> dict[str, Problem]:
    """Each input of each product is drawn uniformly within the spread. Problem k is the same for any count."""
    return {
        f"{name} {k}" if len(models) > 1 else str(k): _drawn(model, spread, np.random.default_rng([seed, k]))
        for name, model in models.items()
        for k in range(1, count + 1)
    }


def _drawn(model: Problem, spread: float, random: np.random.Generator) -> Problem:
    def varied(product: Product) -> Product:
        given = product.to_dict()
        variant = variant_of(product)
        names = [
            *VARIED,
            *(each.name for each in variant.product_fields if each.name not in REWORK.keys and not each.is_count),
        ]
        for _ in range(_MOST_DRAWS):
            factors = dict(zip(names, random.uniform(1 - spread, 1 + spread, len(names)).tolist(), strict=True))
            try:
                return product_under(variant, given | {key: given[key] * factors[key] for key in names if key in given})
            except InputError as error:
                fault = error
        raise fault.at(f"product {quote(product.name)}, varied at random")

    return rebuilt(model, products=map(varied, model.products))
