"""What a public function does with an argument that may be a path in place of a model or a table."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from epq_minlp.errors import InputError
from epq_minlp.files.disk import PathLike
from epq_minlp.files.model_file import read_model
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model.problem import Problem, rebuilt

if TYPE_CHECKING:
    import pandas as pd


def is_path(given: object) -> TypeGuard[PathLike]:
    return isinstance(given, str | os.PathLike)


def as_problem(given: Problem | PathLike, used_column: str | None = None, variant: Any = None) -> Problem:
    """`used_column` is a column of data that the caller reads, so that a table does not warn of it as unused."""
    if isinstance(given, Problem):
        return given if variant is None else rebuilt(given, variant=variant)
    if not is_path(given):
        raise InputError(
            f"expected a Problem or a path, not {type(given).__name__}. Use load(path) or Problem(products=[...])."
        )
    column = used_column if isinstance(used_column, str) else None
    problem, _ = read_model(Path(given), TableOptions(), used_column=column, variant=variant)
    return problem


def as_frame(given: "pd.DataFrame | PathLike", read: Callable[[Path], "pd.DataFrame"]) -> "pd.DataFrame":
    """`read` knows the kind of table that the caller takes."""
    import pandas as pd

    if isinstance(given, pd.DataFrame):
        return given
    if not is_path(given):
        raise InputError(f"expected a DataFrame or a path, not {type(given).__name__}.")
    return read(Path(given))
