"""One seed's calls of the package, each watched for tracebacks and overruns, and what they lead to."""

import os
import re
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

import epq_minlp as epq
from crossed.case import Case

FALSE_CLAIM, TRACEBACK, OVERRUN = FAULTS = ("false claim", "traceback", "overrun")
#: These are no faults. `missed` is short of the brute force's plan, and `doubted` is a suspect `unbounded`.
UNPROVEN, NO_ANSWER, MISSED, DOUBTED = REMARKS = ("unproven", "no answer", "missed", "doubted")
#: The label of the call that gives every single product to `interval`.
BY_INTERVAL = "solve by interval alone"
#: How many seconds a call may take beyond its time limit, on a machine that has a core for it.
GRACE = 6.0
_PYTHON_ERROR = re.compile(r"Traceback|\b[A-Z]\w*(Error|Exception)\b|\bException\b")


@dataclass
class Trial:
    case: Case
    time_limit: float
    #: Each has its `kind`, the `law` that found it, and a `text`.
    findings: list[dict[str, str]] = field(default_factory=list)
    #: The status and the profit of each call, to compare two runs by.
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The law that is at work.
    law: str = "solve"

    def note(self, kind: str, text: str) -> None:
        self.findings.append({"kind": kind, "law": self.law, "text": text})

    def call(
        self, label: str, function: Callable[..., Any], case: Case, may_refuse: bool = False, **keywords: Any
    ) -> Any:
        """What a function of the package returns for this case; None if it raises."""
        with tempfile.TemporaryDirectory() as folder:
            extension = Path(folder, "rules.py")
            extension.write_text(case.extension_file(), "utf-8")
            keywords |= {"time_limit": self.time_limit, "extensions": [extension] if case.rules else []}

            def run() -> Any:
                return function(epq.Problem(**case.model()), **keywords)

            started = time.monotonic()
            result = self._caught(label, run, may_refuse)
            if result is not None and self._is_late(started):
                self._time_again(label, run)

        if result is not None:
            profit = getattr(result, "profit", getattr(result, "value", None))
            self.answers[label] = {"status": str(result.status), "profit": profit}
            for text in (result.reason, *result.warnings, *(check.summary for check in result.checks)):
                if text and _PYTHON_ERROR.search(text):
                    self.note(TRACEBACK, f"{label} shows: {text}")
        return result

    def _caught(self, label: str, run: Callable[[], Any], may_refuse: bool = False) -> Any:
        result = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            try:
                result = run()
            except epq.EpqError as error:
                if not may_refuse:
                    self.note(FALSE_CLAIM, f"{label} refuses legal input: {error}")
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                self.note(TRACEBACK, f"{label} raises {error!r} at {Path(place.filename).name}:{place.lineno}")
        numerical = [each for each in caught if issubclass(each.category, RuntimeWarning)]
        for text in dict.fromkeys(f"{each.message} at {Path(each.filename).name}:{each.lineno}" for each in numerical):
            self.note(TRACEBACK, f"{label} warns: {text}")
        return result

    def _is_late(self, started: float) -> bool:
        crowding = max(1.0, psutil.getloadavg()[0] / (os.cpu_count() or 1))
        return time.monotonic() - started > (self.time_limit + GRACE) * crowding

    def _time_again(self, label: str, run: Callable[[], Any]) -> None:
        """The first call may have had code to compile or a solver to start."""
        started = time.monotonic()
        self._caught(label, run)
        if self._is_late(started):
            self.note(OVERRUN, f"{label} takes {time.monotonic() - started:.0f} s, given {self.time_limit:g} s")
