"""Every solver against every other, on seeded problems from the whole domain. It exits with 1 on any fault.

    python scripts/campaign.py [--extended | --resources] [--problems 2000] [--slow 200] [--solver NAME ...]

Solvers run without the cross-check, so each claim stands as its solver and the verification made it.
"""

import argparse
import statistics
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from extended_problems import extended_problem, known_answer
from problems import campaign_problem
from ruled_plants import ruled_plant

import epq_minlp as epq
from epq_minlp.model.economics import Parameters, yardstick_of
from epq_minlp.model.gap import allowance
from epq_minlp.solvers.exact.kernel import load_compiled
from epq_minlp.solvers.minlp.attempt import hard_limit
from epq_minlp.solvers.registry import Registry

QUICK = ("exact", "decomposition", "enumeration", "scip")
PROVERS = ("exact", "decomposition", "scip", "couenne", "maingo")
KINDS = {
    "extended": "problems with an extension, whose answer is that of a few plain ones",
    "resources": "one to three products under random resources and linear rules",
}


class Run(NamedTuple):
    solution: epq.Solution
    #: Below the best profit of any solver, relative to it; None without a policy.
    shortfall: float | None
    at_optimum: bool
    faults: list[str]


def run_problem(seed: int, solvers: list[str], time_limit: float, kind: str) -> list[Run]:
    case = extended_problem(seed) if kind == "extended" else None
    if case:
        problem, extensions = case.problem, [case.extension]
    else:
        problem, extensions = ruled_plant(seed) if kind == "resources" else (campaign_problem(seed), [])
    gap, yardstick = 1e-8 if len(problem.products) == 1 else 1e-6, yardstick_of(Parameters.of_all(problem.products))
    solutions, seconds = [], []
    for solver in solvers:
        started = time.monotonic()
        solutions.append(epq.solve(problem, solver, time_limit=time_limit, extensions=extensions, check=False))
        seconds.append(time.monotonic() - started)
    best = max((s.profit for s in solutions if s.profit is not None), default=None)
    verdicts = {s.status.value for s in solutions}
    if case:
        status, best = known_answer(case)
        verdicts = {status}
    runs = []
    for s, taken in zip(solutions, seconds, strict=True):
        room = 0.0 if best is None else float(allowance(gap, best, yardstick))
        behind = None if best is None or s.profit is None else best - s.profit
        tests = {
            "wrong optimal": s.status == "optimal" and ((behind or 0) > room or "unbounded" in verdicts),
            "wrong infeasible": s.status == "infeasible" and (best is not None or "unbounded" in verdicts),
            "wrong unbounded": s.status == "unbounded" and bool({"optimal", "infeasible"} & verdicts),
            "bound below a feasible profit": s.bound is not None and best is not None and s.bound < best - room,
            "profit above the optimum": bool(case) and s.profit is not None and (behind is None or behind < -room),
            "traceback": "Traceback" in (s.log or "") and s.solver in QUICK[:3],
            "hang": taken > hard_limit(time_limit) + 15,
        }
        faults = [f"seed {seed}, {s.solver}: {fault}" for fault, found in tests.items() if found]
        has_optimum = "unbounded" not in verdicts
        shortfall = behind / max(abs(best or 0.0), 0.01 * yardstick) if has_optimum and behind is not None else None
        right = s.status in ("infeasible", "unbounded") or (has_optimum and behind is not None and behind <= room)
        runs.append(Run(s, shortfall, right and not faults, faults))
    return runs


def summary(solver: str, runs: list[Run]) -> str:
    tried = [run for run in runs if run.solution.status != "not_applicable"] or runs
    statuses = Counter(run.solution.status.value for run in tried)
    shares = [
        sum(run.at_optimum for run in tried),
        statuses["optimal"] + statuses["infeasible"] + statuses["unbounded"],
        statuses["no_solution"] + statuses["error"],
    ]
    worst = max((run.shortfall for run in tried if run.shortfall is not None), default=0.0)
    median = statistics.median(run.solution.seconds for run in tried)
    cells = [solver, f"{len(tried):,}", *(f"{count / len(tried):.1%}" for count in shares), f"{worst:.0e}"]
    return f"| {' | '.join(cells)} | {1e3 * median:,.0f} | {sum(len(run.faults) for run in runs)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--slow", type=int, default=200, help=f"problems for solvers other than {', '.join(QUICK)}")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--solver", action="append", help="by default every available one")
    for kind, text in KINDS.items():
        parser.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind, default="plain", help=text)
    parser.add_argument(
        "--details", action="store_true", help="list each run that did not reach the optimum, or could have proven it"
    )
    arguments = parser.parse_args()
    solvers = arguments.solver or [name for name, entry in Registry().entries.items() if not entry.engine.missing]
    load_compiled()

    def run(k: int) -> list[Run]:
        chosen = [solver for solver in solvers if solver in QUICK or k < arguments.slow]
        runs = run_problem(arguments.first_seed + k, chosen, arguments.time_limit, arguments.kind)
        for each in runs:
            s = each.solution
            is_unproven = s.solver in PROVERS and s.status == "feasible"
            if arguments.details and (is_unproven or not each.at_optimum) and s.status != "not_applicable":
                print(
                    f"seed {arguments.first_seed + k}, {s.solver}: {s.status}, {each.shortfall}, {s.reason}", flush=True
                )
            for fault in each.faults:
                print(f"FAULT {fault}", flush=True)
        return runs

    by_solver = defaultdict(list)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for runs in pool.map(run, range(arguments.problems)):
            for each in runs:
                by_solver[each.solution.solver].append(each)
    print("| solver | problems | right | proven | no answer | worst shortfall | median ms | faults |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    print("\n".join(summary(solver, runs) for solver, runs in by_solver.items()))
    return int(any(each.faults for runs in by_solver.values() for each in runs))


if __name__ == "__main__":
    sys.exit(main())
