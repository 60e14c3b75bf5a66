"""How a solution and a comparison show in a notebook."""

from dataclasses import asdict
from html import escape

import pandas as pd

from epq_minlp.files.tables.writers import readable_columns
from epq_minlp.numerals import money
from epq_minlp.solution import Solution
from epq_minlp.studies.compare import Comparison
from epq_minlp.views.words import engine_line, status_sentence

_ROWS_SHOWN = 30


def solution_html(solution: Solution) -> str:
    profit = "" if solution.profit is None else f"Profit {money(solution.profit)}. "
    parts = [f"<p><b>{escape(profit + status_sentence(solution))}</b></p>"]
    if solution.products:
        parts.append(_table(solution.to_frame().loc[:, :"utilisation"]))
    if solution.limits:
        parts.append(_table(pd.DataFrame(map(asdict, solution.limits))))
    notes = [f"Solver: {engine_line(solution)}.", *(check.summary for check in solution.checks), *solution.warnings]
    return _block([*parts, f"<p>{'<br>'.join(map(escape, notes))}</p>"])


def comparison_html(comparison: Comparison) -> str:
    frame = comparison.to_frame().drop(columns=["engine", "bound", "demand"])
    best = f"<p><b>Best: {escape(comparison.best or 'none')}</b></p>"
    return _block([best, _table(frame[sorted(frame, key=lambda name: name == "reason")])])


def _table(frame: pd.DataFrame) -> str:
    printed = pd.DataFrame({header: cells for header, cells, _ in readable_columns(frame)})
    return printed.to_html(index=False, escape=True, max_rows=_ROWS_SHOWN, border=0)


def _block(parts: list[str]) -> str:
    """The classes keep MathJax from reading two dollar signs in a name as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
