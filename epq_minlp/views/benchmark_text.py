"""A benchmark's summary in words, and as a table to print."""

from collections.abc import Callable

import pandas as pd

from epq_minlp.model.solution import Status
from epq_minlp.numerals import money, show
from epq_minlp.studies.benchmarks.benchmark import SHIFT, Benchmark
from epq_minlp.studies.benchmarks.runs import PROOFS
from epq_minlp.views.terminal import table

_WORST_SHOWN, _FAILURES_SHOWN = 5, 2
#: Gives the command that runs a method on one problem again, from their names; None if there is none.
Again = Callable[[str, str], str | None]


def benchmark_text(result: Benchmark, again: Again | None = None) -> str:
    printed = printed_summary(result)
    rows = [list(printed.columns), *printed.to_numpy().tolist()]
    engines = table(list(result.setup["engines"].items()), "<<", "")
    blocks = [table(rows, "<>>>>>>", ""), *shortfalls(result, again), method_notes(result), engines]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def printed_summary(result: Benchmark) -> pd.DataFrame:
    summary = result.summary

    def cells(name: str, form: str) -> list[str]:
        return ["-" if pd.isna(value) else format(value, form) for value in summary[name]]

    worst = ["-" if pd.isna(share) else _percent(share) for share in summary["worst_shortfall"]]
    columns = {"solver": summary["solver"], "problems": cells("problems", ","), "right": cells("right", ".1%")}
    columns |= {"proven": cells("proven", ".1%"), "refuted": cells("refuted", ",")}
    return pd.DataFrame(columns | {"worst shortfall": worst, "seconds": cells("seconds", ".3f")})


def method_notes(result: Benchmark) -> list[str]:
    setup = result.setup
    runs = result.runs
    count = runs["problem"].nunique()
    unproven = count - runs["problem"][runs["status"].isin(PROOFS)].nunique()
    drawn = f", varied by up to {show(100 * setup['spread'])}% from seed {setup['seed']}" if "seed" in setup else ""
    gap = "" if setup["gap"] is None else f" and a gap of {setup['gap']:g}"
    problems = "1 problem" if count == 1 else f"{count:,} problems"
    notes = [
        f"{problems}{drawn}, with {show(setup['time_limit'])} s{gap} for each run.",
        "Right is within the gap of the best profit found, or rightly infeasible or unbounded.",
    ]
    if unproven > 0:
        notes.append(f"No solver proved {unproven:,} of the problems, so there the best may not be the optimum.")
    return [
        *notes,
        f"Shares are of the problems to which a solver applies. Seconds are a geometric mean, shifted by {SHIFT} s.",
        ", ".join(f"{name} {version}" for name, version in setup["versions"].items()) + ".",
    ]


def _percent(share: float) -> str:
    if share > 10:
        return "over 1000%"
    if share < 5e-9:
        return "0%"
    if share < 1e-6:
        return f"{share:.6%}"
    return f"{100 * share:.2g}%" if share < 0.995 else f"{share:.0%}"


def shortfalls(result: Benchmark, again: Again | None = None) -> list[list[str]]:
    """Lines on the paper's algorithm, and on each of the user's methods. The first of each sums it up."""
    paper = _how_it_fares(result.runs, "enumeration", again, is_baseline=True)
    methods = [_how_it_fares(result.runs, name, again) for name in result.setup.get("methods", ())]
    return [lines for lines in (paper, *methods) if lines]


def _how_it_fares(runs: pd.DataFrame, solver: str, again: Again | None, is_baseline: bool = False) -> list[str]:
    own = runs[runs["solver"] == solver]
    if own.empty or len(own) == len(runs):
        return []
    is_refused = own["status"] == Status.NOT_APPLICABLE
    short = own[~own["right"] & own["shortfall"].notna()].sort_values("relative_shortfall", ascending=False)
    failed = own[~own["right"] & own["shortfall"].isna() & ~is_refused]
    counts = {
        "is right on {}": own["right"].sum(),
        "falls short on {}": len(short),
        "finds no policy for {}": len(failed),
        "does not apply to {}": is_refused.sum(),
    }
    parts = [words.format(f"{count:,}") for words, count in counts.items() if count]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    title = "The paper's algorithm" if is_baseline else solver
    lines = [f"{title} {listed} of the {len(own):,} problems."]
    if len(short):
        lines.append(f"Its median shortfall there is {_percent(short['relative_shortfall'].median())}. The worst:")
        worst = [
            (f"problem {row.problem}", money(row.shortfall), _percent(row.relative_shortfall), str(row.reason))
            for row in short.head(_WORST_SHOWN).itertuples()
        ]
        lines += table(worst, "<>><")
    if len(failed) and not is_baseline:
        lines.append("The first without a policy:")
        lines += table(
            [(f"problem {row.problem}", str(row.reason)) for row in failed.head(_FAILURES_SHOWN).itertuples()], "<<"
        )

    shown = [*short["problem"][:_WORST_SHOWN], *failed["problem"][:_FAILURES_SHOWN]]
    commands = [(f"problem {name}", command) for name in shown if again and (command := again(name, solver))]
    return [*lines, "To run one again:", *table(commands, "<<")] if commands else lines
