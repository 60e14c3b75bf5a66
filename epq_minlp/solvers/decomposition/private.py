"""The user's variables that belong to one product alone, such as the choice of whether to make it.

Each way of setting a product's whole numbers is a mode. In a mode, its continuous variables are linear in its
quantities, and its rules are plain rows. That bounds far more tightly than a big M does.
"""

from typing import NamedTuple

import numpy as np

from epq_minlp.rules.columns import PRODUCT_COLUMNS
from epq_minlp.rules.system import ALWAYS, Role, Rules

#: The entries of a line: a product's columns, and then a constant.
WIDTH = len(PRODUCT_COLUMNS) + 1
_NOBODY, _SEVERAL = -1, -2
_MOST_MODES = 256
_ROUNDING = 1e-12


class Mode(NamedTuple):
    #: Each private variable's value, as a line.
    variables: np.ndarray
    #: The rules: lower <= line <= upper.
    lines: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Private(NamedTuple):
    columns: np.ndarray
    #: The rows that the modes replace.
    rows: np.ndarray
    modes: list[Mode]


def private_variables(rules: Rules, low: np.ndarray, high: np.ndarray, shared: np.ndarray) -> dict[int, Private]:
    """By product. `low` and `high` are the columns' ranges, and `shared` are columns that must not be private."""
    if len(rules.names) - rules.first_extra == len(np.unique(shared)):
        return {}
    rows = rules.rows
    extras: dict[int, set[int]] = {}
    product_of: dict[int, int] = {}
    for row in np.flatnonzero(~np.isin(rows.role, (Role.IMPLIED, Role.CHOICE))).tolist():
        columns = rows.matrix.indices[slice(*rows.matrix.indptr[row : row + 2])]
        if own := {*columns[columns >= rules.first_extra].tolist(), int(rows.guard[row])} - {ALWAYS}:
            products = set((columns[columns < rules.first_extra] % rules.count).tolist())
            extras[row] = own
            product_of[row] = _SEVERAL if len(products) > 1 else next(iter(products), _NOBODY)

    owner = _owners(extras, product_of)
    owner.update(dict.fromkeys(shared.tolist(), _SEVERAL))
    blocks: dict[int, set[int]] = {}
    rows_of: dict[int, set[int]] = {}
    for row, columns_here in extras.items():
        for column in columns_here:
            if (k := owner.get(column, _NOBODY)) >= 0:
                blocks.setdefault(k, set()).add(column)
                rows_of.setdefault(k, set()).add(row)

    found = {}
    for k, own in blocks.items():
        while own:
            local = [row for row in sorted(rows_of[k]) if extras[row] <= own and product_of[row] in (k, _NOBODY)]
            # A row that a private variable switches on must be one that the modes can replace.
            misfits = own & {int(rows.guard[row]) for row in rows_of[k].difference(local)}
            private = None if misfits else _Block(rules, np.array(sorted(own)), np.array(local, int), low, high).modes()
            if isinstance(private, Private):
                found[k] = private
                break
            own = own - (misfits or private or own)
    return found


def _owners(extras: dict[int, set[int]], product_of: dict[int, int]) -> dict[int, int]:
    """A column is a product's if it shares rows with that product alone, or else with its columns alone."""
    owner: dict[int, int] = {}
    claims = {row: k for row, k in product_of.items() if k >= 0}
    while claims:
        new: dict[int, int] = {}
        for row, k in claims.items():
            for column in extras[row] - owner.keys():
                new[column] = k if new.get(column, k) == k else _SEVERAL
        owner |= new
        open_rows = (row for row, k in product_of.items() if k == _NOBODY and not extras[row] <= owner.keys())
        near = {row: {owner[column] for column in extras[row] if column in owner} for row in open_rows}
        claims = {row: k for row, owners in near.items() if len(owners) == 1 and (k := min(owners)) >= 0}
    return owner


