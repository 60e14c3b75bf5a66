"""Keeping what the user's code prints out of the results, while other threads write those."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

_LOCK = threading.Lock()


class _ByThread:
    """Stands in for standard output, as long as any thread has its prints diverted."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.targets: dict[int, list[TextIO]] = {}

    def _own(self) -> TextIO:
        return self.targets.get(threading.get_ident(), [self.stream])[-1]

    def write(self, text: str) -> int:
        return self._own().write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        self._own().flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)


@contextmanager
def printing_to(target: TextIO) -> Iterator[None]:
    """As `contextlib.redirect_stdout`, but for this thread alone."""
    thread = threading.get_ident()
    with _LOCK:
        shared = sys.stdout if isinstance(sys.stdout, _ByThread) else _ByThread(sys.stdout)
        shared.targets.setdefault(thread, []).append(target)
        sys.stdout = shared
    try:
        yield
    finally:
        with _LOCK:
            shared.targets[thread].pop()
            if not shared.targets[thread]:
                del shared.targets[thread]
            if not shared.targets:
                sys.stdout = shared.stream
