"""A running solver's best objective, bound and counts, read from its log. They prove nothing."""

import math
import re

_NUMBER = r"-?\d[\d.]*(?:[eE][+-]?\d+)?"
_LINES = re.compile(
    "|".join(
        [
            rf"\| *(?P<bound0>{_NUMBER}|--) *\| *(?P<best0>{_NUMBER}|--)\*? *\| *(?:[\d.]+%|Inf|Large) *\|",  # SCIP
            rf"(?P<best1>{_NUMBER}) best solution, best possible (?P<bound1>{_NUMBER})",  # Cbc: Bonmin and Couenne
        ]
    ),
    re.MULTILINE,
)
#: Solvers print a huge number where they have none.
_NONE = 1e19
_CBC_SUMMARY = re.compile(r"Cbc000[15]I .* took (?P<iterations>\d+) iterations and (?P<nodes>\d+) nodes")


def figures_in(log: str) -> tuple[float, float]:
    """The last best value and lower bound of a minimisation; inf and -inf where the log has none."""
    best, bound = math.inf, -math.inf
    for line in _LINES.finditer(log):
        found = {key[:-1]: float(text) for key, text in line.groupdict().items() if text and text != "--"}
        found = {key: value for key, value in found.items() if abs(value) < _NONE}
        best, bound = found.get("best", best), found.get("bound", bound)
    return best, bound


def counts_in(log: str) -> dict[str, int]:
    """From the summary with which Cbc ends the search of Bonmin or Couenne. Earlier ones are of their heuristics."""
    summaries = list(_CBC_SUMMARY.finditer(log))
    return {name: int(summaries[-1][name]) for name in ("nodes", "iterations")} if summaries else {}
