"""What a running solve knows. Searches report here, and a thread passes it to the display."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import TypeVar

from epq_minlp.watch.clock import off_the_clock
from epq_minlp.watch.display import Display, Progress, default_display
from epq_minlp.watch.work import Figures, Standing, Work, logged

_Item = TypeVar("_Item")

_QUIET_SECONDS, _SECONDS_BETWEEN = 2.0, 0.25


class Watch(Standing):
    def __init__(self, is_verbose: bool = False) -> None:
        super().__init__()
        self.is_verbose = is_verbose
        self.names: list[str] = []
        self.compilers: list[None] = []
        #: Whether Ctrl-C is ours to handle, whether it has come, and whether it may break into the running code.
        self.listens = self.is_stopped = self.may_break_in = False
        #: Whether the signal that comes next is an alarm of ours, and not the user's.
        self.is_ringing = False

    def progress(self) -> Progress:
        profit, bound = self.figures()
        seconds = time.monotonic() - self.started
        return Progress(seconds, tuple(self.names), profit, bound, bool(self.compilers), self.is_stopped)


current: ContextVar[Watch | None] = ContextVar("watch", default=None)
_work: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def watching(display: Display | None = None, verbose: bool = False) -> Iterator[Watch]:
    """The watch that is already on, or a new one. It is shown once it has lasted two seconds, unless `verbose`."""
    if watch := current.get():
        yield watch
        return
    watch, over, painter = Watch(verbose), threading.Event(), None
    token = current.set(watch)
    try:
        if not verbose and threading.current_thread() is threading.main_thread():
            display = display or default_display()
            if display:
                painter = threading.Thread(target=copy_context().run, args=(_paint, watch, display, over), daemon=True)
                painter.start()
        yield watch
    finally:
        current.reset(token)
        over.set()
        if painter:
            painter.join()


def _paint(watch: Watch, display: Display, over: threading.Event) -> None:
    if over.wait(_QUIET_SECONDS):
        return
    display(watch.progress())
    while not over.wait(_SECONDS_BETWEEN):
        display(watch.progress())
    display(watch.progress()._replace(is_over=True))


def current_work() -> Work:
    """That of the innermost `at_work`. What is noted on it does not reach the line for the whole solve."""
    return _work.get() or Work()


def note_figures(profit: float | None, bound: float | None) -> None:
    """A verified profit, and a bound for the whole problem."""
    current_work().note(profit, bound)
    if watch := current.get():
        watch.note(profit, bound)


def note_counts(**more: int) -> None:
    """So many more nodes, iterations or the like, for the method at work."""
    current_work().count(**more)


@contextmanager
def at_work(name: str, verbose: bool | None = None, has_log: bool = False) -> Iterator[Work]:
    """Around one method's work. With `verbose`, by default that of the work around it, its progress is logged."""
    watch = current.get() or Watch()
    work = Work(name, (_work.get() or watch).is_verbose if verbose is None else verbose)
    token = _work.set(work)
    try:
        with _listed(watch.names, name), logged(work, has_log) if work.is_verbose else nullcontext():
            yield work
    finally:
        _work.reset(token)


@contextmanager
def reporting(search: Callable[[], Figures], counts: Mapping[str, int] | None = None) -> Iterator[None]:
    """The display asks `search` for its figures and reads the growing `counts`, which costs the search no time."""
    watch = current.get() or Watch()
    work = current_work()
    tally = {} if counts is None else counts
    try:
        with _listed(watch.searches, search), _listed(work.searches, search), _listed(work.tallies, tally):
            yield
    finally:
        work.count(**tally)


@contextmanager
def compiling() -> Iterator[None]:
    with watching() as watch, _listed(watch.compilers, None), off_the_clock():
        yield


@contextmanager
def _listed(items: list[_Item], item: _Item) -> Iterator[None]:
    items.append(item)
    try:
        yield
    finally:
        items.remove(item)
