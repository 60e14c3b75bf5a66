"""The benchmark's part on rules that are not linear, and on certificates."""

import json
import math
import statistics
from functools import partial

import pandas as pd
from measuring import Bench, duration, markdown, peak_memory, timed
from nonlinear import CASES, CASTING, handling

import epq_minlp as epq
from epq_minlp.certificates import checker
from epq_minlp.model.variant import FAMILY

_RIVALS = ("scip", "maingo", "bonmin")


class Formulas(Bench):
    def formulas(self) -> None:
        seconds_each = 1 if self.quick else 5
        rows = []
        for name, case in list(CASES.items())[: 1 if self.quick else None]:
            solve = partial(epq.solve, case.problem, extensions=[case.extend])
            seconds, ours = timed(solve, 2)
            self.require(ours.status == "optimal" and abs(ours.profit - case.profit) < 1e-3, f"{name} is proven")
            self.in_solves(f"{name}, proven and cross-checked by default", seconds, 20)
            rivals = {rival: self._beside(solve, rival, seconds_each, case.profit) for rival in _RIVALS}
            rows.append(
                {"case": name, "`interval`": self._beside(solve, "interval", seconds_each, case.profit)} | rivals
            )
        print(markdown(pd.DataFrame(rows)), end="\n\n")
        solves = "[epq_minlp.solve(case.problem, extensions=[case.extend]) for case in CASES.values()]"
        peak = peak_memory("-c", f"import epq_minlp; from nonlinear import CASES; {solves}")
        self.report("the peak memory of those five", f"{peak:.0f} MB", "under 1 GB", peak < 1000)

        runs = self.runs("interval")
        self.require(bool((runs["status"] == "optimal").all()), "interval proves every varied casting")
        self.in_solves("`interval` on varied castings, the median", statistics.median(runs["seconds"]), 1)

    def _beside(self, solve: partial, solver: str, seconds: float, best: float) -> str:
        taken, found = timed(partial(solve, solver, time_limit=seconds, check=False))
        if found.profit is None:
            return str(found.status)
        self.require(found.bound is None or found.bound > best - 1e-3, f"the bound of {solver}")
        shortfall = f", {1 - found.profit / best:.1e} short" if best - found.profit > 1e-3 else ""
        return f"{found.status} in {duration(taken)}{shortfall}"

    def variants(self) -> None:
        """A false claim would be a bound below a plan of Bonmin's."""
        count = 2 if self.quick else 100
        for name in FAMILY[: 1 if self.quick else None]:
            problem = epq.load(CASTING, variant=name)
            seconds, ours = timed(partial(epq.solve, problem), 2)
            self.require(ours.status == "optimal", f"{name} is proven")
            self.in_solves(f"`{name}`, proven and cross-checked by default", seconds, 20)
            runs = epq.benchmark(problem, ["interval", "bonmin"], random=count, time_limit=10).runs
            own = runs[runs["solver"] == "interval"]
            self.require(not own["refuted"].any(), f"interval on {name}, against bonmin")
            proven = int((own["status"] == "optimal").sum())
            self.report(f"`{name}`: proven, of {count} varied problems", str(proven), "95%", proven >= 0.95 * count)

    def certificates(self) -> None:
        seconds, certificate = timed(partial(epq.certify, CASTING), 2)
        self.in_solves("a certificate for the casting case, made", seconds, 5)
        text = certificate.to_json()
        seconds, _ = timed(partial(checker.check, json.loads(text), len))
        self.in_solves("that certificate, checked", seconds, 40)
        self.report("its size", f"{len(text) / 1e3:.0f} kB", "under 1 MB", len(text) < 1e6)

    def square_roots(self) -> None:
        solve = partial(epq.solve, CASTING.with_name("factory.yml"), extensions=[handling])
        limit = 3 if self.quick else None
        seconds, ours = timed(partial(solve, time_limit=limit))
        gap = math.inf if ours.gap is None else ours.gap
        measure = "20 products under the square-root rule: the gap by default"
        self.report(measure, f"{gap:.1e} ({duration(seconds)})", "under 1e-4", gap < 1e-4)
        for rival in () if self.quick else _RIVALS:
            theirs = solve(rival, time_limit=10, check=False)
            self.require(theirs.profit is None or theirs.profit <= ours.bound, f"the bound against {rival}")
            value = "no bound" if theirs.gap is None else f"{theirs.gap:.1e}"
            self.report(f"the gap of `{rival}` there, given 10 s", value, "none", True)
