"""What extensions cost and forbid in each scenario, for a policy that is held.

An extension turns the inputs that it reads into plain numbers of its rules, and so does a quantity such as `made`.
Where those numbers differ between scenarios, it is run again for each. So is a variant with a formula of its own.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError
from epq_minlp.formulation.extended import rules_of
from epq_minlp.formulation.lock import using_pyomo
from epq_minlp.model.keys import DATA
from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import is_own
from epq_minlp.model.solution import POLICY_KEYS, Solution
from epq_minlp.model.variant import LOT_MULTIPLES, OWN_LIMITS
from epq_minlp.rules.columns import PRODUCT_COLUMNS
from epq_minlp.rules.plant_choices import COST
from epq_minlp.rules.system import Role, Rules, Values
from epq_minlp.solving.request import Request
from epq_minlp.studies.breaches import of_decisions
from epq_minlp.studies.held_policy import moved_by, rows_with, with_definitions
from epq_minlp.uncertainty.draws import Draws
from epq_minlp.uncertainty.inputs import read_by_resources
from epq_minlp.watch.deadline import Deadline
from epq_minlp.watch.stopping import Stopped, breakable, is_stopped

#: So many scenarios are tried to see whether the rules change.
_MOST_PROBES = 32


class Charged(NamedTuple):
    """For each scenario: the added costs, and whether each constraint is broken."""

    costs: np.ndarray
    broken: dict[str, np.ndarray]


class Additions:
    """The extensions' part of some rules. Under a variant with a formula of its own, it is all of them."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.is_own_cost = np.array(
            [
                bool(rules.items) or (name not in rules.limit_rows and not (rules.plant and name == COST))
                for name in rules.cost_names
            ],
            bool,
        )
        self.is_own_row = ~np.isin(rules.rows.role, (Role.BUILT_IN, Role.CHOICE))
        self.is_own_row[list(rules.limit_rows.values())] = bool(rules.items)
        self.counted = self._counted_by_equations()

        # A row that holds one of our own helper variables says nothing, since a policy has no values for those.
        is_helper = np.zeros(len(rules.names), bool)
        is_helper[rules.variables] = (rules.lower < rules.upper)[rules.variables]
        is_helper[[*rules.shown_variables.values(), *rules.decisions]] = False
        is_judged = self.is_own_row & (rules.rows.role == Role.USERS)
        is_judged[rows_with(rules, moved_by(rules, is_helper))] = False
        self.judged_rows = np.flatnonzero(is_judged).tolist()

    def _counted_by_equations(self) -> dict[int, int]:
        """The user's variables that only count something, such as emissions, each with its equation; in order."""
        rules = self.rules
        rows = self.rules.rows
        counted = {}
        unknown = set(rules.variables[rules.step[rules.variables] == 0].tolist())
        for item in rules.items:
            unknown -= {column for name, column in item.decisions.items() if name in POLICY_KEYS}
            unknown |= {column for name, column in item.decisions.items() if name == LOT_MULTIPLES}
        is_equation = (rows.lower == rows.upper) & (rows.guard < 0)
        named_rows = (*(row for item in rules.items for row in item.rows), *rules.shown_rows.values())
        for row in [row for row in named_rows if is_equation[row]] * 2:
            columns = rows.matrix.indices[rows.matrix.indptr[row] : rows.matrix.indptr[row + 1]]
            if len(own := unknown.intersection(columns.tolist())) == 1:
                unknown -= own
                counted[own.pop()] = row
        return counted

    @property
    def domain(self) -> set[str]:
        """The names under which a variant's own constraints and bounds count as broken."""
        rules = self.rules
        names = {rules.rows.names[row] for item in rules.items for row in item.rows}
        names |= {f"the bounds of {name}" for item in rules.items for name in item.decisions}
        ours = tuple(f"within_{limit}" for limit in OWN_LIMITS)
        return {name for name in names if not name.endswith(ours)} | set(
            map(rules.domain_of_cost, range(len(rules.items)))
        )

    def held_variables(self) -> list[str]:
        rules = self.rules
        return [name for name, column in rules.shown_variables.items() if self._is_held(column)]

    def _is_held(self, column: int) -> bool:
        rules = self.rules
        return bool(rules.is_used[column] and column not in self.counted and rules.lower[column] < rules.upper[column])

    def numbers(self) -> list[object]:
        """All that decides what they cost and forbid."""
        rules = self.rules
        rows = self.rules.rows
        matrices = (rows.matrix[np.flatnonzero(self.is_own_row)], rules.costs[np.flatnonzero(self.is_own_cost)])
        arrays = [
            *(part for matrix in matrices for part in (matrix.indptr, matrix.indices, matrix.data)),
            *(side[self.is_own_row] for side in (rows.lower, rows.upper, rows.guard)),
            *(side[rules.first_extra :] for side in (rules.lower, rules.upper)),
            rules.fixed_costs[self.is_own_cost],
        ]
        return [rules.definitions, *(array.tolist() for array in arrays)]

    def charge(self, policy: Solution, quantity: Callable[[str], np.ndarray] | None) -> Charged:
        """`quantity` gives a row for each scenario, and a column for each product with the package's cycle."""
        rules = self.rules
        values = self.held_columns(policy, len(quantity("demand")) if quantity else 1)
        for k, name in enumerate(PRODUCT_COLUMNS):
            values[rules.of(k)] = quantity(name).T if quantity else 0.0
        at = self.settled(values)
        is_broken = rules.breaches(at, TYPED)
        broken: dict[str, np.ndarray] = {}
        for row in self.judged_rows:
            name = rules.rows.names[row]
            broken[name] = broken.get(name, False) | is_broken[row]
        for name, column in rules.shown_variables.items():
            if rules.is_used[column] and (is_outside := is_broken[len(rules.rows.names) + column]).any():
                broken[f"the bounds of {name}"] = is_outside

        if rules.items:
            broken |= {breach.family: np.ones(1, bool) for breach in of_decisions(rules, at.values[:, 0])}

        costs = rules.costs_at(at.values)
        has_value = np.isfinite(costs)
        for k in np.flatnonzero(~has_value.all(axis=1)).tolist():
            broken[rules.domain_of_cost(k)] = ~has_value[k]
        return Charged(np.where(has_value, costs, 0.0)[self.is_own_cost].sum(axis=0), broken)

    def held_columns(self, policy: Solution, count: int) -> np.ndarray:
        """With the policy's own values of the variables, `count` times."""
        rules = self.rules
        held = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
        for name, column in rules.shown_variables.items():
            value = policy.extension.variables.get(name)
            if value is not None and rules.lower[column] < rules.upper[column]:
                held[column] = value
        for item, product in zip(rules.items, policy.products, strict=False):
            for name, column in item.decisions.items():
                held[column] = product.values.get(name, held[column])
        return np.repeat(held[:, None], count, axis=1)

    def settled(self, values: np.ndarray) -> Values:
        """With the defined columns, and the variables that only count something, brought up to date."""
        rules = self.rules
        at = with_definitions(rules, Values(values, np.abs(values)))
        for column, row in self.counted.items():
            line = rules.rows.matrix[[row]]
            values[column] += (rules.rows.upper[row] - (line @ values)[0]) / line[0, column]
            at.sizes[column] = np.abs(values[column])
        return with_definitions(rules, at) if self.counted else at


