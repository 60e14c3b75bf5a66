"""A schedule as tables and as text."""

import math
from dataclasses import asdict

import pandas as pd

from epq_minlp.model.made import made_in
from epq_minlp.model.problem import Problem, has_choices
from epq_minlp.model.schedule import MachineSchedule, Run
from epq_minlp.model.solution import Solution, shows_scrap
from epq_minlp.model.units import DAYS
from epq_minlp.studies.printable import whole_runs
from epq_minlp.views.terminal import table
from epq_minlp.views.units import Clock, clock_of
from epq_minlp.views.words import quantity, share

_MACHINES_SHOWN, _RUNS_SHOWN = 25, 60
_MOMENTS = ("setup_start", "start", "rework_start", "end")


def schedule_sheets(problem: Problem, solution: Solution) -> dict[str, pd.DataFrame]:
    schedule = solution.schedule or []
    machines = pd.DataFrame(
        [(m.machine, m.period, len(m.runs), m.idle, m.peak_stock, m.peak_space) for m in schedule],
        columns=["machine", "period", "runs", "idle", "peak_stock", "peak_space"],
    )
    machines = _on_clocks(machines, ["period", "idle"], solution)
    if solution.time_unit:
        machines["period_days"] = [each.period * DAYS[solution.time_unit] for each in schedule]
    stocks = [(each.machine, *pair) for each in schedule for pair in each.opening_stock.items()]
    return {
        "runs": _on_clocks(_runs_frame(problem, solution), [*_MOMENTS, "repeats_every"], solution),
        "machines": machines,
        "opening stock": pd.DataFrame(stocks, columns=["machine", "product", "stock"]),
    }


def _runs_frame(problem: Problem, solution: Solution) -> pd.DataFrame:
    """Where the model has more than the paper's keys, each run has its product's whole policy."""
    results = {product.name: product for product in solution.products}
    further = ["good_units"] if shows_scrap(solution.products) else []
    if has_choices(problem) or problem.current or problem.time:
        further += ["backorder_level", "price"]
    if problem.alternatives:
        further.append("alternative")
    made = made_in(problem, solution)
    runs = [
        {"machine": each.machine, "run": k, **asdict(run), "whole_lot": whole.quantity}
        | {key: getattr(results[run.product], key) for key in further}
        | {"repeats_every": each.period}
        for each in solution.schedule or ()
        for k, (run, whole) in enumerate(zip(each.runs, whole_runs(each.runs, made), strict=True), 1)
    ]
    has_averages = any(not math.isclose(run["whole_lot"], run["quantity"], rel_tol=1e-11) for run in runs)
    if has_averages:
        further.insert(0, "whole_lot")
    columns = ["machine", "run", *Run.__annotations__, *further, "repeats_every"]
    return pd.DataFrame(runs, columns=columns)


def _on_clocks(frame: pd.DataFrame, times: list[str], solution: Solution) -> pd.DataFrame:
    """With `time`, these columns are in working hours if every machine at work has them, and else in days."""
    if solution.time_unit is None:
        return frame
    hours = {each.machine: each.working_hours for each in solution.schedule or () if each.runs}
    factor, unit = (frame["machine"].map(hours), "hours") if all(hours.values()) else (DAYS[solution.time_unit], "days")
    frame = frame.assign(**{name: frame[name] * factor for name in times})
    return frame.rename(columns={name: f"{name}_{unit}" for name in times})


def busy_share(machine: MachineSchedule) -> float:
    return 1 - machine.idle / machine.period


def time_format(machine: MachineSchedule, clock: Clock) -> str:
    """Enough decimals to tell a short run's phases apart."""
    usual = clock.factor * machine.period / max(len(machine.runs), 1)
    return f".{max(3 - int(f'{usual:e}'.partition('e')[2]), 0)}f"


def peak_sentence(solution: Solution) -> str:
    staggered = sum(machine.peak_stock for machine in solution.schedule or ())
    apart = sum(product.peak_stock or 0.0 for product in solution.products if product.demand)
    verb = "peaks at" if len(solution.schedule or ()) == 1 else "never exceeds"
    return f"The total stock {verb} {quantity(staggered)} units; the products' own peaks add up to {quantity(apart)}."


def schedule_blocks(solution: Solution) -> list[list[str]]:
    machines, days = solution.schedule or [], clock_of(solution.time_unit)
    rows = [("", "runs", "repeat every", "busy", "peak stock")]
    rows += [
        (
            m.machine,
            f"{len(m.runs):,}",
            days.length(quantity(m.period * days.factor)) if m.runs else "-",
            share(busy_share(m)),
            quantity(m.peak_stock),
        )
        for m in machines[:_MACHINES_SHOWN]
    ]
    more = [f"  ... and {len(machines) - _MACHINES_SHOWN:,} more"] if len(machines) > _MACHINES_SHOWN else []
    blocks = [["The schedule", *table(rows, "<>>>>"), *more, f"  {peak_sentence(solution)}"]]
    working = [machine for machine in machines if machine.runs]
    if len(working) > _RUNS_SHOWN // 10:
        return [*blocks, ["-o FILE.xlsx lists the runs."]]
    most = _RUNS_SHOWN // max(len(working), 2)
    return [*blocks, *(_runs(machine, clock_of(solution.time_unit, machine), most) for machine in working)]


def _runs(machine: MachineSchedule, clock: Clock, most: int) -> list[str]:
    rows = [("product", "quantity", "set up", "start", "rework", "end")]
    digits = time_format(machine, clock)
    for run in machine.runs[:most]:
        times = (format(getattr(run, name) * clock.factor, digits) for name in _MOMENTS)
        rows.append((run.product, quantity(run.quantity), *times))  # type: ignore[arg-type]
    left_out = len(machine.runs) - most
    more = [f"  ... and {left_out:,} more, which -o FILE lists; --max-runs shortens them"] if left_out > 0 else []
    unit = f", in {clock.name}s" if clock.name else ""
    return [f"Runs on {machine.machine}{unit}", *table(rows, "<>>>>>"), *more]
