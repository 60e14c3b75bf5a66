"""One method at work: its own figures and counts, and the lines in which `--verbose` shows them."""

import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from epq_minlp.numerals import money

#: The best profit and the bound of a search. Each is infinite while it is unknown.
Figures = tuple[float, float]

_SECONDS_BETWEEN = 1.0


class Standing:
    """The best figures so far: those that were noted, and those of the searches that are running."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.profit = -math.inf
        self.bound = math.inf
        self.searches: list[Callable[[], Figures]] = []

    def note(self, profit: float | None, bound: float | None) -> None:
        self.profit = max(self.profit, -math.inf if profit is None else profit)
        self.bound = min(self.bound, math.inf if bound is None else bound)

    def figures(self) -> Figures:
        bound = self.bound
        for search in self.searches.copy():
            with suppress(IndexError, AttributeError):  # It is read while another thread changes it.
                profit, own_bound = search()
                self.note(profit, None)
                bound = min(bound, own_bound)
        return self.profit, bound


class Work(Standing):
    def __init__(self, name: str = "", is_verbose: bool = False) -> None:
        super().__init__()
        self.name = name
        self.is_verbose = is_verbose
        self.counts: Counter[str] = Counter()
        #: The counts that running searches keep for themselves.
        self.tallies: list[Mapping[str, int]] = []

    def count(self, **more: int) -> None:
        self.counts.update(more)

    def end_with(self, profit: float | None, bound: float | None, counts: Mapping[str, int]) -> None:
        """The verified figures, which take the place of the search's own in the last line."""
        self.profit = -math.inf if profit is None else profit
        self.bound = math.inf if bound is None else bound
        self.counts = Counter(counts or self.counts)

    def line(self, is_over: bool = False) -> str:
        profit, bound = self.figures()
        counts = self.counts.copy()
        for tally in self.tallies.copy():
            counts.update(dict(tally))

        seconds = time.monotonic() - self.started
        parts = [f"ended after {seconds:.2f} s" if is_over else f"{seconds:.0f} s"]
        if math.isfinite(profit):
            parts.append(f"best profit {money(profit)}")
        if math.isfinite(bound):
            parts.append(f"bound {money(bound)}")
        parts += [f"{name} {number:,}" for name, number in counts.items()]
        return f"{self.name}: {', '.join(parts)}"


@contextmanager
def logged(work: Work, has_log: bool) -> Iterator[None]:
    """A line a second, unless they would break into the method's own log, and one at the end."""
    over = threading.Event()

    def tick() -> None:
        while not has_log and not over.wait(_SECONDS_BETWEEN):
            _write(work.line())

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        over.set()
        ticker.join()
        _write(work.line(is_over=True))


def _write(line: str) -> None:
    with suppress(OSError, ValueError, AttributeError):  # Standard error may be closed, or absent.
        sys.stderr.write(f"{line}\n")
        sys.stderr.flush()
