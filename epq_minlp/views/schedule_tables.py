"""A schedule as tables and as text."""

from dataclasses import asdict

import pandas as pd

from epq_minlp.model.schedule import MachineSchedule, Run
from epq_minlp.model.solution import Solution, shows_scrap
from epq_minlp.views.terminal import table
from epq_minlp.views.words import quantity, share

_MACHINES_SHOWN, _RUNS_SHOWN = 25, 60


def schedule_sheets(solution: Solution) -> dict[str, pd.DataFrame]:
    schedule = solution.schedule or []
    good_units = {product.name: product.good_units for product in solution.products}
    runs = [
        {
            "machine": each.machine,
            "run": k,
            **asdict(run),
            "repeats_every": each.period,
            "good_units": good_units[run.product],
        }
        for each in schedule
        for k, run in enumerate(each.runs, 1)
    ]
    further = ["good_units"] if shows_scrap(solution.products) else []
    machines = [(m.machine, m.period, len(m.runs), m.idle, m.peak_stock, m.peak_space) for m in schedule]
    stocks = [(each.machine, *pair) for each in schedule for pair in each.opening_stock.items()]
    return {
        "runs": pd.DataFrame(runs, columns=["machine", "run", *Run.__annotations__, *further, "repeats_every"]),
        "machines": pd.DataFrame(machines, columns=["machine", "period", "runs", "idle", "peak_stock", "peak_space"]),
        "opening stock": pd.DataFrame(stocks, columns=["machine", "product", "stock"]),
    }


def busy_share(machine: MachineSchedule) -> float:
    return 1 - machine.idle / machine.period


def time_format(machine: MachineSchedule) -> str:
    """Enough decimals to tell a short run's phases apart."""
    usual = machine.period / max(len(machine.runs), 1)
    return f".{max(3 - int(f'{usual:e}'.partition('e')[2]), 0)}f"


def peak_sentence(solution: Solution) -> str:
    staggered = sum(machine.peak_stock for machine in solution.schedule or ())
    apart = sum(product.peak_stock for product in solution.products if product.demand)
    verb = "peaks at" if len(solution.schedule or ()) == 1 else "never exceeds"
    return f"The total stock {verb} {quantity(staggered)} units; the products' own peaks add up to {quantity(apart)}."


def schedule_blocks(solution: Solution) -> list[list[str]]:
    machines = solution.schedule or []
    rows = [("", "runs", "repeat every", "busy", "peak stock")]
    rows += [
        (
            m.machine,
            f"{len(m.runs):,}",
            quantity(m.period) if m.runs else "-",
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
    return [*blocks, *(_runs(machine, _RUNS_SHOWN // max(len(working), 2)) for machine in working)]


def _runs(machine: MachineSchedule, most: int) -> list[str]:
    rows = [("product", "quantity", "set up", "start", "rework", "end")]
    digits = time_format(machine)
    for run in machine.runs[:most]:
        times = (format(time, digits) for time in (run.setup_start, run.start, run.rework_start, run.end))
        rows.append((run.product, quantity(run.quantity), *times))  # type: ignore[arg-type]
    left_out = len(machine.runs) - most
    more = [f"  ... and {left_out:,} more, which -o FILE lists; --max-runs shortens them"] if left_out > 0 else []
    return [f"Runs on {machine.machine}", *table(rows, "<>>>>>"), *more]
