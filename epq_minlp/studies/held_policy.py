"""The user's own variables, once a policy is held: their best values, or those that break the rules least.

Every quantity of a held policy is a number, whichever limits it breaks. So the solver gets those numbers, the user's
variables and the rows on them, beside one stand-in product that has nothing to decide.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from epq_minlp.model.fields import LARGEST, SMALLEST
from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import Problem, ways_in
from epq_minlp.model.solution import Solution, Status
from epq_minlp.rules.builder import Builder
from epq_minlp.rules.columns import PRICE, Definition
from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import ALWAYS, Role, Rows, Rules, Values
from epq_minlp.solving.outcome import quickest_run, solution_of
from epq_minlp.solving.request import Request
from epq_minlp.solving.subject import Subject
from epq_minlp.watch.deadline import Deadline

#: An equation mostly defines a variable, so it is the last thing to be broken.
_EQUATION_WEIGHT = 1e3


def columns_at(rules: Rules, made: Problem, point: np.ndarray, prices: np.ndarray) -> Values | None:
    """The columns at a point (rows Q, B, D) of these products, with the user's variables where they start.

    None if the rules leave out one of their ways.
    """
    start = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
    ways = np.arange(rules.count)
    if rules.plant:
        is_used = np.array([way.label == ways_in(made)[way.owner].label for way in rules.plant.searched.ways])
        if is_used.sum() < len(prices):
            return None
        has_column = rules.plant.off != NONE
        start[rules.plant.off[has_column]] = ~is_used[has_column]
        ways = ways[is_used]
    rules.policy_of(start)[:, ways] = point
    at = rules.evaluate(start)
    at.values[rules.of(PRICE), 0][ways] = prices
    return with_definitions(rules, at)


def with_definitions(rules: Rules, at: Values) -> Values:
    """Bring the defined columns up to date, in place."""
    with np.errstate(all="ignore"):
        for definition in rules.definitions:
            definition.evaluate(at.values, at.sizes)
    return at


def moved_by(rules: Rules, variables: np.ndarray) -> np.ndarray:
    """For each column, whether it is one of these variables, or is defined by one."""
    is_moved = np.zeros(len(rules.names), bool)
    is_moved[variables] = True
    for definition in rules.definitions:
        is_moved[definition.columns] = is_moved[list(definition.inputs)].any()
    return is_moved


def rows_with(rules: Rules, columns: np.ndarray) -> np.ndarray:
    """The rows that hold one of the marked columns, or that apply only if one of them is 1."""
    rows = rules.rows
    is_guarded = (rows.guard != ALWAYS) & columns[rows.guard]
    return np.flatnonzero((abs(rows.matrix) @ columns > 0) | is_guarded)


class HeldPolicy:
    def __init__(self, rules: Rules, at: Values, request: Request, held: np.ndarray | None = None) -> None:
        """`held` are the columns of the decisions that are given; by default all."""
        self.rules = rules
        self.at = at
        self.matrix = rules.matrix_at(at.values)
        self.request = replace(request, options={}, gap=request.gap_for(len(rules.problem.products)))
        self.deadline = Deadline(request.time_limit)

        #: The columns that the user's variables can move, and the rows that hold any of them.
        self.variables = np.setdiff1d(rules.variables, rules.decisions if held is None else held)
        self.variables = np.setdiff1d(self.variables, rules.plant.columns) if rules.plant else self.variables
        self.is_open = moved_by(rules, self.variables)
        self.open_rows = rows_with(rules, self.is_open)

    def best(self, room: np.ndarray | float = 0.0) -> Values | Solution:
        """The columns with the most profitable variables, or else the solver's answer. Each open row gets `room`."""
        if not len(self.variables):
            return self.at
        rules = self._stand_in(self.rules.yardstick)
        rows = rules.rows._replace(lower=rules.rows.lower - room, upper=rules.rows.upper + room)
        return self._solved(replace(rules, rows=rows))

    def best_or_nearest(self) -> Values | Solution:
        """The best variables within the rules, as far as typed numbers can meet them; or else the nearest."""
        found = self.best()
        # A hair past a corner of the rules, a search may neither find values nor rule them out.
        if isinstance(found, Solution) and found.status in (Status.INFEASIBLE, Status.NO_SOLUTION, Status.ERROR):
            # Only a row that holds a number of the policy's can be missed by its rounding.
            found = self.best(self._room(TYPED / 10) * (self._known_terms()[self.open_rows] > 0))
        if isinstance(found, Solution) and found.status is Status.INFEASIBLE:
            found = self._nearest()
        return found

    def _known_terms(self) -> np.ndarray:
        """For each row, the size of the terms that the policy fixes."""
        known = np.nan_to_num(np.abs(self.at.values[:, 0]) * ~self.is_open, posinf=0.0)
        return abs(self.matrix) @ known

    def _room(self, share: float) -> np.ndarray:
        """This share of the size of each of the user's open rows."""
        rows = self.rules.rows
        sides = np.abs([rows.lower, rows.upper])
        limit = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
        sizes = np.where(limit > 0, limit, self._known_terms())
        return (share * np.where(sizes > 0, sizes, 1.0) * (rows.role == Role.USERS))[self.open_rows]

    def _nearest(self) -> Values | Solution:
        """The columns with variables that break the rows least, each relative to its size; the best of those."""
        least = self._solved(self._elastic())
        if isinstance(least, Solution):
            return least
        rows = self.rules.rows
        used = self.matrix @ least.values[:, 0]
        is_broken = self.rules.breaches(least, 0.0)[: len(used), 0]
        excess = np.where(is_broken, np.maximum(rows.lower - used, used - rows.upper), 0.0)
        best = self.best(excess[self.open_rows])
        return least if isinstance(best, Solution) else best

    def _elastic(self) -> Rules:
        """The stand-in, in which each of the user's rows has a slack on either side, and only the slacks cost."""
        rules = self._stand_in(1.0)
        rows, sizes = rules.rows, self._room(1.0)
        above = np.flatnonzero((sizes > 0) & np.isfinite(rows.upper))
        below = np.flatnonzero((sizes > 0) & np.isfinite(rows.lower))
        owners = np.concatenate([above, below])
        count = len(owners)
        weights = np.concatenate([-sizes[above], sizes[below]])
        slacks = sparse.csr_array((weights, (owners, np.arange(count))), shape=(len(sizes), count))
        costs = np.where(rows.lower[owners] == rows.upper[owners], _EQUATION_WEIGHT, 1.0)
        return replace(
            rules,
            names=[*rules.names, *(f"slack {k}" for k in range(count))],
            lower=np.append(rules.lower, np.zeros(count)),
            upper=np.append(rules.upper, np.full(count, math.inf)),
            step=np.append(rules.step, np.zeros(count)),
            start=np.append(rules.start, np.full(count, math.nan)),
            rows=rows._replace(matrix=sparse.hstack([rows.matrix, slacks], format="csr")),
            cost_names=["slack"],
            costs=sparse.csr_array(np.append(np.zeros(len(rules.names)), costs)[None]),
            fixed_costs=np.zeros(1),
        )

    def _solved(self, stand_in: Rules) -> Values | Solution:
        request = replace(self.request, time_limit=self.deadline.for_a_solve())
        run = quickest_run(Subject(stand_in.problem, stand_in), request)
        found = solution_of(replace(run, advice=None))  # It would advise --solver, which has no say here.
        if not found.has_policy:
            return found
        at = Values(self.at.values.copy(), self.at.sizes.copy())
        for column, value in found.extension.variables.items():
            if value is not None:
                at.values[int(column)] = value
                at.sizes[int(column)] = abs(value)
        return with_definitions(self.rules, at)

    def _stand_in(self, revenue: float) -> Rules:
        """The open part of the rules. The solver's gap is relative to the stand-in's revenue."""
        rules, rows = self.rules, self.rules.rows
        revenue = min(max(revenue, 1e10 * SMALLEST), LARGEST)
        product = {"demand_curve": "fixed", "a": 1, "P": math.inf, "K": 0, "C": 0, "H": 1e-9 * revenue}
        own_limits = {"max_price": revenue, "max_lot": 1, "max_backorders": 0}
        empty = Builder(Problem([product | own_limits])).finish(is_extended=True)

        definitions = [each for each in rules.definitions if self.is_open[each.column]]
        guards = rows.guard[self.open_rows]
        is_kept = self.is_open.copy()
        is_kept[self.matrix[self.open_rows].indices] = True
        is_kept[guards[guards != ALWAYS]] = True
        is_kept[[column for each in definitions for column in each.inputs]] = True
        is_kept[[column for choice in rules.choices for column in choice]] = True
        kept = np.flatnonzero(is_kept)
        place = len(empty.names) + np.cumsum(is_kept) - 1

        def moved(matrix: sparse.csr_array) -> sparse.csr_array:
            nothing = sparse.csr_array((matrix.shape[0], len(empty.names)))
            return sparse.hstack([nothing, matrix[:, kept]], format="csr")

        def by_column(first: np.ndarray, if_open: np.ndarray, if_known: np.ndarray) -> np.ndarray:
            return np.append(first, np.where(self.is_open, if_open, if_known)[kept])

        known = np.nan_to_num(self.at.values[:, 0], posinf=1e30, neginf=-1e30)
        is_whole = (rules.step > 0) & (known % 1 == 0)
        return replace(
            empty,
            names=[*empty.names, *(rules.names[column] for column in kept)],
            lower=by_column(empty.lower, rules.lower, known),
            upper=by_column(empty.upper, rules.upper, known),
            step=by_column(empty.step, rules.step, is_whole),
            start=by_column(empty.start, rules.start, known),
            definitions=[
                Definition(int(place[each.column]), each.kind, tuple(place[list(each.inputs)].tolist()), each.numbers)
                for each in definitions
            ],
            rows=Rows(
                matrix=moved(self.matrix[self.open_rows]),
                lower=rows.lower[self.open_rows],
                upper=rows.upper[self.open_rows],
                guard=np.where(guards == ALWAYS, ALWAYS, place[guards]),
                strict=rows.strict[self.open_rows],
                role=rows.role[self.open_rows],
                names=[rows.names[row] for row in self.open_rows],
            ),
            choices=[tuple(place[list(choice)].tolist()) for choice in rules.choices],
            cost_names=rules.cost_names,
            costs=moved(sparse.csr_array(rules.costs.multiply(self.is_open))),
            fixed_costs=np.zeros(len(rules.cost_names)),
            shown_variables={str(column): int(place[column]) for column in self.variables},
        )
