"""Running the analyst's own Pyomo code, with its faults reported by file and line."""

import warnings
from collections.abc import Callable, Coroutine, Generator, Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.disk import PathLike, reading
from epq_minlp.files.document import MOST_BYTES
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.formulation.places import Kind, Source
from epq_minlp.model.problem import Problem
from epq_minlp.user_code import CodeFile, blamed, filename_of, function_in

if TYPE_CHECKING:
    from epq_minlp.formulation.blueprint import PlantModel

#: `extend(model, problem)`, which changes the model in place.
Extension = Callable[["PlantModel", Problem], object]
_CALL = "extend(model, problem)"


def add_cost(model: "PlantModel", name: str, cost: Any) -> None:
    """Subtract a cost per unit of time from the profit. It is reported under `name`; a negative one is income."""
    if getattr(model, "blueprint", None) is None:
        raise InputError("add_cost needs the whole model, as made by build_model.")
    if name in model.extra_cost:
        raise InputError(f"a cost named {quote(name)} was already added. Give each cost its own name.")
    if isinstance(cost, str | bool | None) or getattr(cost, "is_logical_type", bool)():
        raise InputError(f"the cost {quote(name)} must be a number or a Pyomo expression.")
    if getattr(cost, "is_indexed", bool)() or not (isinstance(cost, Real) or hasattr(cost, "is_expression_type")):
        raise InputError(f"the cost {quote(name)} must be one number or expression. Add its parts up with sum().")
    model.extra_cost[name] = cost
    if model.component("objective") is None:  # A sketch has no profit to keep up to date.
        return
    # The profit keeps any edit that the user made to it, and so that edit is still found and refused.
    before, expressions = model.profit.expr, model.blueprint.expressions
    model.profit.expr = before - model.extra_cost[name]
    expressions[:] = [
        (part, model.profit.expr if part is model.profit and was is before else was) for part, was in expressions
    ]


class ExtensionFile(CodeFile):
    def load(self) -> Extension:
        with using_pyomo():
            return self.run(_CALL)["extend"]

    def __call__(self, model: "PlantModel", problem: Problem) -> None:
        extend = self.load()
        with running(extend, _CALL, self.path):
            _call(extend, model, problem)


def _call(extend: Extension, model: "PlantModel", problem: Problem) -> None:
    if isinstance(returned := extend(model, problem), Generator | Coroutine):
        returned.close()
        raise InputError("extend has `yield` or `async`, so its body never runs. Remove that.")


def gather_extensions(extensions: Iterable[Extension | PathLike] | Extension | PathLike | None) -> list[Extension]:
    """Functions as they are, and paths as the `extend` function of that file."""
    if extensions is None:
        return []
    gathered: list[Extension] = []
    for item in [extensions] if isinstance(extensions, str) or not isinstance(extensions, Iterable) else extensions:
        if callable(item):
            gathered.append(item)
        elif isinstance(item, str | Path):
            with reading(Path(item), MOST_BYTES):
                file = ExtensionFile(str(item), Path(item).read_bytes())
            file.load()
            gathered.append(file)
        else:
            raise InputError(f"an extension must be a function extend(model, problem) or a path, not {quote(item)}.")
    return gathered


def apply_extensions(model: "PlantModel", problem: Problem, extensions: Iterable[Extension]) -> None:
    for extend in extensions:
        before = _names_in(model)
        source = _apply(extend, model, problem)
        if fault := source.loose_constraint():
            warnings.warn(fault, EpqWarning, stacklevel=2)
        for added in _names_in(model) - before:
            model.blueprint.sources[added] = source


def _names_in(model: "PlantModel") -> set[tuple[Kind, str]]:
    names: set[tuple[Kind, str]] = {("component", name) for name in model.component_map()}
    return names | {("cost", str(name)) for name in getattr(model, "extra_cost", ())}


def _apply(extend: Extension, model: "PlantModel", problem: Problem) -> Source:
    """Run one extension, and say where it is written."""
    if isinstance(extend, ExtensionFile):
        extend(model, problem)
        return Source(extend.path, text=extend.source)

    with running(extend, _CALL):
        _call(extend, model, problem)
    return source_of(extend)


def source_of(code: Any) -> Source:
    written = getattr(function_in(code), "__code__", None)
    return Source(written.co_filename, first_line=written.co_firstlineno) if written else Source("extension")


@contextmanager
def running(code: Any, call: str, filename: str | None = None) -> Iterator[None]:
    """Around a call of the user's Pyomo code."""
    from epq_minlp.formulation.quiet import quietly, with_min_and_max

    names = getattr(function_in(code), "__globals__", {})
    with blamed(filename or filename_of(code), call), using_pyomo(), quietly(), with_min_and_max(names):
        yield
