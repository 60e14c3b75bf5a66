"""The proof that no better plan lies beyond the ends of the finite part."""

from epq_minlp.rules.arithmetic import INF
from epq_minlp.rules.formula import Decision, Formula
from epq_minlp.rules.terms import ONE, as_term, within
from epq_minlp.solvers.interval.cover import Entry
from epq_minlp.solvers.interval.local import best_feasible
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.reciprocal import in_reciprocal
from epq_minlp.solvers.interval.search import Search
from epq_minlp.solvers.interval.splitting import middles
from epq_minlp.solvers.interval.task import Task

#: A proof takes a few hundred boxes. After the first number a counterexample is sought, and after the second it ends.
_DOUBTFUL, _HOPELESS = 500, 12_000
#: A "far" entry, and the cover of what lies beyond its end.
Far = tuple[Entry, list[Entry]]


class Beyond:
    """No plan with a decision beyond its end earns more than the cutoff. At -inf, there is no such plan."""

    def __init__(self, formula: Formula, ends: dict[str, float], cutoff: float, task: Task) -> None:
        self.ends = ends
        self.cutoff = cutoff
        self.task = task
        self.bound = cutoff if ends else -INF
        self.boxes = 0
        #: The decision beyond whose end there is no proof.
        self.failed: str | None = None
        lead = formula.profit - cutoff if cutoff > -INF else ONE
        # The order matters: where two decisions share a cost, one may be plain to bound only once the other has an end.
        for names in dict.fromkeys((tuple(ends), tuple(reversed(ends)))):
            blamed, self.failed = self.failed, None
            self._parts = self._covers(formula._replace(profit=lead), list(names))
            if self.failed is None or task.must_stop():
                break
            self.failed = blamed or self.failed
        self.is_given_up = not task.must_stop()

    def around(self, near: list[Entry]) -> list[Entry]:
        """The cover of the whole domain, from that of the finite part."""
        return _joined(self._parts, near)

    def _covers(self, formula: Formula, names: list[str]) -> list[Far]:
        """For each decision in turn: it is beyond its end, and those before it are within theirs."""
        parts = []
        for k, name in enumerate(names):
            for companions in _sets_of_companions(name, formula):
                self.failed = None
                if (cover := self._cover_beyond(formula, name, companions, names[k + 1 :])) is not None:
                    break
            else:
                self.failed = self.failed or name
                break
            parts.append((["far", name, repr(self.ends[name]), companions], cover))
            formula = formula._replace(decisions=[self._capped(each, name) for each in formula.decisions])
        return parts

    def _cover_beyond(self, formula: Formula, name: str, companions: list[str], rest: list[str]) -> list[Entry] | None:
        far = in_reciprocal(formula, name, self.ends[name], companions)
        # A companion has become a ratio there, to which its own end does not apply.
        later = [each for each in rest if each not in companions]
        cover = self._searched(far, [], _DOUBTFUL * 3 if later else _HOPELESS)
        if cover is not None or not later:
            return cover
        # The later ones are too much for plain intervals, and need reciprocals too.
        inner = self._covers(far, later)
        near = None if self.failed else self._searched(far, later, _HOPELESS)
        return None if near is None else _joined(inner, near)

    def _capped(self, decision: Decision, name: str) -> Decision:
        return decision._replace(upper=as_term(self.ends[name])) if decision.name == name else decision

    def _searched(self, far: Formula, capped: list[str], most_boxes: int) -> list[Entry] | None:
        program = Program(far)
        high = program.highs_within({each: self.ends[each] for each in capped})
        search = Search(program, high, None, self.task.keeps_cover)
        while not (search.is_over or search.stuck or search.boxes > most_boxes or self.task.must_stop()):
            search.advance()
            worst = search.worst if search.boxes > _DOUBTFUL else None
            if worst and best_feasible(program, middles(program, worst.low, worst.high), beats=0.0, moves=0):
                break
        self.boxes += search.boxes
        if search.bound > 0:
            return None
        return search.cover.entries() if search.cover else []


def in_products(formula: Formula) -> frozenset[str]:
    """The decisions that stand in a product, a power or a logarithm."""
    terms = within([formula.profit, *(each.excess for each in formula.constraints)])
    products = (term for term in terms if term.operation in ("*", "/") and all(part.decisions for part in term.parts))
    powers = (term for term in terms if term.operation in ("**", "log", "xlogx"))
    return frozenset().union(*(term.decisions for term in (*products, *powers)))


def _sets_of_companions(name: str, formula: Formula) -> list[list[str]]:
    """What may grow in proportion to a lot: its backorders, and such variables as the number of its trucks.

    Then only those that surely do, and stand in no exponent: a price would be lost in its ratio to the lot.
    """
    is_lot = any(each.name == name and each.is_lot for each in formula.decisions)
    bent = in_products(formula)
    sure = [each.name for each in formula.decisions if each.grows_with == name]
    possible = [
        each.name
        for each in formula.decisions
        if each.name in sure or (is_lot and each.upper is None and each.name not in bent)
    ]
    exponents = frozenset().union(*(term.decisions for term in within([formula.profit]) if term.operation == "exp"))
    fewer = [each for each in sure if each not in exponents]
    return [possible] if possible == fewer else [possible, fewer]


def _joined(parts: list[Far], near: list[Entry]) -> list[Entry]:
    """Each "far" is followed by the cover of what is within its end, and then by that of what is beyond."""
    return [*(entry for entry, _ in parts), *near, *(each for _, cover in reversed(parts) for each in cover)]
