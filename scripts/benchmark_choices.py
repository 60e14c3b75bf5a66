"""The benchmark's part on a plant's choices."""

from functools import partial

from measuring import Bench, duration, peak_memory, timed
from problems import plant_with_choices

import epq_minlp as epq


class Choices(Bench):
    def choices(self) -> None:
        count = 8 if self.quick else 40
        plant = plant_with_choices(count, 4, 1 / 3, has_price_rules=True)
        seconds, ours = timed(partial(epq.solve, plant, gap=1e-5), 2)
        self.require(ours.status == "optimal", f"{count} products with choices are proven")
        measure = f"{count} products on 4 lines, with alternatives, extras and price rules, proven to 1e-5 and checked"
        self.in_solves(measure, seconds, 60)

        for rival in () if self.quick else ("scip", "bonmin"):
            taken, theirs = timed(partial(epq.solve, plant, rival, gap=1e-5, time_limit=30, check=False))
            self.require(theirs.profit is None or theirs.profit <= ours.bound, f"the bound against {rival}")
            short = "" if theirs.profit is None else f", {max(1 - theirs.profit / ours.profit, 0):.1e} short"
            self.report(f"`{rival}` there, given 30 s", f"{theirs.status} in {duration(taken)}{short}", "none", True)

        size = (30, 5, 3, False) if self.quick else (1000, 20, 3, False)
        seconds, ours = timed(partial(epq.solve, plant_with_choices(*size), gap=1e-4))
        self.require(ours.status == "optimal", f"{size[0]} products with three alternatives each are proven")
        self.in_solves(f"{size[0]:,} products on {size[1]} lines, three alternatives each, to 1e-4", seconds, 200)
        peak = peak_memory(
            "-c", f"import epq_minlp, problems; epq_minlp.solve(problems.plant_with_choices{size}, gap=1e-4)"
        )
        self.report("that solve's peak memory", f"{peak:.0f} MB", "under 2 GB", peak < 2000)
