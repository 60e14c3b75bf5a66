"""A plant's schedule: layouts at given dual values; tuning, which gives new ones; and at last rounding."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import islice
from typing import NamedTuple

import numpy as np

from epq_minlp.model import limits
from epq_minlp.scheduling.annealing import LARGEST_MULTIPLE, Effort
from epq_minlp.scheduling.frame import Frame, ReducedProfits
from epq_minlp.scheduling.last_resort import fitted
from epq_minlp.scheduling.options import Option, common_cycle, economic_cycle, plan_for, searched, small_changes
from epq_minlp.scheduling.rounding import rounded, rounding_loss
from epq_minlp.scheduling.shop import CyclicPlan, Shop, has_set_cycle
from epq_minlp.scheduling.tables import Tables, tables_for, time_price_of, with_rough_cycles
from epq_minlp.scheduling.tuning import ROUGHLY, Decisions, Tuned, judged, tuned
from epq_minlp.solvers.exact.clock import wait_for_compiler
from epq_minlp.solvers.exact.kernel import cpu_count
from epq_minlp.watch.state import note_counts

#: A plant of up to so many products also tries each machine's runners-up, and small changes.
_SMALL, _RUNNERS_UP, _CHANGES = 24, 3, 8
_ROUNDS = 3
#: Where whole lots cost a plant of up to so many products much, it tries so many layouts more, and rounds so many.
_TINY, _WIDE, _MOST_ROUNDED = 6, 48, 10
#: The steps of annealing, times a machine's products; and the most for a small machine.
_EFFORT, _MOST_STEPS = 500_000, 40_000


class Trial(NamedTuple):
    options: list[Option]
    tuned: Tuned


def schedules(shop: Shop, most_runs: int) -> Iterator[Tuned]:
    """Plans with whole lots, the most promising first. One is the common cycle, unless it cannot win."""
    if all(np.count_nonzero(shop.rules.policy_of(shop.rough)[2, each.members]) <= 1 for each in shop.machines):
        yield _as_it_is(shop)
    search = Search(shop)
    counts = [len(each.members) for each in shop.machines]
    common = search.common_cycle.tuned
    if common.merit >= shop.rules.profit(shop.rough[:, None])[0] - 1e-7 * shop.money.sum():
        yield from search.roundings([(common.merit, common)])
    efforts = [Effort(most_runs=count, largest_multiple=1, steps=50 * count) for count in counts]
    with suppress(TimeoutError):
        search.mind_the_time()
        wait_for_compiler(lambda: import_module("epq_minlp.scheduling.compiled"))
        search.improve(efforts)
        if most_runs > min(counts):
            efforts = [
                Effort(
                    most_runs=max(most_runs, count),
                    largest_multiple=LARGEST_MULTIPLE,
                    steps=min(_EFFORT // count, _MOST_STEPS, 1500 * count**2),
                )
                for count in counts
            ]
            search.improve(efforts)
    yield from search.roundings([(trial.tuned.merit, trial.tuned) for trial in search.trials.values()])
    if search.whole_profit == -np.inf:
        yield from search.last_resorts()
    if shop.rules.count <= _TINY and search.whole_profit < search.best.tuned.merit - 1e-5 * shop.money.sum():
        with suppress(TimeoutError):
            further = [(each.merit - rounding_loss(each), each) for each in search.further(efforts)]
            yield from islice(search.roundings(further), _MOST_ROUNDED)


class Search:
    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.is_small = shop.rules.count <= _SMALL
        self.trials: dict[bytes, Trial] = {}
        self.rough_reduced = _rough_reduced(shop)
        self.time_prices = [time_price_of(shop, each.members, self.rough_reduced) for each in shop.machines]
        self._rough_tables: list[Tables] = []
        #: The most that a plan with whole lots has earned so far.
        self.whole_profit = -np.inf
        self.common_cycle = self._trial([common_cycle(shop, each.members) for each in shop.machines])
        self.best = self.common_cycle

    def mind_the_time(self) -> None:
        if self.shop.deadline.is_past():
            raise TimeoutError

    def improve(self, efforts: list[Effort]) -> None:
        """Dual values show the shared rows only near the plan that they come from, so under those more is tried."""
        shop = self.shop
        reduced = self.rough_reduced
        tables = self._rough_tables = self._rough_tables or self._tables(reduced)
        is_made = shop.rules.policy_of(shop.rough)[2] > 0
        found = self._round(tables, efforts, None)
        # No price leads the search to a cycle that must be met exactly.
        if (is_set := has_set_cycle(shop)).any():
            held = [
                with_rough_cycles(own, shop, each.members, is_set[each.members])
                for own, each in zip(tables, shop.machines, strict=True)
            ]
            self._round(held, efforts, is_made)
            self._round(tables, efforts, is_made & ~is_set)
        if not any(map(self._are_shared, (reduced, found.tuned.reduced, self.best.tuned.reduced))):
            return
        if np.any((found.tuned.frame.multiples > 0) != is_made):
            self._round(tables, efforts, is_made)
        for _ in range(_ROUNDS if self.is_small else 1):
            before = self.best
            latest = self.best.tuned.reduced or reduced
            reduced = ReducedProfits(*((np.array(reduced) + latest) / 2))
            tables = self._tables(reduced)
            self._round(tables, efforts, before.tuned.frame.multiples > 0)
            if self.is_small:
                self._try_small_changes(tables, efforts)
            if self.best.tuned.merit <= before.tuned.merit + 1e-5 * shop.money.sum():
                break

    def further(self, efforts: list[Effort]) -> list[Tuned]:
        """Layouts that earn less with lots of any size, but may lose less by whole ones."""
        known = len(self.trials)
        reduced = self.best.tuned.reduced
        self._round(self._tables(reduced or self.rough_reduced), efforts, None, _WIDE // len(efforts))
        return [trial.tuned for trial in list(self.trials.values())[known:]]

    def roundings(self, starts: list[tuple[float, Tuned]]) -> Iterator[Tuned]:
        """Each start comes with the most that it promises."""
        shop = self.shop
        for promise, start in sorted(starts, key=lambda pair: -pair[0]):
            is_hopeless = promise <= self.whole_profit + 1e-7 * shop.money.sum()
            if self.whole_profit > -np.inf and (shop.deadline.is_past() or is_hopeless):
                return
            if start.breach <= 100 * ROUGHLY[1]:
                whole = rounded(start, 6 if shop.rules.count <= _TINY else 2 if self.is_small else 1)
                if whole is None:
                    return
                if _breaks_nothing(whole):
                    self.whole_profit = max(self.whole_profit, whole.profit)
                yield whole

    def last_resorts(self) -> Iterator[Tuned]:
        """For when no plan has been rounded in time, or none that breaks nothing."""
        found = fitted(self.best.tuned)
        if found is None and self.best is not self.common_cycle:
            found = fitted(self.common_cycle.tuned)
        if found is None:
            start = _economic_plan(self.shop)
            yield from self.roundings([(start.merit, start)])
            found = fitted(start)
        if found:
            yield found

    def _are_shared(self, reduced: ReducedProfits | None) -> bool:
        """Whether any shared row has a price."""
        return reduced is not None and not np.allclose(reduced.worths, self.shop.own_worths, 1e-9, 1e-12)

    def _tables(self, reduced: ReducedProfits) -> list[Tables]:
        tables = []
        for machine, time_price in zip(self.shop.machines, self.time_prices, strict=True):
            self.mind_the_time()
            tables.append(tables_for(self.shop, machine.members, reduced, time_price))
        return tables

    def _round(self, tables: list[Tables], efforts: list[Effort], made: np.ndarray | None, wanted: int = 0) -> Trial:
        """Each machine's best layouts. With `made`, exactly those products are made."""
        shop = self.shop
        runners_up = max(_RUNNERS_UP, _SMALL // shop.rules.count) if self.is_small else 0
        wanted = wanted or 1 + runners_up
        must_stop = np.zeros(1, bool)

        def options_for(m: int) -> list[Option]:
            own = None if made is None else made[shop.machines[m].members]
            return searched(tables[m], efforts[m], wanted, own, must_stop) or [self.best.options[m]]

        self.mind_the_time()
        with ThreadPoolExecutor(min(cpu_count(), len(tables))) as threads:
            try:
                searches = [threads.submit(options_for, m) for m in range(len(tables))]
                while wait(searches, timeout=0.05).not_done:
                    self.mind_the_time()
            finally:
                must_stop[0] = True
        ranked = [each.result() for each in searches]
        first = self._consider([options[0] for options in ranked])
        for m, options in enumerate(ranked if self.is_small else ()):
            for option in options:
                self._consider([*self.best.options[:m], option, *self.best.options[m + 1 :]])
        return first

    def _try_small_changes(self, tables: list[Tables], efforts: list[Effort]) -> None:
        """Those that lose least in the tables, judged by tuning."""
        plan = self.best.tuned.plan
        changes = [
            (gain, m, option)
            for m, (layout, period) in enumerate(zip(plan.layouts, plan.periods.tolist(), strict=True))
            for gain, option in small_changes(tables[m], layout, period, efforts[m])
        ]
        for _, m, option in sorted(changes, key=lambda change: -change[0])[:_CHANGES]:
            self._consider([*self.best.options[:m], option, *self.best.options[m + 1 :]])

    def _consider(self, options: list[Option]) -> Trial:
        self.mind_the_time()
        trial = self._trial(options)
        self.best = max(self.best, trial, key=lambda each: each.tuned.merit)
        return trial

    def _trial(self, options: list[Option]) -> Trial:
        key = b"".join(each.layout.multiples.tobytes() + each.layout.offsets.tobytes() for each in options)
        if key not in self.trials:
            note_counts(layouts=1)
            self.trials[key] = Trial(options, plan_for(self.shop, options, self.rough_reduced))
        return self.trials[key]


def _breaks_nothing(found: Tuned) -> bool:
    rules = found.frame.shop.rules
    at = rules.evaluate(found.plan.values)
    return found.breach <= limits.TOLERANCE and rules.first_breach(at, limits.TOLERANCE) is None


def _as_it_is(shop: Shop) -> Tuned:
    """The rough-cut plan, where no machine makes two products."""
    Q, _, D = shop.rules.policy_of(shop.rough)
    machines = shop.machines
    layouts = [common_cycle(shop, each.members).layout for each in machines]
    cycles = shop.p.g * Q / np.where(D > 0, D, np.inf)
    return judged(
        Frame(shop, layouts),
        CyclicPlan(layouts, np.array([cycles[each.members].max() or 1.0 for each in machines]), shop.rough),
    )


def _economic_plan(shop: Shop) -> Tuned:
    """It is tuned twice, since tolerances follow the rough-cut plan, which may be of quite another size."""
    options = [economic_cycle(shop, each.members) for each in shop.machines]
    reduced = ReducedProfits(shop.own_worths, shop.own_worths)
    first = plan_for(shop, options, reduced)
    return plan_for(replace(shop, rough=first.plan.values), options, reduced)


def _rough_reduced(shop: Shop) -> ReducedProfits:
    frame = Frame(shop, None)
    Q, _, D = shop.rules.policy_of(shop.rough)
    found = tuned(
        Decisions.of(frame), CyclicPlan([], shop.p.g * Q / np.where(D > 0, D, 1.0), shop.rough), 0.1, ROUGHLY, 2
    )
    return found.reduced or frame.reduced_profits(np.zeros(len(frame.lower)))
