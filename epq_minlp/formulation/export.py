"""The MINLP as a file for other tools."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from epq_minlp.errors import EpqWarning, InputError
from epq_minlp.formulation.extensions import Extension
from epq_minlp.model.problem import Problem, has_choices, is_own
from epq_minlp.numerals import money

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel
    from epq_minlp.rules.system import Rules

#: Weights beyond this defeat solvers' tolerances.
_HUGE = 1e12


class Exported(NamedTuple):
    model: "PlantModel"
    #: A sentence on its derived bounds. None if it has only those that follow from the limits and the rules.
    remark: str | None = None


def export_model(
    problem: Problem,
    paths: Sequence[Path],
    formulation: str,
    extensions: list[Extension],
    gap: float,
    derived_bounds: bool = True,
) -> str | None:
    """Write the model, in the format that each path's suffix names. GAMS and BARON are told to close the `gap`.

    Returns what the files say of their derived bounds, if they have any.
    """
    from epq_minlp.formulation.model_formats import format_of, write_model

    for path in paths:
        format_of(path)
    if extensions or problem.resources or has_choices(problem) or is_own(problem):
        exported = _extended(problem, formulation, extensions, derived_bounds)
    else:
        exported = _plain(problem, formulation, derived_bounds)
    for path in paths:
        write_model(exported.model, path, gap, exported.remark)
    return exported.remark


def _remark(profit: float) -> str:
    return (
        "The bounds on the variables are derived, and not part of the problem: all plans outside them earn less "
        f"than a known one, at {money(profit)}. If the model is changed, they may cut off its optimum."
    )


def _plain(problem: Problem, formulation: str, derived_bounds: bool) -> Exported:
    from epq_minlp.formulation.model import build_model
    from epq_minlp.rules.derived_bounds import derive_box

    model = build_model(problem, formulation)
    start = model.blueprint.start
    # Otherwise the derived box may cut off the optimum, and nobody will be there to widen it.
    holds_optimum = start.feasible and model.blueprint.box.outside <= start.profit
    if derived_bounds and holds_optimum:
        return Exported(model, _remark(start.profit))
    model.move_derived_bounds(derive_box(problem, -math.inf))
    return Exported(model)


def _is_algebra(rules: "Rules") -> bool:
    from epq_minlp.rules.system import ALWAYS

    return bool(
        all(definition.is_formula or definition.kind == "sum" for definition in rules.definitions)
        and (rules.rows.guard == ALWAYS).all()
        and (abs(rules.rows.matrix.data) < _HUGE).all()
    )


def _extended(problem: Problem, formulation: str, extensions: list[Extension], derived_bounds: bool) -> Exported:
    """The user's constraints as they were typed, if they are plain algebra; else as solvers get them."""
    from epq_minlp.formulation.extended import extended_model, rules_of
    from epq_minlp.formulation.lowering import Lowering, model_to_lower
    from epq_minlp.formulation.reading.rules import read_rules
    from epq_minlp.model.contradictions import find_contradiction
    from epq_minlp.rules.choice_builder import builder_for
    from epq_minlp.rules.derived_bounds import derive_box
    from epq_minlp.rules.paving import paved_around_best
    from epq_minlp.rules.tightening import BoundTightener

    if has_choices(problem):
        if contradiction := find_contradiction(problem):
            raise InputError(f"the problem is infeasible: {contradiction}.")
        rules = rules_of(problem, formulation, extensions) or builder_for(problem).finish()
    else:
        model = extended_model(problem, formulation, extensions)
        added = read_rules(model)
        if added is None or _is_algebra(added):
            if not is_own(problem):
                model.move_derived_bounds(derive_box(problem, -math.inf))
            return Exported(model)
        rules = added

    tightener = BoundTightener(rules)
    derived_bounds = derived_bounds and not is_own(problem)
    if derived_bounds:
        found, plan = paved_around_best(tightener)
        box = found.box if found else None
    else:
        box = tightener.narrowed(tightener.whole_range())
        plan = None
    if box is None or not box.size:
        raise InputError("the constraints contradict each other, so there is nothing to export. Run `epq solve`.")
    if derived_bounds and plan is None:
        advice = " Set max_lot." * any(product.max_lot is None for product in problem.products)
        warnings.warn(f"no plan is known yet, so the exported bounds are wide.{advice}", EpqWarning, stacklevel=2)

    model = model_to_lower(rules.problem, formulation)
    lowering = Lowering(model, rules, box, plan.values if plan else rules.start)
    if lowering.cuts_a_pole:
        kept_away = "the file keeps a divisor or a logarithm's argument away from 0. Give it a bound of your own."
        warnings.warn(kept_away, EpqWarning, stacklevel=2)
    return Exported(model, f"{_remark(plan.profit)} The big Ms hold only within them." if plan else None)