class Extensions:
    """The additions in each scenario."""

    def __init__(self, draws: Draws, rules: Rules | None, request: Request, deadline: Deadline) -> None:
        self.draws = draws
        self.request = request
        self.nominal = Additions(rules) if rules and rules.is_extended else None
        #: Whether each scenario has rules of its own.
        self.vary = (
            is_own(draws.problem) or self._read_data_alone() or self._differ_in_a_probe(Deadline(deadline.left() / 8))
        )

    def at(self, row: int) -> Additions | None:
        if not self.vary:
            return self.nominal
        return self._run_for(row)

    def _run_for(self, row: int) -> Additions | None:
        try:
            with using_pyomo(), nullcontext() if is_stopped() else breakable():
                formulation = self.request.formulation or "lifted"
                rules = rules_of(self.draws.problem_at(row), formulation, self.request.extensions)
        except Stopped:  # The scenarios that are judged so far are still worth having.
            return self._run_for(row)
        except InputError as error:
            raise error.at(f"in {self.draws.label(row)}") from None
        return Additions(rules) if rules else None

    def _read_data_alone(self) -> bool:
        """Whether some data is uncertain that nothing but an extension can read."""
        data = {each.name for each in self.draws.inputs if each.name.startswith(DATA)}
        return bool(data - read_by_resources(self.draws.problem))

    def _differ_in_a_probe(self, deadline: Deadline) -> bool:
        """The probes are the first scenario, those at either end of an input's values, and then the next ones."""
        values = np.nan_to_num(self.draws.values[:, :_MOST_PROBES])
        ends = np.column_stack([values.argmin(axis=0), values.argmax(axis=0)]).ravel().tolist()
        rows = list(dict.fromkeys([0, *ends, *range(min(len(values), _MOST_PROBES))]))
        usual = self.nominal and self.nominal.numbers()
        for row in rows[:_MOST_PROBES]:
            own = self._run_for(row)
            if (own and own.numbers()) != usual:
                return True
            if deadline.is_past():
                break
        return False
