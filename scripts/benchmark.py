"""Speed and memory, as ratios within one run, with the times behind them.

It exits with 1 if an answer is wrong or a target is missed.

python scripts/benchmark.py [--quick] [PART ...]
"""

import argparse
import gc
import math
import platform
import statistics
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import pyomo.environ as pyo
from benchmark_choices import Choices
from benchmark_formulas import Formulas
from benchmark_schedules import Schedules
from benchmark_studies import Studies
from measuring import LIMITED, Bench, against, markdown, peak_memory, timed
from problems import (
    CASTING,
    SCRAP,
    binding_plant,
    limited_plant,
    machine_shop,
    problem_of,
    small_plant,
    varied_castings,
)

import epq_minlp as epq
from epq_minlp.model.fields import SYMBOLS
from epq_minlp.model.parameters import Parameters
from epq_minlp.solvers.exact import kernel
from epq_minlp.solvers.exact.terms import Task
from epq_minlp.solvers.registry import Registry
from epq_minlp.solving.outcome import run_solver
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import Subject
from epq_minlp.studies.benchmarks.benchmark import benchmark_of
from epq_minlp.views.benchmark_text import printed_summary

ROOT = Path(__file__).parents[1]
RANGE = ROOT / "models" / "product_range.py"


class Solvers(Bench):
    def solvers(self) -> None:
        names = [name for name, entry in Registry().entries.items() if not entry.engine.missing]
        runs = pd.concat([self.runs(name) for name in names])
        summary = printed_summary(benchmark_of(runs.to_dict("records"), {}, {})).drop(
            columns=["worst shortfall", "seconds"]
        )
        summary["ms a problem"] = [f"{1e3 * self.seconds(name):.1f}" for name in names]
        summary["speed against scip"] = [f"{self.seconds('scip') / self.seconds(name):.1f}x" for name in names]
        print(markdown(summary), end="\n\n")

    def batch(self) -> None:
        frame = varied_castings(self.rows)
        epq.solve_batch(frame.head(10_000))
        seconds, results = timed(partial(epq.solve_batch, frame), 3)
        scip = self.runs("scip")["profit"]
        self.require(bool((results["status"] == "optimal").all()), "every row of the batch is optimal")
        self.require(np.allclose(results["profit"][: self.count], scip, 1e-8, 0), "batch against scip")
        each = seconds / self.rows
        for solver, target in (("scip", 100_000), ("enumeration", 200)):
            ratio = self.seconds(solver) / each
            measure = f"`solve_batch`, {self.rows:,} rows, against `{solver}`"
            value = f"{ratio:,.0f}x {against(each, self.seconds(solver))} a row"
            self.report(measure, value, f"{target:,}x", ratio >= target)
        code = f"import epq_minlp, problems; epq_minlp.solve_batch(problems.varied_castings({self.rows}))"
        peak = peak_memory("-c", code)
        self.report("that run's peak memory", f"{peak:.0f} MB", "under 1 GB", peak < 1000)

    def kernel(self) -> None:
        def seconds(frame: pd.DataFrame, threads: int) -> tuple[float, float]:
            p = Parameters.of_columns({SYMBOLS[key]: frame[key].to_numpy() for key in frame})
            task = Task(True, kernel.SEARCH_GAP, 20_000)
            taken, found = timed(
                partial(kernel.search_table, kernel.table_of(p, {}, True, len(frame)), task, threads), 5
            )
            return taken, float(np.median(found.Q))

        frame = varied_castings(self.rows)
        one_thread = seconds(frame, 1)[0]
        two_threads = seconds(frame, 2)[0]
        ratio = one_thread / two_threads
        value = f"{ratio:.2f}x {against(two_threads, one_thread)}"
        self.report("the kernel, two threads against one", value, "1.6x or more", ratio >= 1.6)
        # The same economics, counted in smaller units, so that only the number of candidate lots changes.
        sized = [
            frame.assign(**{key: frame[key] * unit**power for key, power in (("a", 1), ("P", 1), ("b", 2))}).assign(
                **{key: frame[key] / unit for key in "CHFW"}
            )
            for unit in (0.35, 3500)
        ]
        (small, small_lot), (large, large_lot) = (seconds(each, 1) for each in sized)
        measure = f"time at lots near {large_lot:,.0f} against lots near {small_lot:,.0f}"
        self.report(measure, f"{large / small:.2f}x {against(large, small)}", "under 100x", large < 100 * small)

    def overhead(self) -> None:
        options = Registry()["scip"].config.options | {"limits/gap": 5e-9, "limits/time": 60, "display/verblevel": 0}
        problems = [problem_of(row) for row in varied_castings(self.count).to_dict("records")]
        models = [epq.build_model(problem) for problem in problems]
        epq.solve(problems[0], "scip", check=False)
        ours = statistics.fmean(timed(partial(epq.solve, problem, "scip", check=False))[0] for problem in problems)
        solve = partial(pyo.SolverFactory("scip_direct").solve, options=options)
        solve(models[0].clone())
        plain = statistics.fmean(timed(partial(solve, model))[0] for model in models)
        ratio = ours / plain
        value = f"{ratio:.2f}x {against(ours, plain)}"
        self.report("`solve` with `scip`, against Pyomo on the built model", value, "under 1.3x", ratio < 1.3)

    def growth(self) -> None:
        problem = problem_of(CASTING | {"max_lot": 1})
        count = 5 if self.quick else 1000

        def held_after(solves: int) -> float:
            for _ in range(solves):
                epq.solve(problem, check=False)
            gc.collect()
            return sum(each.memory_info().rss for each in (psutil.Process(), *psutil.Process().children())) / 1e6

        before, after = held_after(count // 20), held_after(count)
        measure = f"memory after {count:,} more solves by `scip`, workers included"
        self.report(measure, f"{after / before:.3f}x ({after - before:+.0f} MB)", "under +15 MB", after < before + 15)

    def shortcuts(self) -> None:
        """What the closed forms for a plain problem save, against the way that a problem with rules takes."""
        problems = [problem_of(row) for row in varied_castings(self.count).to_dict("records")]
        request = make_request()
        for solver, target in (("exact", 2.0), ("bonmin", 1.5)):
            solve = partial(run_solver, request.registry[solver], request=request)
            solve(Subject(problems[0]))
            plain = statistics.fmean(timed(partial(solve, Subject(each)))[0] for each in problems)
            ruled = statistics.fmean(timed(partial(solve, Subject(each, Subject(each).rules)))[0] for each in problems)
            measure = f"`{solver}` on a plain problem by the way of rules, against its shortcuts"
            self.report(measure, f"{ruled / plain:.1f}x {against(ruled, plain)}", f"{target}x", ruled >= target * plain)

    def limits(self) -> None:
        frame = varied_castings(self.rows // 50, 1, **LIMITED)
        seconds, results = timed(partial(epq.solve_batch, frame), 2)
        scip = self.runs("scip", True)["profit"]
        self.require(np.allclose(results["profit"][: self.count], scip, 1e-8, 0), "exact against scip, with limits")
        ratio = self.seconds("scip", True) * len(frame) / seconds
        value = f"{ratio:,.0f}x {against(seconds / len(frame), self.seconds('scip', True))} a row"
        self.report("`solve_batch` under all three limits, against `scip`", value, "100x", ratio >= 100)

    def plants(self) -> None:
        sizes = (2, 10, 100) if self.quick else (2, 10, 100, 1000, 10_000)
        seconds, memory = {}, {}
        for size in sizes:
            plant = binding_plant(size)
            seconds[size], ours = timed(partial(epq.solve, plant, check=False), 3 if size >= 1000 else 1)
            self.require(all(limit.binding for limit in ours.limits), f"all limits bind at {size} products")
            value = f"{ours.gap:.1e} ({seconds[size]:.2f} s)"
            self.report(f"proven gap, {size:,} products", value, "1e-6 or less", ours.gap <= 1e-6)
            for rival in ("bonmin", "scip") if size <= 100 else ():
                theirs = epq.solve(plant, rival, time_limit=1 if self.quick else 30, check=False).profit
                self.require(theirs is None or theirs <= ours.bound, f"the bound against {rival} at {size} products")
                lead = math.inf if theirs is None else (ours.profit - theirs) / ours.profit
                value = "it found no plan" if theirs is None else f"{lead:+.1e}"
                self.report(
                    f"profit, {size} products, against `{rival}` given 30 s", value, "-1e-6 or more", lead >= -1e-6
                )
            if size >= 1000:
                memory[size] = peak_memory(
                    "-c", f"import epq_minlp, problems; epq_minlp.solve(problems.binding_plant({size}))"
                )
        if not self.quick:
            self.in_solves("time at 1,000 products", seconds[1000], 10)
            times = against(seconds[10_000], seconds[1000])
            sizes_held = f"({memory[10_000]:.0f} MB against {memory[1000]:.0f} MB)"
            for name, figures, both in (("time", seconds, times), ("memory", memory, sizes_held)):
                ratio = figures[10_000] / figures[1000]
                self.report(f"{name}, 10,000 against 1,000 products", f"{ratio:.1f}x {both}", "under 15x", ratio < 15)

    def rules(self) -> None:
        for size in (20,) if self.quick else (20, 1000):
            built_in = limited_plant(varied_castings(size).to_dict("records"), {"space": 0.5})
            space, free = built_in.limits.space, epq.Problem(built_in.products)

            def typed(model: Any, problem: epq.Problem, space: Any = space) -> None:
                model.space = pyo.Constraint(expr=sum(item.peak_stock for item in model.product.values()) <= space)

            stored = epq.Problem(free.products, resources={"store": {"use": {"peak_stock": 1}, "limit": space}})
            usual, expected = timed(partial(epq.solve, built_in, check=False), 3)
            for form, problem, extensions in (("a resource", stored, []), ("an extension", free, [typed])):
                seconds, ours = timed(partial(epq.solve, problem, extensions=extensions, check=False), 3)
                is_same = ours.status == "optimal" and math.isclose(ours.profit, expected.profit, rel_tol=1e-6)
                self.require(is_same, f"a limit as {form}, at {size} products")
                measure = f"a limit as {form} against the built-in one, {size:,} products"
                self.report(
                    measure, f"{seconds / usual:.1f}x {against(seconds, usual)}", "under 3x", seconds < 3 * usual
                )

        factory = epq.load(ROOT / "models" / "factory.yml")
        bare = epq.Problem(factory.products, factory.limits)
        rules = [ROOT / "tests" / "data" / "extensions" / name for name in ("factory_rules.py", "ladder.py")]
        cases = [("five kinds of rule in Pyomo", rules, 20), ("those and 20 binaries", [*rules, RANGE], 60)]
        for name, files, target in cases:
            seconds, ours = timed(partial(epq.solve, bare, extensions=files, check=False), 2)
            self.require(ours.status == "optimal", f"20 products under {name} are proven")
            self.in_solves(f"20 products under {name}", seconds, target)

    def small_plants(self) -> None:
        plants = [small_plant(seed) for seed in range(3 if self.quick else 100)]
        epq.solve(plants[-1], check=False)
        runs = [timed(partial(epq.solve, plant, check=False)) for plant in plants]
        self.require(all(solution.status == "optimal" for _, solution in runs), "every small plant is proven")
        self.in_solves(f"the slowest of {len(plants)} plants of 2 to 10 products", max(t for t, _ in runs), 10)

    def machines(self) -> None:
        large, machines = (100, 5) if self.quick else (10_000, 200)
        seconds = {}
        for size in (large // 10, large):
            seconds[size], ours = timed(partial(epq.solve, machine_shop(size, machines), check=False), 2)
            self.require(ours.status == "optimal", f"{size} products on {machines} machines are proven")
        self.in_solves(f"{large:,} products on {machines} machines", seconds[large], 100)
        ratio = seconds[large] / seconds[large // 10]
        value = f"{ratio:.1f}x {against(seconds[large], seconds[large // 10])}"
        self.report("that time, against a tenth of the products", value, "under 15x", ratio < 15)
        code = f"import epq_minlp, problems; epq_minlp.solve(problems.machine_shop({large}, {machines}))"
        peak = peak_memory("-c", code)
        self.report("that solve's peak memory", f"{peak:.0f} MB", "under 2 GB", peak < 2000)

    def scrap(self) -> None:
        """With all seven fields, each varied like the others. Rework is slow in nearly every row."""
        frames = varied_castings(self.rows), varied_castings(self.rows, 1, **SCRAP)
        size = 10 if self.quick else 1000
        plants = binding_plant(size), binding_plant(size, 1, **SCRAP)
        without, _ = timed(partial(epq.solve_batch, frames[0]), 3)
        seconds, results = timed(partial(epq.solve_batch, frames[1], variant="scrap"), 3)
        scip = epq.benchmark(frames[1].head(self.count // 3), ["scip"], variant="scrap").runs["profit"]
        self.require(bool((results["status"] == "optimal").all()), "every row with scrap is optimal")
        self.require(np.allclose(results["profit"][: len(scip)], scip, 1e-8, 0), "a batch with scrap against scip")
        value = f"{seconds / without:.2f}x {against(seconds, without)}"
        self.report("`solve_batch` with scrap, against without", value, "under 1.5x", seconds < 1.5 * without)

        (without, _), (seconds, ours) = (timed(partial(epq.solve, plant, check=False), 3) for plant in plants)
        self.require(ours.status == "optimal", "a plant with scrap is proven")
        value = f"{seconds / without:.2f}x {against(seconds, without)}"
        self.report(f"{size:,} products with scrap, against without", value, "under 1.5x", seconds < 1.5 * without)

    def curves(self) -> None:
        factors = np.random.default_rng(2).uniform(0.8, 1.2, (2, self.rows // 10))
        for curve, a, b in (("exponential", 650, 0.0025), ("constant_elasticity", 1.2e6, 2)):
            frame = varied_castings(self.rows // 10).assign(demand_curve=curve, a=a * factors[0], b=b * factors[1])
            seconds, results = timed(partial(epq.solve_batch, frame), 2)
            scip = epq.benchmark(frame.head(self.count), ["scip"]).runs
            self.require(bool((results["status"] == "optimal").all()), f"every {curve} row is optimal")
            self.require(np.allclose(results["profit"][: self.count], scip["profit"], 1e-8, 0), f"{curve} against scip")
            each = seconds / len(frame)
            ratio = scip["seconds"].mean() / each
            value = f"{ratio:,.0f}x {against(each, scip['seconds'].mean())} a row"
            self.report(f"`solve_batch`, {curve} demand, against `scip`", value, "10,000x", ratio >= 10_000)


class Benchmark(Solvers, Choices, Formulas, Studies, Schedules):
    """Each method of its bases is a part."""


def main() -> int:
    parts = [name for base in Benchmark.__bases__ for name in vars(base) if name[0] != "_"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="tiny sizes: checks the answers, but not the targets")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    kernel.load_compiled()
    print(f"{kernel.cpu_count()} cores, {platform.machine()} {platform.system()}, Python {platform.python_version()}\n")
    benchmark = Benchmark(arguments.quick)
    for part in arguments.parts or parts:
        getattr(benchmark, part)()
    print("\n".join(["| measure | result | target | |", "|---|--:|--:|---|", *benchmark.lines]))
    return int(benchmark.failed)


if __name__ == "__main__":
    sys.exit(main())
