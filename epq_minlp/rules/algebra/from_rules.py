"""Rules as a Formula. Nothing in it comes from a search: its domain is the problem's own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from epq_minlp.model.parameters import Parameters
from epq_minlp.model.problem import variant_in
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.rules.algebra.decay import with_decay_seen
from epq_minlp.rules.algebra.functions import domain_of, function_of, number
from epq_minlp.rules.algebra.growth import with_growth
from epq_minlp.rules.algebra.products import Place, product_algebra
from epq_minlp.rules.algebra.text import printable
from epq_minlp.rules.algebra.translation import Reader, Translation, case_of, column_of, product_reader
from epq_minlp.rules.builder import STOCK_AFTER_REWORK, product_ranges
from epq_minlp.rules.columns import FUNCTIONS, PRICE, PRODUCT_COLUMNS, PROFIT, Definition
from epq_minlp.rules.formula import Constraint, Decision, Formula
from epq_minlp.rules.items import column_in
from epq_minlp.rules.plant_choices import NONE
from epq_minlp.rules.system import ALWAYS, Role, Rules
from epq_minlp.rules.terms import ONE, ZERO, Term, as_term, cancelled, decision, named_input, replacing, total, within
from epq_minlp.watch.stopping import raise_if_stopped

#: Column -> weight.
Line = dict[int, float]
#: Links that the terms of these definitions make needless.
_SPELT_OUT = ("sum", "max", "Expr_if")


def translate(rules: Rules) -> Translation:
    return _Translator(rules).translation()


class _Translator:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.decisions: list[Decision] = []
        self.constraints: list[Constraint] = []
        self.names: dict[Term, str] = {}
        self.terms: dict[int, Term] = {}
        self.readers: dict[str, Reader] = {}
        variant = variant_in(rules.problem)
        self.taken = {"profit", "top_price", *SHARED_LIMITS, *filter(variant.takes, variant.fields)}
        #: Each of an item's decisions, with the item's position.
        self.owners = {column: k for k, item in enumerate(rules.items) for column in item.decisions.values()}
        self.definition_of = {
            column: each for each in rules.definitions for column in range(each.column, each.columns.stop)
        }
        #: For a variable that an equation defines, that equation's row.
        self.defining_row: dict[int, int] = {}
        #: The term of each one that the user typed, and the column of each decision.
        self.from_typed: dict[Term, Term] = {}
        self.columns_of: dict[str, int] = {}

    def translation(self) -> Translation:
        rules = self.rules
        for k in range(rules.count):
            raise_if_stopped()
            self._add_product(k)
        self._find_defining_rows()
        wanted = [*range(rules.of(PRICE).stop), *self.owners, *rules.variables[rules.is_used[rules.variables]].tolist()]
        columns = {column: self._term(column) for column in wanted}
        for row in range(len(rules.rows.names)):
            self._add_row(row)

        # The weights are added up first, so that a cost that cancels a product's profit leaves no trace of it.
        added = np.where(np.arange(len(rules.names)) < rules.first_extra, 0.0, 1.0)
        own = self._sum({column: weight for column, weight in enumerate(rules.objective * (1 - added)) if weight})
        if rules.items:
            own = total((1, self._as_typed(item.quantities["profit"])) for item in rules.items)
        costs = {
            name: self._as_typed(rules.as_typed.costs[k])
            if rules.items
            else self._sum({c: w for c, w in _line(rules.costs, k).items() if added[c]}, rules.fixed_costs[k])
            for k, name in enumerate(rules.cost_names)
            if k >= len(rules.items)
        }
        profit = cancelled(total([(1, own), *((-1, cost) for cost in costs.values())]))
        self._name_quantities()
        if profit in self.names:
            del self.names[profit]
        decisions = with_growth(rules, self.decisions, self.columns_of) if rules.items else self.decisions
        formula = Formula(decisions, profit, self.constraints, self.names, costs, allows_zero_over_zero=not rules.items)
        return Translation(formula, columns, self.readers, self.columns_of)

    def _add_product(self, k: int) -> None:
        rules = self.rules
        if rules.plant and rules.plant.off[k] != NONE and rules.lower[rules.plant.off[k]] == 1:  # The way is not used.
            self.terms |= {q * rules.count + k: number(float(x)) for q, x in enumerate(rules.plant.idle[:, k])}
            return
        p = Parameters(*(float(column[k]) for column in rules.p))
        prefix = self._unique(f"{rules.problem.names[k]}.") if rules.count > 1 else ""
        is_alone = not rules.is_extended or (rules.count == 1 and np.isfinite(rules.upper[rules.variables]).all())
        place = Place(k, prefix, has_price_in_rules=bool(rules.is_used[rules.of(PRICE)][k]), is_alone=bool(is_alone))
        product = product_algebra(p, place, rules.problem.integer)
        self.decisions += product.decisions
        for each in product.decisions:
            self.readers[each.name] = product_reader(rules, k, each.name.removeprefix(prefix))
        self.constraints += product.constraints
        self.taken.update(each.name for each in product.decisions)
        self.taken.update(each.name for each in product.constraints)
        for name, term in product.quantities.items():
            if term.parts and term not in self.names:
                self.names[term] = prefix + name if prefix or name != "profit" else "own_profit"
                self.taken.add(self.names[term])

        usual = product_ranges(rules.p.take([k]), rules.problem.integer)[:, :, 0]
        for quantity, name in enumerate(PRODUCT_COLUMNS):
            column = quantity * rules.count + k
            self.terms[column] = product.quantities[name]
            lower = rules.lower[column] if rules.lower[column] > usual[0, quantity] else -math.inf
            upper = rules.upper[column] if rules.upper[column] < usual[1, quantity] else math.inf
            self._require(f"the range of {prefix}{name}", self.terms[column], lower, upper)

    def _as_typed(self, typed: Term) -> Term:
        """With the columns' own terms in it, and a constraint for each root and logarithm."""
        if typed not in self.from_typed:
            replaced = replacing({decision(name): self._term(column_in(name)) for name in typed.decisions})
            for part in within([typed]):
                is_new = part not in self.from_typed
                self.from_typed[part] = term = replaced(part)
                is_root = term.operation == "**" and (term.parts[1].exact or 0) % 1
                if is_new and term.decisions and (is_root or term.operation == "log"):
                    self._require("the domain of a function", term.parts[0], 0.0, math.inf)
        return with_decay_seen(self.from_typed[typed], {each.name for each in self.decisions if each.upper is None})

    def _name_quantities(self) -> None:
        for item in self.rules.items:
            for name, typed in item.quantities.items():
                term = self.from_typed.get(typed)
                if term and term.parts and term not in self.names:
                    self.names[term] = self._unique(
                        item.prefix + name if item.prefix or name != "profit" else "own_profit"
                    )

    def _find_defining_rows(self) -> None:
        """A continuous variable that an equation gives outright is no decision, which spares the search a dimension."""
        rules, rows = self.rules, self.rules.rows
        is_free = np.zeros(len(rules.names), bool)
        is_free[rules.variables] = rules.step[rules.variables] == 0
        is_equation = (rows.lower == rows.upper) & (rows.guard == ALWAYS) & (rows.role == Role.USERS)
        for row in np.flatnonzero(is_equation).tolist():
            line = _line(rows.matrix, row)
            for column in line:
                is_open = is_free[column] and column not in self.defining_row
                if is_open and not any(self._leans_on(other, column) for other in line if other != column):
                    self.defining_row[column] = row
                    break

    def _leans_on(self, start: int, variable: int) -> bool:
        waiting, seen = [start], {start}
        while waiting:
            column = waiting.pop()
            inputs: set[int] = set()
            if column in self.defining_row:
                inputs = set(_line(self.rules.rows.matrix, self.defining_row[column]))
            elif column in self.definition_of:
                inputs = set(self.definition_of[column].inputs)
            waiting += inputs - seen
            seen |= inputs
        return variable in seen

    def _term(self, column: int) -> Term:
        if column not in self.terms:
            definition = self.definition_of.get(column)
            self.terms[column] = self._defined(definition, column) if definition else self._variable(column)
        return self.terms[column]

    def _variable(self, column: int) -> Term:
        rules = self.rules
        lower, upper = rules.lower[column], rules.upper[column]
        if lower == upper:
            return number(lower)
        if column not in self.defining_row:
            return self._decide(rules.names[column], column)
        row = self.defining_row[column]
        line = _line(rules.rows.matrix, row)
        own = line.pop(column)
        sign = math.copysign(1.0, own)
        others = {other: -sign * weight for other, weight in line.items()}
        term = self._sum(others, sign * rules.rows.upper[row]) / number(abs(own))
        if term.parts:
            self.names.setdefault(term, self._unique(rules.names[column]))
        self._require(f"the range of {rules.names[column]}", cancelled(term), lower, upper)
        return term

    def _decide(self, name: str, column: int, is_helper: bool = False) -> Term:
        rules = self.rules
        lower, upper, start = float(rules.lower[column]), float(rules.upper[column]), float(rules.start[column])
        is_whole = bool(rules.step[column])
        ends = [abs(end) for end in (lower, upper) if math.isfinite(end) and end]
        size = abs(start) if abs(start) > 0 else math.prod(ends) ** (1 / len(ends)) if ends else 1.0
        is_choice = is_whole and upper - lower == 1
        name = self._unique(name)
        low, high = (number(end) if math.isfinite(end) else None for end in (lower, upper))
        low, high = rules.as_typed.ends.get(column, (low, high))
        traits: dict[str, Any] = {"product": self.owners.get(column), "is_choice": is_choice, "is_helper": is_helper}
        self.decisions.append(Decision(name, low, high, is_whole, size, **traits))
        self.columns_of[name] = column
        self.readers[name] = column_of(column)
        return decision(name)

    def _choose(self, definition: Definition, cases: int) -> Term:
        name = self._unique("case")
        self.decisions.append(Decision(name, ZERO, as_term(cases - 1), is_whole=True, is_choice=True, is_helper=True))
        self.readers[name] = case_of(definition)
        return decision(name)

    def _defined(self, definition: Definition, column: int) -> Term:
        """A step is a whole number of its own, which the rules' links hold in place."""
        kind, numbers = definition.kind, definition.numbers
        if kind == "sum":
            return self._sum(dict(zip(definition.inputs, numbers, strict=False)), numbers[-1])
        if kind == "one_of":
            return self._choose(definition, len(numbers))
        if kind in ("ceil", "round", "at_most", "below"):
            return self._decide(kind, column, is_helper=True)
        inputs = [self._term(each) for each in definition.inputs]
        if kind == "if":
            return Term("pick", inputs[0], inputs[2], inputs[1])
        if kind == "max":
            largest = Term("pick", self._choose(definition, len(inputs)), *inputs)
            self.constraints += [Constraint(self._unique("max"), option, largest) for option in inputs]
            return largest
        if kind in FUNCTIONS:
            self._keep_in_domain(definition.inputs[0], *domain_of(kind))
            return function_of(kind, inputs[0])
        above, below = ONE, ONE
        for each, base, exponent in zip(definition.inputs, inputs, numbers, strict=True):
            if exponent % 1:
                self._keep_in_domain(each, 0.0, math.inf)
            factor = base ** number(abs(exponent))
            above, below = (above * factor, below) if exponent > 0 else (above, below * factor)
        return above / below

    def _keep_in_domain(self, column: int, first: float, last: float) -> None:
        is_sure = column < self.rules.of(PROFIT).start or column in self.rules.variables
        first = -math.inf if is_sure and self.rules.lower[column] >= first else first
        self._require("the domain of a function", self._term(column), first, last)

    def _sum(self, line: Line, constant: float = 0.0) -> Term:
        weighted = [(weight, self._term(column)) for column, weight in line.items() if not self._is_case(column)]
        signed = [(1 if weight > 0 else -1, number(abs(weight)) * term) for weight, term in weighted]
        signed += [(1, pick) for pick in self._picks(line)]
        return total([*signed, (1 if constant > 0 else -1, number(abs(constant)))])

    def _is_case(self, column: int) -> bool:
        return column in self.definition_of and self.definition_of[column].kind == "one_of"

    def _picks(self, line: Line) -> Iterator[Term]:
        """The columns of a `one_of` are 1 for one case each, so their weighted sum is that case's weight."""
        for definition in dict.fromkeys(self.definition_of[column] for column in line if self._is_case(column)):
            weights = [line.get(column, 0.0) for column in range(definition.column, definition.columns.stop)]
            case = self._term(definition.column)
            yield number(weights[0]) if len(set(weights)) == 1 else Term("pick", case, *map(number, weights))

    def _add_row(self, row: int) -> None:
        rows = self.rules.rows
        is_needless = rows.role[row] == Role.LINK and rows.names[row] in _SPELT_OUT
        is_needless |= rows.role[row] == Role.BUILT_IN and rows.names[row] == STOCK_AFTER_REWORK
        if rows.role[row] == Role.CHOICE and row not in self.rules.limit_rows.values():
            is_needless = self._is_settled(row)
        if is_needless or rows.role[row] == Role.IMPLIED or row in self.defining_row.values():
            return
        if row in self.rules.as_typed.rows:
            for name, left, right, relation, _ in self.rules.as_typed.rows[row]:
                sides = cancelled(self._as_typed(left)), cancelled(self._as_typed(right))
                self.constraints.append(Constraint(self._unique(name), *sides, relation))
            return
        when = None if rows.guard[row] == ALWAYS else self._term(int(rows.guard[row]))
        body = cancelled(self._sum(_line(rows.matrix, row)))
        if (name := rows.names[row]) in SHARED_LIMITS and self.rules.limit_rows.get(name) == row:
            self.constraints.append(Constraint(f"within_{name}", body, named_input(name, rows.upper[row])))
            return
        self._require(name, body, rows.lower[row], rows.upper[row], when, bool(rows.strict[row]))

    def _is_settled(self, row: int) -> bool:
        """Whether a row of the plant's choices concerns only ways that are known to be used, or not to be."""
        rules, guard = self.rules, self.rules.rows.guard[row]
        is_fixed = all(rules.lower[column] == rules.upper[column] for column in _line(rules.rows.matrix, row))
        is_decided = guard == ALWAYS or rules.lower[guard] == rules.upper[guard]
        return bool((is_fixed and is_decided) or (guard != ALWAYS and rules.upper[guard] == 0))

    def _require(
        self, name: str, body: Term, lower: float, upper: float, when: Term | None = None, is_strict: bool = False
    ) -> None:
        if body.exact is not None and lower <= body.exact <= upper and not is_strict:
            return
        if lower == upper:
            self.constraints.append(Constraint(self._unique(name), body, number(upper), "==", when))
            return
        if math.isfinite(upper):
            relation = "<" if is_strict else "<="
            self.constraints.append(Constraint(self._unique(name), body, number(upper), relation, when))
        if math.isfinite(lower):
            self.constraints.append(Constraint(self._unique(name), number(lower), body, when=when))

    def _unique(self, name: str) -> str:
        name = printable(name)
        free, count = name, 1
        while free in self.taken:
            count += 1
            free = f"{name}_{count}"
        self.taken.add(free)
        return free


def _line(matrix: sparse.csr_array, row: int) -> Line:
    span = slice(*matrix.indptr[row : row + 2])
    pairs = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
    return {column: weight for column, weight in pairs if weight}