class _Block:
    """One product's private columns and local rows, as a dense matrix. Each column's range is a row too."""

    def __init__(self, rules: Rules, columns: np.ndarray, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self.columns = columns
        self.rows = rows
        table = rules.rows
        self.matrix = np.zeros((len(rows) + len(columns), len(columns) + WIDTH))
        for k, row in enumerate(rows):
            span = slice(*table.matrix.indptr[row : row + 2])
            where = table.matrix.indices[span]
            is_own = where >= rules.first_extra
            place = np.where(is_own, np.searchsorted(columns, where), len(columns) + where // rules.count)
            self.matrix[k, place] = table.matrix.data[span]
        self.matrix[len(rows) :, : len(columns)] = np.eye(len(columns))
        self.lower = np.append(table.lower[rows], rules.lower[columns])
        self.upper = np.append(table.upper[rows], rules.upper[columns])
        guards = np.append(table.guard[rows], np.full(len(columns), ALWAYS))
        self.guard = np.where(guards == ALWAYS, ALWAYS, np.searchsorted(columns, guards))
        self.is_whole = rules.step[columns] > 0
        self.low, self.high = low[columns], high[columns]

    def modes(self) -> Private | set[int]:
        """The modes, or else the columns that stand in the way."""
        settings = self._settings()
        if isinstance(settings, set):
            return settings
        modes = []
        for setting in settings:
            mode = self._mode(setting)
            if isinstance(mode, set):
                return mode
            modes.append(mode)
        return Private(self.columns, self.rows, modes)

    def _settings(self) -> np.ndarray | set[int]:
        """All values of the whole numbers that the rows among them alone allow."""
        count = len(self.columns)
        is_pure = ~self.matrix[:, np.append(~self.is_whole, np.ones(WIDTH, bool))].any(axis=1) & (self.guard == ALWAYS)
        weights = self.matrix[is_pure, :count]
        lower = self.lower[is_pure]
        upper = self.upper[is_pure]
        low, high = (np.where(self.is_whole, end, 0.0) for end in (self.low, self.high))
        if np.any(high - low >= _MOST_MODES):
            return set(self.columns[high - low >= _MOST_MODES].tolist())
        least, most = np.minimum(weights * low, weights * high), np.maximum(weights * low, weights * high)
        settings = np.zeros((1, count))
        sums = np.zeros((1, len(weights)))
        for j in np.flatnonzero(self.is_whole):
            values = np.arange(low[j], high[j] + 1)
            settings = np.repeat(settings, len(values), axis=0)
            sums = np.repeat(sums, len(values), axis=0)
            settings[:, j] = np.tile(values, len(settings) // len(values))
            sums += settings[:, [j]] * weights[:, j]
            room = _ROUNDING * (
                np.abs(sums) + np.abs(most[:, j + 1 :]).sum(axis=1) + np.abs(least[:, j + 1 :]).sum(axis=1)
            )
            fits = (sums + least[:, j + 1 :].sum(axis=1) <= upper + room) & (
                sums + most[:, j + 1 :].sum(axis=1) >= lower - room
            )
            settings = settings[fits.all(axis=1)]
            sums = sums[fits.all(axis=1)]
            if len(settings) > _MOST_MODES:
                return set(self.columns.tolist())
        return settings

    def _mode(self, setting: np.ndarray) -> Mode | set[int]:
        count = len(self.columns)
        applies = (self.guard == ALWAYS) | (setting[self.guard] > 0.5)
        lower, upper = self.lower[applies], self.upper[applies]
        # The last rows keep track of each variable, as the others are put in terms of the quantities.
        matrix = np.vstack([self.matrix[applies], np.eye(count, count + WIDTH)])
        matrix[:, -1] = matrix[:, :count] @ setting
        matrix[:, np.flatnonzero(self.is_whole)] = 0.0
        is_unused = np.append(lower == upper, np.zeros(count, bool))
        for j in np.flatnonzero(~self.is_whole):
            pivots = np.flatnonzero(is_unused & (matrix[:, j] != 0))
            if not len(pivots):
                return {int(self.columns[j])}
            pivot = pivots[np.count_nonzero(matrix[pivots, :-1], axis=1).argmin()]
            zero = matrix[pivot].copy()
            zero[-1] -= upper[pivot]
            change = np.outer(matrix[:, j] / zero[j], zero)
            matrix = np.where(np.abs(matrix - change) <= _ROUNDING * np.abs(change), 0.0, matrix - change)
            matrix[pivot, -1] = upper[pivot]
            is_unused[pivot] = False
        return Mode(variables=matrix[-count:, count:], lines=matrix[:-count, count:], lower=lower, upper=upper)
