"""The benchmark's part on schedules."""

import math
import statistics
from functools import partial

from measuring import Bench, timed
from shops import BOMBERGER, bomberger, full_machines

import epq_minlp as epq


def _gap(solution: epq.Solution) -> float:
    return math.inf if solution.gap is None else solution.gap


class Schedules(Bench):
    def schedules(self) -> None:
        epq.schedule(full_machines(2))
        for factor, known in list(BOMBERGER.items())[-1 if self.quick else 0 :]:
            seconds, found = timed(partial(epq.schedule, bomberger(factor)), 2)
            cost, name = (
                round(-(found.profit or -math.inf), 4),
                f"Bomberger's problem at a load of {0.882 * factor:.0%}",
            )
            self.report(f"{name}: cost a day", f"{cost:.4f} (exhaustive: {known})", f"{known} or less", cost <= known)
            self.in_solves("its time", seconds, 20)

        plants = [full_machines(8, seed=seed) for seed in range(1 if self.quick else 20)]
        ours, common = ([epq.schedule(plant, max_runs=most) for plant in plants] for most in (2000, 1))
        self.require(
            all(_gap(a) <= _gap(b) + 1e-7 for a, b in zip(ours, common, strict=True)), "no common cycle is better"
        )
        gap, plain = (statistics.median(map(_gap, found)) for found in (ours, common))
        measure = f"8 castings that fill a machine: the median gap of {len(plants)}"
        self.report(measure, f"{gap:.3%} (common cycle: {plain:.3%})", "0.08% or less", gap <= 8e-4)

        for count, machines, target in ((12, 2, 40),) if self.quick else ((100, 1, 40), (1000, 20, 200)):
            seconds, found = timed(partial(epq.schedule, full_machines(count, machines), "machine"))
            self.require(found.has_policy, f"{count} products get a schedule")
            where = f"{machines} machines" if machines > 1 else "one machine"
            self.in_solves(
                f"a schedule for {count:,} products on {where}, with a gap of {found.gap:.3%}", seconds, target
            )
