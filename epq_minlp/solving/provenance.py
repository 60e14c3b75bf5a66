"""What a result needs for someone else to get it again: its inputs, its options and the versions."""

import platform
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from epq_minlp.model.problem import Problem, is_own, variant_in
from epq_minlp.model.solution import Solution
from epq_minlp.model.working_time import in_working_time
from epq_minlp.solvers.registry import Entry, package_version
from epq_minlp.solving.request import Request
from epq_minlp.user_code import identity_of

#: Those that compute in this process. Each is imported on first use, so one that is not loaded took no part.
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "pyomo")


class Inputs(Mapping[str, Any]):
    """The problem is written out only when it is asked for, since that takes a while for a large plant."""

    def __init__(self, problem: Problem, extensions: list[dict[str, str | None]]) -> None:
        self._problem = problem
        self._extensions = extensions

    def __getitem__(self, key: str) -> Any:
        if key == "variant" and key in list(self):
            return identity_of(variant_in(self._problem).code)
        if key == "problem":
            return self._problem.to_dict()
        if key == "extensions":
            return [dict(extension) for extension in self._extensions]
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        return iter(("problem", "extensions", "variant") if is_own(self._problem) else ("problem", "extensions"))

    def __len__(self) -> int:
        return 2 + is_own(self._problem)

    def __repr__(self) -> str:
        return repr(dict(self))


def with_provenance(solution: Solution, problem: Problem, request: Request, **keywords: Any) -> Solution:
    """`keywords` are the function's own, such as the solver that was asked for."""
    names = [solution.solver, *(check.solver for check in solution.checks)]
    entries = [request.registry.entries[name] for name in names if name in request.registry.entries]
    configured = {f"{entry.name}.{key}": value for entry in entries[:1] for key, value in entry.config.options.items()}
    if keywords.get("solver") is not None:  # A method of the user's own goes by its file, or else by its name.
        asked = request.registry[keywords["solver"]]
        keywords["solver"] = asked.method.path if asked.method and asked.method.path else asked.name
    options = {
        **keywords,
        "time_limit": request.time_limit,
        "gap": request.gap_for(len(problem.products)),
        "formulation": request.formulation,
        "options": configured | {str(key): value for key, value in request.options.items()},
    }
    inputs = Inputs(problem, [identity_of(extension) for extension in request.extensions])
    return replace(in_working_time(problem, solution), inputs=inputs, options=options, versions=_versions(entries))


def of_built_model(solution: Solution, problem: Problem) -> Solution:
    """What the user did to a model has no source that could be named. The inputs must not pass as complete."""
    return replace(solution, inputs=Inputs(problem, [{"name": "the model given to solve_model", "sha256": None}]))


def _versions(entries: list[Entry]) -> dict[str, str]:
    loaded = [name for name in _LIBRARIES if name in sys.modules]
    solvers = [package for entry in entries if (package := entry.package)]
    versions = {name: package_version(name) for name in ("epq-minlp", *loaded, *solvers)}
    return {"python": platform.python_version()} | {name: version for name, version in versions.items() if version}
