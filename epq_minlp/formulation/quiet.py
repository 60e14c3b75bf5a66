"""Running the user's code so that it disturbs neither the results on standard output nor later solves."""

import builtins
import io
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression, NumericValue

from epq_minlp.errors import EpqWarning
from epq_minlp.printing import printing_to

#: Pyomo's warnings of a value outside a variable's bounds or domain. The status says what follows from that.
_ABOUT_BOUNDS = ("W1001", "W1002")


@contextmanager
def quietly() -> Iterator[None]:
    """What is printed goes to standard error, and what Pyomo logs becomes a warning."""
    printed, thread = io.StringIO(), threading.get_ident()
    logged: dict[str, None] = {}

    def passes(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        # Pyomo logs each error before it raises it.
        if logging.WARNING <= record.levelno < logging.ERROR and getattr(record, "id", None) not in _ABOUT_BOUNDS:
            logged[" ".join(record.getMessage().split())] = None
        return False

    handlers = list(logging.getLogger("pyomo").handlers)
    for handler in handlers:
        handler.addFilter(passes)
    try:
        with printing_to(printed):
            yield
    finally:
        for handler in handlers:
            handler.removeFilter(passes)
        # Piecewise remarks on bounds that the user never set.
        lines = printed.getvalue().splitlines(keepends=True)
        sys.stderr.write("".join(line for line in lines if not line.startswith("**WARNING: Piecewise")))
    for message in logged:
        warnings.warn(f"Pyomo says: {message}", EpqWarning, stacklevel=2)


@contextmanager
def with_min_and_max(names: dict[str, Any]) -> Iterator[None]:
    """For the code whose global `names` these are, `min` and `max` take Pyomo expressions too."""
    added = {name: function for name, function in _EXTREMES.items() if name not in names}
    names.update(added)
    try:
        yield
    finally:
        for name, function in added.items():
            if names.get(name) is function:
                del names[name]


def _extreme(plain: Callable[..., Any], expression: type) -> Callable[..., Any]:
    def extreme(*arguments: Any, **options: Any) -> Any:
        items = list(arguments[0]) if len(arguments) == 1 else list(arguments)
        if options.get("key") is None and any(
            isinstance(x, NumericValue) and x.is_potentially_variable() for x in items
        ):
            return expression(tuple(items))
        return plain(items, **options)

    return extreme


_EXTREMES = {"min": _extreme(builtins.min, MinExpression), "max": _extreme(builtins.max, MaxExpression)}
