"""The paper's tables: as printed, by its own algorithm, and optimal."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.errors import InputError
from epq_minlp.files.disk import PathLike, shipped, write_text, writing
from epq_minlp.files.model_file import load
from epq_minlp.model import economics
from epq_minlp.model.best_price import best_profit
from epq_minlp.model.fields import SYMBOLS
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import Problem
from epq_minlp.model.solution import Solution
from epq_minlp.solvers.enumeration import step1_holds
from epq_minlp.solving.outcome import run_solver
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import Subject
from epq_minlp.studies.sensitivity import scaled

_POLICY = ("lot_size", "backorder_level", "price", "profit")
#: The paper prints prices and profits to this precision.
_PRINTED_PRECISION = 0.011


def reproduce(tables: Iterable[int] = (2, 3, 4), certificates: PathLike | None = None) -> pd.DataFrame:
    """One row for each printed row, with `printed_`, `algorithm_` and `optimal_` policies, all but the first live.

    `left_behind` is the optimum less what the printed Q and B earn. The `verdict` of a row of Table 3 or 4
    is optimal, suboptimal, or unsolved where the paper prints "infeasible". Table 2 lists points of the
    search, not answers; its verdict is reproduced or differs.

    With `certificates`, a folder, each row of Tables 3 and 4 gets a proof there, and the column `certificate` its name.
    """
    wanted = [tables] if isinstance(tables, int) else list(tables)
    if not wanted or set(wanted) - {2, 3, 4}:
        raise InputError("the tables that can be computed are 2, 3 and 4.")
    printed = pd.read_csv(Path(__file__).with_name("printed_tables.csv"), comment="#", dtype={"change": str})
    casting = load(shipped("models/casting.yml"))
    rows = list(printed[printed["table"].isin(wanted)].itertuples())
    frame = pd.DataFrame([_row(_problem_of(casting, row), row) for row in rows])
    if certificates is not None:
        frame["certificate"] = [_certified(_problem_of(casting, row), row, Path(certificates)) for row in rows]
    return frame.astype({name: "Int64" for name in frame if name.endswith(_POLICY[:2])})


def _problem_of(casting: Problem, printed: Any) -> Problem:
    if printed.table == 2:
        return casting
    if printed.table == 3:
        return casting.replace({"R": printed.change})
    factor = 1 + float(printed.change.removesuffix("%")) / 100
    return scaled(casting, SYMBOLS[printed.parameter], factor, fixed_holding_cost=True)


def _certified(problem: Problem, printed: Any, folder: Path) -> str | None:
    from epq_minlp.certificates.certify import certify

    if printed.table == 2:
        return None
    # Some file systems cannot tell F from f, so the name has the field's long one.
    change = printed.change.replace("%", "").replace("+", "plus").replace("-", "minus")
    name = f"table{printed.table}_{SYMBOLS[printed.parameter]}_{change}.json"
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / name, certify(problem).to_json() + "\n")
    return name


def _row(problem: Problem, printed: Any) -> dict[str, Any]:
    p = Parameters.of(problem.products[0])
    request = make_request(solvers_file=shipped("solvers.yml"))
    optimal = _policy(run_solver(request.registry["exact"], Subject(problem), request))
    Q, B = np.float64(printed.lot_size), np.float64(printed.backorder_level)
    demand, earned = (np.nan, np.nan) if np.isnan(Q) else map(float, best_profit(p, Q, B, {}))
    algorithm: tuple[float, ...]
    if printed.table == 2:
        algorithm = (Q, B, economics.price_at(p, demand), earned)
        agrees = np.allclose(algorithm[2:], (printed.price, printed.profit), rtol=0, atol=_PRINTED_PRECISION)
        verdict = "reproduced" if agrees else "differs"
    else:
        request = replace(request, options={"ignore_step1": True})
        algorithm = _policy(run_solver(request.registry["enumeration"], Subject(problem), request))
        verdict = "unsolved" if np.isnan(Q) else "optimal" if optimal[:2] == (Q, B) else "suboptimal"
    policies = {"printed": [getattr(printed, name) for name in _POLICY], "algorithm": algorithm, "optimal": optimal}
    return {
        "table": printed.table,
        "parameter": printed.parameter,
        "change": printed.change,
        "step1_holds": step1_holds(p),
        **{f"{kind}_{name}": x for kind, xs in policies.items() for name, x in zip(_POLICY, xs, strict=True)},
        "left_behind": 0.0 if optimal[:2] == (Q, B) else optimal[3] - earned,
        "verdict": verdict,
    }


def _policy(solution: Solution) -> tuple[float, ...]:
    return tuple(getattr(solution.products[0], name) if solution.products else np.nan for name in _POLICY)
