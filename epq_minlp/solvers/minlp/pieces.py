"""A general solver under the user's rules. Its bound is believed only in a box that fits the answer.

All plans are cut into pieces by lot size. Interval arithmetic narrows each piece to the plans that could beat
the best one known, and disposes of most. The solver takes the rest, each in units of its own.
"""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from epq_minlp.formulation.lowering import Lowering
from epq_minlp.model import curves
from epq_minlp.model.gap import GAP_FLOOR, is_proven
from epq_minlp.model.solution import Status
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import DEMAND, LOT, REVENUE
from epq_minlp.rules.derived_bounds import FLOOR_MARGIN
from epq_minlp.rules.explanation import CONTRADICTION, why_empty
from epq_minlp.rules.paving import FEW_PRODUCTS, Paving, floor_below, is_much_narrower, pave, paved_around_best
from epq_minlp.rules.plans import Plan
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.minlp.attempt import Attempts
from epq_minlp.solvers.protocol import Candidate
from epq_minlp.verification.endless import endless_under
from epq_minlp.verification.evidence import (
    EVERYWHERE,
    Bound,
    Endless,
    Evidence,
    Policy,
    Region,
    Witness,
    inside,
    outside,
)
from epq_minlp.verification.examination import examine
from epq_minlp.watch.state import note_figures
from epq_minlp.watch.stopping import is_stopped

INF = math.inf
#: A box is far wider than a plan if its lots reach this multiple of the plan's: for one product, and for several.
_FAR_ALONE, _FAR_IN_A_PLANT = 64.0, 1024.0
#: While no plan is known, all lots beyond this multiple of the usual one are one piece.
_REMOTE = 1e4
#: No solver tells a demand from 0 that is this share of the largest.
_SLIVER = 1e-7
#: No solver resolves lots beyond this.
ASTRONOMIC = 1e12
_NO_CEILING = "an added cost has no lower bound that can be found; bound its variables, and keep divisors away from 0"
_POLE = "a divisor or a logarithm's argument can come too near 0 for a solver's proof; give it a bound away from 0"
_TOO_WIDE = "the lot sizes that could be best span too wide a range for a solver's bound to be trusted; set max_lot"
_TOO_LARGE = "the lots are too large for a solver's bound to be trusted; count in larger units, or set max_lot"
_TOO_FAR = "the demands that could be best span too wide a range for a solver's bound; set min_price and max_price"


def without_claims(candidate: Candidate) -> Candidate:
    """For a solver that was kept away from a pole, and so has not seen all of its box."""
    status = Status.NO_SOLUTION if candidate.status == Status.INFEASIBLE else candidate.status
    return replace(candidate, status=status, bound=None, reason=_POLE)


