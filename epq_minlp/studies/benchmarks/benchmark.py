"""A benchmark from its request to its summary."""

import platform
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.writers import records_of
from epq_minlp.model.problem import Problem, variant_in
from epq_minlp.model.result import Result
from epq_minlp.model.solution import Status
from epq_minlp.notebook import html_view
from epq_minlp.numerals import read_whole
from epq_minlp.solvers.protocol import SolverGiven
from epq_minlp.solving.request import Request, make_request
from epq_minlp.studies.benchmarks.problems import MOST_PROBLEMS, named_problems, random_problems, read_spread
from epq_minlp.studies.benchmarks.runs import PROOFS, contenders_of, run_problems
from epq_minlp.studies.parallel import check_jobs
from epq_minlp.user_code import identity_of

#: The shift of the geometric mean, in seconds. Differences far below it hardly count.
SHIFT = 0.1
_NOT_RUN = (Status.NOT_APPLICABLE, Status.UNAVAILABLE)
_FIGURES = ("profit", "bound", "gap", "shortfall", "seconds", "relative_shortfall")


@dataclass(frozen=True)
class Benchmark(Result):
    """What `benchmark` returns."""

    #: A row for each problem, solver and formulation.
    runs: pd.DataFrame
    #: What is needed to repeat it: the limits, the seed, and the versions.
    setup: dict[str, Any]
    #: By their names in `runs`, to be solved again.
    problems: dict[str, Problem] = field(default_factory=dict, repr=False, compare=False)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each solver, over the problems to which it applies. Shares are from 0 to 1."""
        rows = []
        for label, own in self.runs.groupby(labels_of(self.runs), sort=False):
            tried = own[~own["status"].isin(_NOT_RUN)]
            rows.append(
                {
                    "solver": label,
                    "problems": len(tried),
                    "right": tried["right"].mean(),
                    "proven": tried["status"].isin(PROOFS).mean(),
                    "refuted": int(tried["refuted"].sum()),
                    "worst_shortfall": tried["relative_shortfall"].max(),
                    "seconds": SHIFT * float(np.expm1(np.log1p(tried["seconds"] / SHIFT).mean())),
                }
            )
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """A copy of `runs`."""
        return self.runs.copy()

    def to_dict(self) -> dict[str, Any]:
        """The setup, and the rows of `summary` and `runs`."""
        return {"setup": self.setup, "summary": records_of(self.summary), "runs": records_of(self.runs)}

    def _repr_html_(self) -> str:
        return html_view(f"Solvers on {self.runs['problem'].nunique():,} problems", [self.summary])


def benchmark(
    problems: Problem | PathLike | Iterable[Problem | PathLike] | Mapping[str, Problem | PathLike] | pd.DataFrame,
    solvers: Iterable[SolverGiven] | SolverGiven = None,
    *,
    formulations: Iterable[str] | None = None,
    random: int | None = None,
    spread: float | str = 0.4,
    seed: int = 0,
    jobs: int = 1,
    executor: Executor | None = None,
    variant: Any = None,
    **settings: Any,
) -> Benchmark:
    """Run each of `solvers`, by default every available one, on each problem. Any may be a method of your own.

    Other keywords are those of `solve`, from `time_limit` to `verbose`.

    problems:     problems or their paths, with or without names; or one table, or its path, with a problem in each
                  row, as for `solve_batch`
    formulations: the Pyomo solvers run once with each
    random:       in place of each problem, this many with every input varied by up to `spread`, from `seed`
    variant:      the model of all the problems, as for `load`
    """
    request = make_request(**settings)
    contenders = contenders_of(request, solvers, formulations)
    named, setup = planned(named_problems(problems, variant), request, random, spread, seed)
    pieces = run_problems(named, contenders, request, check_jobs(jobs), executor)
    return benchmark_of([row for rows in pieces for row in rows], setup, named)


def planned(
    problems: dict[str, Problem], request: Request, random: object, spread: float | str, seed: object
) -> tuple[dict[str, Problem], dict[str, Any]]:
    """The problems to run, and the setup to record."""
    if not problems:
        raise InputError("there are no problems. Give at least one.")
    setup: dict[str, Any] = {"time_limit": request.time_limit, "gap": request.gap, "options": dict(request.options)}
    if random is not None:
        count = read_whole(random, "random", 1, MOST_PROBLEMS)
        setup |= {"random": count, "spread": read_spread(spread), "seed": read_whole(seed, "seed", 0, 2**32)}
        problems = random_problems(problems, count, setup["spread"], setup["seed"])
    if methods := [entry.name for entry in request.registry.entries.values() if entry.method]:
        setup["methods"] = methods
    if (variant := variant_in(next(iter(problems.values())))).is_own:
        setup["variant"] = identity_of(variant.code) | {"name": variant.name}
    versions = {"Python": platform.python_version()} | {name: version(name) for name in ("epq-minlp", "pyomo", "numpy")}
    return problems, setup | {"versions": versions}


def benchmark_of(rows: list[dict[str, Any]], setup: dict[str, Any], problems: dict[str, Problem]) -> Benchmark:
    runs = pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float) | {"right": bool, "refuted": bool})
    for name in ("lot_size", "backorder_level"):
        runs[name] = runs[name].astype(float)
        if not (runs[name].dropna() % 1).any():
            runs[name] = runs[name].astype("Int64")
    engines = runs.dropna(subset="engine").groupby("solver", sort=False)["engine"].first().to_dict()
    return Benchmark(
        runs.assign(seed=setup["seed"]) if "seed" in setup else runs, setup | {"engines": engines}, problems
    )


def labels_of(runs: pd.DataFrame) -> pd.Series:
    """Each row's solver, with its formulation where the solver ran with several."""
    has_several = runs.groupby(["problem", "solver"])["solver"].transform("size") > 1
    return runs["solver"].where(~has_several, runs["solver"] + " (" + runs["formulation"].astype(str) + ")")
