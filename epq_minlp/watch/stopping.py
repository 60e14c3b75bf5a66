"""Ctrl-C. The first asks the searches to stop, so that what they have is verified and kept. The second quits."""

import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from epq_minlp.errors import OutOfTime
from epq_minlp.reasons import Cause, Reason
from epq_minlp.watch.deadline import alarms
from epq_minlp.watch.state import Watch, current, watching

Result = TypeVar("Result")

STOPPED = Reason("stopped by Ctrl-C", Cause.CTRL_C)
_is_breakable = ContextVar("is_breakable", default=False)


class Stopped(KeyboardInterrupt):
    """The first Ctrl-C, or a deadline, in code that does not ask `is_stopped`."""


def is_interrupted() -> bool:
    """Whether the user has pressed Ctrl-C."""
    watch = current.get()
    return watch is not None and watch.is_stopped


def is_stopped() -> bool:
    """Whether to end every search: after Ctrl-C, or past a deadline that is enforced."""
    return is_interrupted() or any(alarm.seconds_left() <= 0 for alarm in alarms.get())


def raise_if_stopped() -> None:
    if is_stopped():
        raise Stopped


def break_if_stopped() -> None:
    """For a long loop of ours that raises only inside `breakable`, where no signal may come to do so."""
    if _is_breakable.get():
        raise_if_stopped()


def why_stopped(time_limit: float) -> Reason:
    """The reason of a search that ended early."""
    if is_interrupted():
        return STOPPED
    passed = (alarm.deadline.seconds for alarm in alarms.get() if alarm.deadline.is_past())
    return Reason(f"stopped at the time limit of {next(passed, time_limit):g} s", Cause.TIME_LIMIT)


def interruptible(work: Callable[[], Result], verbose: bool = False) -> Result:
    """What `work` returns. After Ctrl-C, that is the `result` of the KeyboardInterrupt; None if there is none."""
    result = None
    with watching(verbose=verbose) as watch:
        if watch.listens:
            return work()
        try:
            with _listening(watch):
                result = work()
            if not watch.is_stopped:
                return result
        except Stopped:
            if not watch.is_stopped:
                raise OutOfTime("the time limit passed before there was an answer; try a longer --time-limit") from None
        except KeyboardInterrupt as second:
            vars(second)["result"] = None
            raise
    interrupt = KeyboardInterrupt()
    if result is not None:
        interrupt.args = ("the best so far is in this exception's `result`",)
    vars(interrupt)["result"] = result
    raise interrupt


@contextmanager
def breakable() -> Iterator[None]:
    """Around code that is not ours, or that has nothing to keep: the first Ctrl-C raises `Stopped`."""
    token = _is_breakable.set(True)
    try:
        with _broken_by_signals():
            yield
    finally:
        _is_breakable.reset(token)


@contextmanager
def _broken_by_signals() -> Iterator[None]:
    watch = current.get()
    if watch is None or not watch.listens:
        yield
        return
    raise_if_stopped()
    is_main, before = threading.current_thread() is threading.main_thread(), watch.may_break_in
    try:
        if is_main:
            watch.may_break_in = True
        yield
    except Stopped:
        raise
    except KeyboardInterrupt:
        if watch.is_stopped:
            raise
        watch.is_stopped = True
        raise Stopped from None
    finally:
        if is_main:
            watch.may_break_in = before


@contextmanager
def breakable_in_time() -> Iterator[None]:
    """As `breakable`, and a deadline raises `Stopped` too. That takes a signal, and so works in the main thread."""
    watch = current.get()
    seconds = min((alarm.seconds_left() for alarm in alarms.get()), default=math.inf)
    is_ours = isinstance(signal.getsignal(signal.SIGINT), _Handler)
    if watch is None or not is_ours or threading.current_thread() is not threading.main_thread():
        seconds = math.inf

    def ring() -> None:
        assert watch
        watch.is_ringing = True
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    timer = threading.Timer(seconds, ring) if seconds < threading.TIMEOUT_MAX else None
    try:
        with breakable():
            if timer:
                timer.start()
            yield
    finally:
        if timer and timer.ident:
            timer.cancel()
            timer.join()


def wait_for(work: Callable[[], object]) -> None:
    """Do work that cannot ask `is_stopped`. Ctrl-C reaches the main thread alone; any other leaves it running."""
    if threading.current_thread() is threading.main_thread():
        with breakable():
            work()
        return
    done: Future[object] = Future()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([done], timeout=0.1).done:
        raise_if_stopped()
    done.result()


class _Handler:
    def __init__(self, watch: Watch) -> None:
        self.watch = watch

    def __call__(self, *_: object) -> None:
        watch = self.watch
        if watch.is_ringing:
            watch.is_ringing = False
        elif watch.is_stopped:
            raise KeyboardInterrupt
        else:
            watch.is_stopped = True
        if watch.may_break_in:
            raise Stopped


@contextmanager
def _listening(watch: Watch) -> Iterator[None]:
    """Take over each signal that would raise KeyboardInterrupt. A program's own handler stays."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if is_main and signal.getsignal(number) is signal.default_int_handler]
    watch.listens = True
    try:
        for number in taken:
            signal.signal(number, _Handler(watch))
        yield
    finally:
        watch.listens = False
        for number in taken:
            signal.signal(number, signal.default_int_handler)
