"""The splits of a search and the proof for each box that it closed, as a certificate lists them."""

from typing import Any

import numpy as np

from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.splitting import Cuts

#: ["split", decision, value] or ["far", decision, value, companions], each followed by its two parts;
#: or ["bound", multipliers] or ["empty", multipliers].
Entry = list[Any]


class Cover:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._entries: dict[int, Entry] = {}
        self._halves: dict[int, tuple[int, int]] = {}

    def note_splits(self, numbers: np.ndarray, cuts: Cuts, new_numbers: np.ndarray) -> None:
        lower, upper = new_numbers.reshape(2, -1).tolist()
        for k, number in enumerate(numbers.tolist()):
            self._entries[number] = ["split", self.program.names[cuts.decision[k]], repr(float(cuts.value[k]))]
            self._halves[number] = lower[k], upper[k]

    def note_bounds(self, numbers: np.ndarray, bounds: np.ndarray, multipliers: np.ndarray) -> None:
        """A box that stays open keeps this entry too, since a better plan may yet close it."""
        for number, bound, weights in zip(numbers.tolist(), bounds.tolist(), multipliers.T.tolist(), strict=True):
            by_name: dict[str, float] = {}
            for row, weight in zip(self.program.rows, weights, strict=True):
                if weight:
                    by_name[row.constraint.name] = by_name.get(row.constraint.name, 0.0) + row.sign * weight
            kind = "empty" if bound == -np.inf else "bound"
            self._entries[number] = [kind, {name: repr(weight) for name, weight in by_name.items()}]

    def entries(self) -> list[Entry]:
        """Each split before its lower half, and that before its upper one."""
        listed, waiting = [], [0]
        while waiting:
            number = waiting.pop()
            listed.append(self._entries.get(number, ["empty", {}]))
            waiting += reversed(self._halves.get(number, ()))
        return listed
