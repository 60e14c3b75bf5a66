"""`epq benchmark` on seeded problems from the whole domain, with a search for faults. It exits with 1 on any.

    python scripts/campaign.py [--extended | --resources] [--problems 2000] [--slow 200] [--solver NAME ...]

A fault is a claim that passed verification, and that another solver or the known answer then disproved.
"""

import argparse
import sys
import time
from typing import Any

import pandas as pd
from extended_problems import extended_problem, known_answer
from problems import campaign_problem, on_curve
from ruled_plants import ruled_plant

import epq_minlp as epq
from epq_minlp.model.fields import CURVES
from epq_minlp.solvers.exact.kernel import load_compiled
from epq_minlp.solvers.minlp.attempt import hard_limit
from epq_minlp.solving.request import make_request
from epq_minlp.studies.benchmarks.benchmark import benchmark_of
from epq_minlp.studies.benchmarks.runs import Answer, Contender, answer_of, contenders_of, judged
from epq_minlp.studies.parallel import in_order
from epq_minlp.views.benchmark_text import printed_summary

QUICK = ("exact", "decomposition", "enumeration", "scip")
PROVERS = ("exact", "decomposition", "scip", "couenne", "maingo")
KINDS = {
    "extended": "problems with an extension, whose answer is that of a few plain ones",
    "resources": "one to three products under random resources and linear rules",
}
Row = dict[str, Any]


def run_problem(seed: int, contenders: list[Contender], time_limit: float, kind: str, curve: str) -> list[Row]:
    """The benchmark's rows, each with its `faults`."""
    known = []
    if kind == "extended":
        case = extended_problem(seed)
        problem, extensions, (status, profit) = case.problem, [case.extension], known_answer(case)
        figures = {"bound": profit} if status == "unbounded" else {"profit": profit, "bound": profit}
        known = [Answer(epq.Solution("the known answer", epq.Status(status), **figures))]  # type: ignore[arg-type]
    else:
        problem, extensions = ruled_plant(seed) if kind == "resources" else (campaign_problem(seed), [])
        problem = on_curve(problem, curve, seed)
    request = make_request(time_limit=time_limit, extensions=extensions)
    answers, hangs = [], []
    for contender in contenders:
        started = time.monotonic()
        answers.append(answer_of(request, (problem, contender)))
        hangs.append(time.monotonic() - started > hard_limit(time_limit) + 15)
    rows = judged(problem, answers + known, request.gap_for(len(problem.products)))
    claims = {answer.solution.status for answer in known or answers}

    def faults(claim: epq.Solution, row: Row, hangs: bool) -> list[str]:
        tests = {
            f"wrong {claim.status}": row["status"] != claim.status
            or (claim.status in ("optimal", "infeasible") and "unbounded" in claims)
            or (claim.status == "unbounded" and bool({"optimal", "infeasible"} & claims)),
            "bound below a feasible profit": claim.bound is not None and row["bound"] is None,
            "profit above the known answer": bool(known)
            and rows[-1]["refuted"]
            and not row["shortfall"]
            and claim.has_policy,
            "traceback": "Traceback" in (claim.log or "") and claim.solver in QUICK[:3],
            "hang": hangs,
        }
        return [fault for fault, found in tests.items() if found]

    group = f"one product, {problem.products[0].demand_curve}" if len(problem.products) == 1 else "several products"
    return [
        row | {"problem": seed, "group": group, "faults": faults(answer.solution, row, hang)}
        for answer, row, hang in zip(answers, rows, hangs, strict=False)
    ]


def summary(rows: list[Row]) -> str:
    result = benchmark_of(rows, {})
    faults = result.runs["faults"].map(len).groupby(result.runs["solver"], sort=False).sum()
    table = printed_summary(result).assign(faults=faults.to_numpy())
    return markdown(table[table["problems"] != "0"])


def markdown(table: pd.DataFrame) -> str:
    lines = [table.columns, ["---", *["--:"] * (table.shape[1] - 1)], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def announce(row: Row, details: bool) -> None:
    is_unproven = row["solver"] in PROVERS and row["status"] == "feasible"
    where = f"seed {row['problem']}, {row['solver']}"
    if details and (is_unproven or not row["right"]) and row["status"] != "not_applicable":
        print(f"{where}: {row['status']}, {row['relative_shortfall']}, {row['reason']}", flush=True)
    for fault in row["faults"]:
        print(f"FAULT {where}: {fault}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--slow", type=int, default=200, help=f"problems for solvers other than {', '.join(QUICK)}")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--solver", action="append", help="by default every available one")
    parser.add_argument("--curve", action="append", choices=CURVES, help="by default all in turn; not with --extended")
    for kind, text in KINDS.items():
        parser.add_argument(f"--{kind}", dest="kind", action="store_const", const=kind, default="plain", help=text)
    parser.add_argument(
        "--details", action="store_true", help="list each run that did not reach the optimum, or could have proven it"
    )
    arguments = parser.parse_args()
    contenders = contenders_of(make_request(), arguments.solver, None)
    load_compiled()

    def run(k: int) -> list[Row]:
        chosen = [contender for contender in contenders if contender.solver in QUICK or k < arguments.slow]
        seed, curves = arguments.first_seed + k, arguments.curve or CURVES
        return run_problem(seed, chosen, arguments.time_limit, arguments.kind, curves[seed // 10 % len(curves)])

    rows = []
    for found in in_order(run, range(arguments.problems), arguments.jobs):
        for row in found:
            announce(row, arguments.details)
        rows += found
    for group in sorted({row["group"] for row in rows}):
        print(f"\n{group.capitalize()}\n\n{summary([row for row in rows if row['group'] == group])}")
    return int(any(row["faults"] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
