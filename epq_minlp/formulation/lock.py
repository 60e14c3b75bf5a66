"""Pyomo keeps state in its modules, so threads take turns at it. Only the wait for a solver overlaps."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def using_pyomo() -> Iterator[None]:
    with _lock:
        yield


@contextmanager
def waiting() -> Iterator[None]:
    """Inside `using_pyomo`: let other threads have their turn."""
    _lock.release()
    try:
        yield
    finally:
        _lock.acquire()


def _renew_after_fork() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_after_fork)
