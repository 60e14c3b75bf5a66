"""The MINLP as a file for other tools."""

import math
from pathlib import Path

from epq_minlp.errors import InputError
from epq_minlp.files.disk import replacing
from epq_minlp.formulation.extensions import Extension, apply_extensions
from epq_minlp.model.problem import Problem

_FORMATS = {".nl": "nl", ".gms": "gams", ".bar": "bar"}


def export_model(problem: Problem, path: Path, formulation: str, extensions: list[Extension]) -> None:
    """Write the model, in the format that the suffix of `path` names."""
    from epq_minlp.formulation.box import derive_box
    from epq_minlp.formulation.model import build_model, set_box

    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a model is exported as .nl (AMPL), .gms (GAMS) or .bar (BARON).")
    model = build_model(problem, formulation)
    apply_extensions(model, problem, extensions)
    blueprint = model.blueprint
    if extensions or not blueprint.start.feasible or blueprint.box.outside > blueprint.start.profit:
        # The derived box may cut off the optimum, and nobody will be there to widen it.
        set_box(model, derive_box(problem, -math.inf))
    kind = _FORMATS[path.suffix.lower()]
    # Names would put two more files beside an .nl file; the other formats hold them inside.
    options = {"export_defined_variables": False} if kind == "nl" else {"symbolic_solver_labels": True}
    with replacing(path) as scratch:
        model.write(str(scratch), format=kind, io_options=options)
