"""The analysis of the paper's Table 4, for any problem: one input at a time, up and down by some percent."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.files.arguments import as_problem
from epq_minlp.files.disk import PathLike
from epq_minlp.model import fields
from epq_minlp.model.alternatives import FIXED_COST
from epq_minlp.model.changes import value_at
from epq_minlp.model.choice_keys import ChoiceEntries
from epq_minlp.model.keys import DATA, locate_choice, locate_resource
from epq_minlp.model.percentages import can_change, times
from epq_minlp.model.problem import Problem, has_effect, rebuilt, values_of, variant_in
from epq_minlp.model.product import Product
from epq_minlp.model.resources import AMOUNTS
from epq_minlp.model.solution import POLICY_KEYS
from epq_minlp.model.variant import REWORK
from epq_minlp.numerals import show, to_number
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.studies.changes import WITHIN_GAP, figures_of, is_within_gap
from epq_minlp.studies.results import column_for
from epq_minlp.studies.runner import Runner

STEPS = (-40, -20, 20, 40)
BASE = "base"
_PRICE_LIMITS = ("max_change", "max_changes")
_SYMBOLS = "KCfiHWFabPR"


def sensitivity(
    problem: Problem | PathLike,
    steps: Iterable[float] | str = STEPS,
    solver: SolverGiven = None,
    *,
    parameters: Iterable[str] | None = None,
    fixed_holding_cost: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve again with each of `parameters` changed by each of `steps` percent, in all products at once.

    The first row is the unchanged problem, and the `_percent` columns are changes from it. Where the
    holding cost is given as i·C + f, a change in C moves it, unless `fixed_holding_cost` holds it as
    the paper does; the column `holding_cost` shows which. `jobs` and `executor` are those of `solve_batch`.
    `change_within_gap` marks a change in profit that the gaps of its row and the first could explain.
    Other keywords are those of `solve`, from `time_limit` to `verbose`.
    """
    problem = as_problem(problem)
    percents = [_percent(step) for step in (steps.split(",") if isinstance(steps, str) else steps)]
    if not percents:
        raise InputError("steps is empty. Give changes in percent, such as -20,20.")
    cases = [(BASE, 0.0)] + [(name, percent) for name in _chosen(problem, parameters) for percent in percents]
    problems: dict[int, Problem] = {}

    def problem_at(position: int) -> Problem:
        name, percent = cases[position]
        problems[position] = scaled(problem, name, 1 + percent / 100, fixed_holding_cost)
        return problems[position]

    runner = Runner.make(solver, len(problem.products), jobs, executor, settings, variant_in(problem))
    pieces = runner.one_by_one(problem_at, range(len(cases)), problem.integer)
    results = pd.concat(list(pieces), ignore_index=True)
    inputs = pd.DataFrame(
        [(name, _symbol(name), percent, times(_value(problem, name), 1 + percent / 100)) for name, percent in cases],
        columns=["parameter", "symbol", "change", "value"],
    )
    inputs["holding_cost"] = [_value(problems[k], "holding_cost") if k in problems else math.nan for k in inputs.index]
    decisions = runner.columns_for(problem_at, len(cases), problem.integer).decisions
    for name in map(column_for, dict.fromkeys((*POLICY_KEYS, *decisions, "profit"))):
        values = results[name].to_numpy(float, na_value=np.nan)
        results[f"{name}_percent"] = 100 * (values - values[0]) / (abs(values[0]) or math.nan)
    figures = figures_of(results)
    results[WITHIN_GAP] = is_within_gap(figures, figures[:1]) & (inputs["parameter"] != BASE)
    return pd.concat([inputs, results], axis=1)


def _percent(step: object) -> float:
    percent = to_number(step.strip().removesuffix("%") if isinstance(step, str) else step, "a step")
    if not -100 <= percent <= 1e6:
        raise InputError(f"a step is {show(percent)}, but must be from -100 to 1000000 percent.")
    return percent


def _symbol(name: str) -> str | None:
    return fields.FIELDS[name].symbol if name in fields.FIELDS else None


