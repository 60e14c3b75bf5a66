"""Reading what an AMPL solver leaves behind: its .sol file, and the bound in a COIN-OR solver's log."""

import io
import re

from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

from epq_minlp.solvers.minlp.adapters.job import Ending

_NUMBER = r"(-?\d[\d.]*(?:e[+-]?\d+)?)"
#: Cbc prints 1e+50, or the largest float, where it has no value.
_NONE = 1e49
#: By the hundreds of the solver's code. 100 to 199 mean "solved, but an error is likely".
_ENDINGS: dict[int, Ending] = {0: "finished", 1: "doubtful", 2: "infeasible", 4: "limit"}


def read_sol(text: str, variables: int) -> tuple[Ending, str, list[float] | None]:
    """How the run ended, the solver's message, and its point if it has one."""
    try:
        data = parse_asl_sol_file(io.StringIO(text))
    except Exception as error:  # The parser asserts its way through the file.
        raise ValueError("its answer is not a readable .sol file") from error
    if data.primals and len(data.primals) != variables:
        raise ValueError(f"its answer has {len(data.primals)} values for {variables} variables")
    ending = _ENDINGS.get(data.solve_code // 100, "failed")
    message = " ".join(data.message.split())[:200]
    return ending, message, data.primals if data.primals and ending != "infeasible" else None


def coin_bound(log: str) -> float | None:
    """The lower bound on the minimum that Couenne's or Bonmin's log claims, rounded to the safe side."""
    summary = _last(rf"^Lower bound: +{_NUMBER}", log)
    if (partial := _last(rf"Partial search .*\(best possible {_NUMBER}\)", log)) is not None:
        return partial - 5e-8 * abs(partial)
    if "Partial search" in log:
        return None
    # The summary has six digits. A search that ran to its end has its incumbent, to more digits, as the bound.
    incumbents = [
        _last(rf"Search completed - best objective {_NUMBER}", log),
        _last(rf"new cutoff value {_NUMBER}", log),
    ]
    known = [value for value in incumbents if value is not None]
    if known and "Search completed" in log:
        bound = min(known) - (_last(rf"Exiting as integer gap of {_NUMBER}", log) or 0.0) * (1 + 1e-7)
        if summary is None or summary >= bound - 1e-5 * abs(bound):
            return bound
    return None if summary is None else summary - 5e-6 * abs(summary)


def _last(pattern: str, log: str) -> float | None:
    found = re.findall(pattern, log, re.MULTILINE)
    return float(found[-1]) if found and abs(float(found[-1])) < _NONE else None