class PieceByPiece:
    def __init__(self, attempts: Attempts, rules: Rules) -> None:
        self.attempts, self.rules, self.name = attempts, rules, attempts.entry.name
        self.tightener = BoundTightener(rules)
        self.evidence = Evidence(self.name, attempts.blueprint.yardstick)
        #: The best feasible plan that is known, whoever found it.
        self.known: Plan | None = None
        self._open: list[tuple[float, int, Region, Boxes]] = []
        self._numbers = itertools.count()
        self._calls, self._tries_left = 0, 2
        negligible = FLOOR_MARGIN * self.evidence.yardstick / rules.p.H
        self._least_lots = np.where(rules.step[rules.of(LOT)] > 0, rules.step[rules.of(LOT)], negligible)

    def solve(self, start: Witness | None = None) -> Evidence:
        given = Plan(start.values, start.profit) if start and start.values is not None else None
        found, plan = paved_around_best(self.tightener, given)
        if plan:
            self.evidence = self.evidence.plus(
                start if start and plan is given else Witness.start(plan.profit, plan.values)
            )
            self._note(plan)
        if found is None:
            return self.evidence.plus(Bound(-INF, self.name, reason=why_empty(self.rules)))
        self._visit(EVERYWHERE, found)
        while self._open:
            negative, _, region, box = self._next_piece()
            if (self._calls or is_stopped()) and self.attempts.time_left() <= 0:
                self.evidence = replace(self.evidence, remark=self.attempts.out_of_time)
                self._close(region, -negative)
            else:
                self._visit(region, pave(self.tightener, box, self._floor))
        return self.evidence

    def _next_piece(self) -> tuple[float, int, Region, Boxes]:
        """That with the highest ceiling. But the first call is for the known plan's, lest time run out elsewhere."""
        known, lots = self.known, self.rules.of(LOT)
        for piece in self._open if known and not self._calls else ():
            low, high, _ = piece[3]
            if known and np.all((low[lots, 0] <= known.values[lots]) & (known.values[lots] <= high[lots, 0])):
                self._open = [other for other in self._open if other is not piece]
                heapq.heapify(self._open)
                return piece
        return heapq.heappop(self._open)

    @property
    def _floor(self) -> float:
        return floor_below(self.known.profit, self.tightener) if self.known else -INF

    def _note(self, plan: Plan) -> None:
        if self.known is None or plan.profit > self.known.profit:
            self.known = plan
            note_figures(plan.profit, None)
            if endless := endless_under(self.rules, plan):
                self.evidence = replace(self.evidence, endless=endless)

    def _close(self, region: Region, bound: float, reason: str | None = None) -> None:
        """What the paving dropped from the region earns less than the floor."""
        bound = max(bound, self._floor)
        if self.attempts.entry.is_global or bound == -INF or self.evidence.endless:
            reason = {INF: _NO_CEILING, -INF: reason or CONTRADICTION}.get(bound, reason)
            self.evidence = self.evidence.plus(Bound(bound, self.name, region, reason))

    def _push(self, region: Region, box: Boxes, ceiling: float, is_first: bool = False) -> None:
        heapq.heappush(self._open, (-ceiling, -next(self._numbers) if is_first else next(self._numbers), region, box))

    def _visit(self, region: Region, found: Paving | None) -> None:
        if found is None:
            self._close(region, -INF)
            return
        if self.evidence.endless and self._yields_to(self.evidence.endless, found):
            self._close(region, self.evidence.endless.profit)
        elif self._is_astronomic(found) and self._calls:
            self._close(region, found.ceiling, _TOO_WIDE)
        elif cut := self._where_to_cut(found):
            self._split(region, found, *cut)
        else:
            self._call_solver(region, found)

    def _yields_to(self, endless: Endless, found: Paving) -> bool:
        """Whether no plan in the box earns more than the endless lot, to within the floor of the gap."""
        floor = endless.profit + 0.5 * GAP_FLOOR * self.evidence.yardstick
        return floor == INF or pave(self.tightener, found.box, floor, finest=1e-12) is None

    def _focus(self, found: Paving) -> tuple[np.ndarray, bool]:
        """The known plan, and True, if it lies in the box; else the middle of the most promising box."""
        rules, policy = self.rules, slice(self.rules.of(DEMAND).stop)
        if self.known:
            values, (low, high, _) = self.known.values[policy], found.box
            if np.all((low[policy, 0] <= values * (1 + 1e-9)) & (values <= high[policy, 0] * (1 + 1e-9))):
                return self.known.values, True
        low, high, _ = found.boxes.take(np.array([found.ceilings.argmax()]))
        low, high = low[:, 0], high[:, 0]
        values = np.clip(np.nan_to_num(rules.start), low, high)
        start = self.attempts.blueprint.start
        values[policy] = np.clip(np.concatenate([start.Q, start.B, start.D]), low[policy], high[policy])
        return rules.evaluate(values).values[:, 0], False

    def _spread(self, found: Paving, lots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each product, how far the box reaches above these lots and below them, as factors."""
        low, high = (side[self.rules.of(LOT), 0] for side in found.box[:2])
        if self.rules.count > 1:  # A product that is left unmade has a lot of 1, but is not scaled to it.
            lots = np.maximum(lots, np.minimum(self.attempts.blueprint.start.Q, high))
        lots = np.maximum(lots, self._least_lots)
        return high / lots, lots / np.maximum(low, self._least_lots)

    @property
    def _far(self) -> float:
        return _FAR_ALONE if self.rules.count == 1 else _FAR_IN_A_PLANT

    def _where_to_cut(self, found: Paving) -> tuple[int, float] | None:
        """A product and a lot size, if the box is far wider than its most promising plan."""
        rules = self.rules
        if rules.count > FEW_PRODUCTS:
            return None
        above, below = self._spread(found, self._focus(found)[0][rules.of(LOT)])
        low, high = (side[rules.of(LOT), 0] for side in found.box[:2])
        if self.known is None and self._calls:
            above[low > _REMOTE * np.maximum(self.attempts.blueprint.start.Q, self._least_lots)] = 1.0
            below[:] = 1.0
        if above.max() > self._far:
            k = int(above.argmax())
            return k, high[k] / above[k] * self._far / 4
        if below.max() > 16 * self._far:
            k = int(below.argmax())
            return k, max(low[k], self._least_lots[k]) * below[k] / self._far
        return None

    def _split(self, region: Region, found: Paving, k: int, lot: float) -> None:
        column, step = self.rules.of(LOT).start + k, self.rules.step[self.rules.of(LOT)][k]
        lot = math.floor(lot / step) * step if step else lot
        cut = f"Q[{k}] <= {lot}"
        small, large = found.box.copy(), found.box.copy()
        small.high[column], large.low[column] = lot, lot + step
        for part, box in ((inside(cut, region), small), (outside(cut, region), large)):
            overlaps = (found.boxes.low[column] <= box.high[column]) & (found.boxes.high[column] >= box.low[column])
            holds_known = self.known and box.low[column] <= self.known.values[column] <= box.high[column]
            self._push(part, box, float(found.ceilings[overlaps].max(initial=-INF)), bool(holds_known))

    def _attempt(self, region: Region, found: Paving, start: np.ndarray, floor: float = -INF) -> Evidence | None:
        """One call, for plans in the paving's box that reach the floor. None if the bounds alone leave none."""
        lowering = Lowering(self.attempts.model, self.rules, found.box, start)
        if floor > -INF:
            lowering.require_profit(floor)
        self._calls += 1
        self.attempts.elsewhere = max(
            [*(-piece[0] for piece in self._open), *(b.value for b in self.evidence.bounds), -INF]
        )
        typical = self.known.profit if self.known else found.ceiling if math.isfinite(found.ceiling) else None
        candidate = self.attempts.run(lowering.units, typical)
        if candidate is None:
            return None
        is_global = self.attempts.entry.is_global
        if lowering.cuts_a_pole and is_global:
            candidate = without_claims(candidate)
        seen = examine(self.rules.problem, candidate, self.name, is_global, region, self.rules, lowering.values())
        self._take(seen)
        return seen

    def _with_choices_held(self, found: Paving, start: np.ndarray) -> None:
        """A local solver that loses its way among the user's whole numbers gets those of the starting point."""
        box, rules = found.box.copy(), self.rules
        held = np.flatnonzero((rules.step > 0) & (box.low[:, 0] < box.high[:, 0]))
        held = held[held >= rules.first_extra]
        box.low[held] = box.high[held] = start[held, None]
        if len(held) and (narrower := pave(self.tightener, box, self._floor)):
            self._attempt(EVERYWHERE, narrower, start)

    def _call_solver(self, region: Region, found: Paving) -> None:
        rules, floor = self.rules, self._floor
        start, holds_known = self._focus(found)
        seen = self._attempt(region, found, start, floor if self.evidence.policy and not holds_known else -INF)
        if seen is None:
            self._close(region, found.ceiling if holds_known else -INF)
            return
        is_lost = holds_known and (seen.policy is None or seen.policy.profit < floor)
        if is_lost and not self.attempts.entry.is_global and self.attempts.time_left() > 0:
            self._with_choices_held(found, start)

        claim = min((bound.value for bound in seen.bounds), default=INF) if seen.ending is not Status.ERROR else INF
        if self._is_astronomic(found, seen.policy):
            self._close(region, found.ceiling, _TOO_LARGE)
        elif claim == -INF and holds_known:
            self.evidence = self.evidence.plus(Bound(-INF, self.name))  # The known plan refutes it.
        elif self._has_remote_demands(found):
            self._close(region, found.ceiling, _TOO_FAR)
        elif not (seen.policy and seen.policy.values is not None):
            self._close(region, min(claim, found.ceiling), seen.remark if max(claim, floor) == -INF else None)
        elif self._is_worth_another_call(found, floor) or self._deserves_another_try(seen, claim, floor):
            self._push(region, found.box, found.ceiling, is_first=True)
        elif self._spread(found, seen.policy.values[rules.of(LOT)])[0].max() > 4 * self._far:
            self._close(region, found.ceiling, _TOO_WIDE)
        else:
            self._close(region, min(claim, found.ceiling))

    def _is_astronomic(self, found: Paving, policy: Policy | None = None) -> bool:
        """Whether the box's smallest lots, or those that the solver took in it, are beyond what a solver resolves."""
        lots = found.box.low if policy is None or policy.values is None else policy.values
        return bool(np.any(lots[self.rules.of(LOT)] > ASTRONOMIC))

    def _has_remote_demands(self, found: Paving) -> bool:
        """Whether the box has revenues that dwarf those by which the solver's tolerances are set, or that they hide."""
        rules = self.rules
        revenues = rules.p.yardstick
        if self.known:
            revenues = np.maximum(revenues, self.known.values[rules.of(REVENUE)])
        low, high = found.box.low[rules.of(DEMAND), 0], found.box.high[rules.of(DEMAND), 0]
        earns_on_a_sliver = curves.is_inelastic(rules.p) & (low < _SLIVER * high)
        return bool(np.any(earns_on_a_sliver | (found.box.high[rules.of(REVENUE), 0] > _REMOTE * revenues)))

    def _is_worth_another_call(self, found: Paving, floor: float) -> bool:
        """Whether the profit that was just found makes the box much narrower than the one that was solved."""
        if self._floor <= floor or self.attempts.time_left() <= 0:
            return False
        narrower = pave(self.tightener, found.box, self._floor)
        if narrower is None:
            return False
        return (
            floor == -INF
            or is_much_narrower(self.tightener, narrower.box, found.box, 8.0)
            or bool(self._where_to_cut(narrower))
        )

    def _deserves_another_try(self, seen: Evidence, claim: float, floor: float) -> bool:
        """A neighbour that refutes the solver's bound also gives it a better start, in a narrower box."""
        best = max((witness.profit for witness in seen.witnesses), default=-INF)
        is_refuted = best > claim and not is_proven(claim, best, self.attempts.settings.gap, self.evidence.yardstick)
        if is_refuted and self._floor > floor and self._tries_left and self.attempts.time_left() > 0:
            self._tries_left -= 1
            return True
        return False

    def _take(self, seen: Evidence) -> None:
        """Keep the better policy, all witnesses, and what is worth saying of how the call ended."""
        evidence = self.evidence.plus(*seen.witnesses)
        is_better = seen.policy and (evidence.policy is None or seen.policy.profit > evidence.policy.profit)
        if is_better:
            evidence = replace(evidence, policy=seen.policy, remark=seen.remark)
        elif evidence.policy is None and evidence.ending is not Status.ERROR:
            evidence = replace(evidence, ending=seen.ending, remark=seen.remark, log=seen.log)
        elif evidence.remark is None and not any(bound.value == -INF for bound in seen.bounds):
            evidence = replace(evidence, remark=seen.remark)
        self.evidence = evidence
        if seen.policy and seen.policy.values is not None:
            self._note(Plan(seen.policy.values, seen.policy.profit))
        for witness in seen.witnesses:
            if witness.values is not None:
                self._note(Plan(witness.values, witness.profit))
