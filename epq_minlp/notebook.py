"""The pieces of HTML from which results make their notebook views. All text is escaped."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from epq_minlp.numerals import for_column

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 30


def html_view(headline: str, tables: Iterable["pd.DataFrame"], notes: Iterable[str] = ()) -> str:
    """A bold line, the tables that have rows, and the notes below them."""
    parts = [f"<p><b>{escape(headline)}</b></p>", *(_table(frame) for frame in tables if len(frame))]
    if lines := "<br>".join(map(escape, notes)):
        parts.append(f"<p>{lines}</p>")
    # The classes keep MathJax from reading two dollar signs in a name as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(frame: "pd.DataFrame") -> str:
    cells = frame.astype(object).where(frame.notna(), None)
    printed = cells.apply(lambda column: for_column(column.tolist())[0], result_type="broadcast")
    return printed.to_html(index=False, escape=True, max_rows=_ROWS_SHOWN, border=0)