def _chosen(problem: Problem, parameters: Iterable[str] | None) -> list[str]:
    """Fields that have a value to scale. H stands in for i and f where it is given as one number."""
    given = {
        name
        for values in (problem.limits.to_dict(), *(product.to_dict() for product in problem.products))
        for name, value in values.items()
        if isinstance(value, float) and 0 < abs(value) < math.inf
    }
    amounts = [f"resources.{name}.{key}" for name, resource in problem.resources.items() for key in AMOUNTS]
    amounts += [
        f"resources.{name}.extra.{extra}.{key}"
        for name, resource in problem.resources.items()
        for extra, own in (resource.extra or {}).items()
        for key in own
    ]
    if problem.alternatives:
        amounts.append(f"alternatives.{FIXED_COST}")
    amounts += [f"prices.{key}" for key in _PRICE_LIMITS]
    amounts = [key for key in amounts if _resource_value(problem, key) not in (None, 0, math.inf)]
    if parameters is None:
        return [name for name in (*_usual(problem), *fields.LIMIT_KEYS) if name in given] + amounts
    keys = [parameters] if isinstance(parameters, str) else parameters
    names = [_name_of(problem, str(key)) for key in keys]
    given |= {DATA + key for product in problem.products for key, value in product.data.items() if _is_number(value)}
    given |= {
        name
        for name in names
        if isinstance(value := _resource_value(problem, name), float | dict) and value not in (0, math.inf)
    }
    if absent := [
        name for name in names if name not in given | ({"holding_cost"} if problem.products[0].holding_cost else set())
    ]:
        raise InputError(f"{absent[0]} is 0, infinite or not set, so no percentage changes it. Use `epq sweep`.")
    return list(dict.fromkeys(names))


def _usual(problem: Problem) -> list[str]:
    """The inputs that describe a product, and that the variant's formula depends on."""
    variant = variant_in(problem)
    added = (each.name for each in variant.product_fields if each.name not in REWORK.keys and not each.is_count)
    return [name for name in (*map(fields.SYMBOLS.__getitem__, _SYMBOLS), *added) if has_effect(problem, name)]


def _name_of(problem: Problem, key: str) -> str:
    if locate_resource(problem, key) or locate_choice(problem, key):
        return key
    column = key.removeprefix(DATA)
    if any(column in product.data for product in problem.products) and (
        column != key or fields.spell(key) not in variant_in(problem).fields
    ):
        return DATA + column
    return fields.known_key(key.removeprefix("limits."), tuple(variant_in(problem).fields))


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and value != 0


def _resource_value(problem: Problem, key: str) -> Any:
    """What a key that leads into a resource or the choices holds; None for any other key."""
    if locate_choice(problem, key):
        numbers = {str(k): float(x) for k, x in enumerate(values_of(problem, key)) if can_change(x)}
        return numbers if len(set(numbers.values())) > 1 else next(iter(numbers.values()), None)
    place = locate_resource(problem, key)
    return value_at(problem.resources, place) if place else None


def _value(problem: Problem, name: str) -> float:
    """The input's value, where it has just one."""
    if (amount := _resource_value(problem, name)) is not None:
        return amount if isinstance(amount, float) else math.nan
    if name in fields.LIMIT_KEYS:
        return getattr(problem.limits, name)
    if name.startswith(DATA):
        value = problem.products[0].data.get(name.removeprefix(DATA))
        return value if _is_number(value) and len(problem.products) == 1 else math.nan
    value = getattr(problem.products[0], name) if name != BASE and len(problem.products) == 1 else None
    return math.nan if value is None else value


def scaled(problem: Problem, name: str, factor: float, fixed_holding_cost: bool) -> Problem:
    if name == BASE:
        return problem
    change = f"{100 * (factor - 1):+.13g}%"
    if locate_choice(problem, name):
        return problem.replace({name: change})
    if name in fields.LIMIT_KEYS:
        return problem.replace({name: times(getattr(problem.limits, name), factor)})

    if (amount := _resource_value(problem, name)) is not None:
        return problem.replace({name: times(amount, factor)})

    def changed(product: Product) -> Product:
        if name.startswith(DATA):
            datum = product.data.get(column := name.removeprefix(DATA))
            return product.replace(data=product.data | {column: times(datum, factor)}) if _is_number(datum) else product
        value = getattr(product, name)
        if value is None:
            return product
        held = {"holding_cost": product.holding_cost} if fixed_holding_cost and name == "unit_cost" else {}
        return product.replace(**{name: times(value, factor)}, **held)

    choices = ChoiceEntries(problem.alternatives, problem.prices, variant_in(problem))
    choices.follow(None, name, change)
    return rebuilt(problem, products=map(changed, problem.products), alternatives=choices.alternatives())
