"""Idle workers, kept for reuse. Each serves one adapter, so two solvers' libraries never share a process."""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from epq_minlp.solvers.minlp.workers.process import Worker

#: Native solvers leak; a worker is replaced after this many jobs.
_JOBS_PER_WORKER = 250

_lock = threading.Lock()
_idle: dict[Worker, str] = {}
#: Each busy worker, and the thread that is waiting for it.
_busy: dict[Worker, int] = {}


@contextmanager
def borrow(module: str) -> Iterator[Worker]:
    """A worker for this thread alone. It may still be starting up. Any exception, Ctrl-C too, ends it."""
    with _lock:
        worker = next((w for w, serves in _idle.items() if serves == module), None)
        if worker:
            del _idle[worker]
    if worker and not worker.alive:
        worker.close()
        worker = None
    worker = worker or Worker(module)
    keep = False
    try:
        with _lock:
            _busy[worker] = threading.get_ident()
        yield worker
        keep = worker.alive and not worker.was_interrupted and worker.jobs_done < _JOBS_PER_WORKER
    finally:
        with _lock:
            _busy.pop(worker, None)
            if keep:
                _idle[worker] = module
        if not keep:
            worker.close()


def interrupt(threads: set[int | None]) -> None:
    """Kill the workers that these threads are waiting for. Ctrl-C reaches only the main thread."""
    with _lock:
        workers = [worker for worker, thread in _busy.items() if thread in threads]
    for worker in workers:
        worker.kill()


@atexit.register
def close_all() -> None:
    with _lock:
        workers = [*_idle, *_busy]
        _idle.clear()
    for worker in workers:
        worker.close()


def _forget_after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    for worker in (*_idle, *_busy):
        worker.disown()
    _idle.clear()
    _busy.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)
