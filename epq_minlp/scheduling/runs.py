"""From a plan of the search to a verified policy with its runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import cycles, limits
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem, pools_in
from epq_minlp.model.schedule import MachineSchedule, Run
from epq_minlp.model.solution import ProductResult
from epq_minlp.scheduling.layout import Layout
from epq_minlp.scheduling.shop import CyclicPlan, Shop
from epq_minlp.verification.evidence import Policy
from epq_minlp.verification.figures import describe_under, listed, warnings_of
from epq_minlp.verification.point import Rejected, first_breach
from epq_minlp.verification.replay import replayed


class Verified(NamedTuple):
    policy: Policy
    schedule: list[MachineSchedule]


def verified(problem: Problem, shop: Shop, plan: CyclicPlan) -> Verified:
    """`problem` is the user's own. Raises Rejected if the plan breaks anything."""
    rules = shop.rules
    values = plan.values.copy()
    Q, B, D = point = rules.policy_of(values)
    low, high = limits.demand_range(rules.p)
    D[:] = np.where(np.isclose(D, low, 1e-10, 0), low, np.where(np.isclose(D, high, 1e-10, 0), high, D))
    B[cycles.build_rate(rules.p, D) <= 0] = 0.0  # A full plant never clears a backorder.
    at = rules.evaluate(values)
    if breach := first_breach(rules.problem, rules.p, point):
        raise Rejected(breach)
    if breach := rules.first_breach(at, limits.TOLERANCE):
        raise Rejected(f"it breaks {breach}")
    is_average = _off_grid(Q, limits.lot_step(parameters_of(problem), problem.integer))
    if (is_average & (shop.lot_step > 0)).any() or _off_grid(B, float(problem.integer)).any():
        raise Rejected("a lot size or a backorder level is not whole")
    policy = describe_under(rules, at.values[:, 0])
    results = [
        _with_whole_numbers(each, average) if problem.integer else each
        for each, average in zip(policy.products, is_average, strict=True)
    ]
    schedule = []
    for (name, members, _), layout, period in zip(shop.machines, plan.layouts, plan.periods.tolist(), strict=True):
        own = [results[k] for k in members]
        runs = _runs(shop.p.take(members), own, layout, period)
        machine = MachineSchedule(name, period * layout.length if runs else 1.0, 0.0, runs)
        schedule.append(replayed(machine, [problem.products[k] for k in members], own))
    names = {*problem.limits.to_dict(), *(pool.name for pool in pools_in(problem))}
    own_limits = [each for each in policy.limits if each.name in names]
    notes = _notes(problem, shop, results, is_average)
    return Verified(replace(policy, products=results, limits=own_limits, warnings=notes), schedule)


def _notes(problem: Problem, shop: Shop, results: list[ProductResult], is_average: np.ndarray) -> list[str]:
    rough = shop.rules.policy_of(shop.rough)[2]
    left_out = [result.name for result, demand in zip(results, rough, strict=True) if demand and not result.demand]
    notes = warnings_of(problem, results, set(left_out))
    if left_out:
        notes.append(
            f"{listed(left_out)}: left out, though made in the plan that ignores collisions. No schedule was found in "
            "which such runs fit and pay. Wider limits on lots and setups, or another machine, may make room."
        )
    if averages := [name for name, average in zip(problem.names, is_average, strict=True) if average]:
        notes.append(
            f"{listed(averages)}: the lot size is an average, since at a fixed price no whole lot repeats exactly. "
            "Round each run up or down to an allowed lot, so that the total keeps pace; what is printed is rounded so. "
            "The times are those of the average, so a longer run delays the next."
        )
    return notes


def _off_grid(values: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    steps = values / np.where(step > 0, step, np.inf)
    return np.abs(steps - np.round(steps)) > 1e-11 * steps


def _with_whole_numbers(result: ProductResult, is_average: bool) -> ProductResult:
    lot_size = result.lot_size if is_average else round(result.lot_size)
    return replace(result, lot_size=lot_size, backorder_level=round(result.backorder_level))


def _runs(p: Parameters, results: list[ProductResult], layout: Layout, period: float) -> list[Run]:
    Q = np.array([result.lot_size for result in results], float)
    phases = np.cumsum([0 * Q, p.setup_time + 0 * Q, Q / p.P, Q * p.rework_time], axis=0)
    times = (phases + layout.starts(phases[-1])).T
    runs = []
    for i in layout.order.tolist():
        for j in range(layout.offsets[i], layout.length, layout.multiples[i]):
            setup_start, start, rework_start, end = (j * period + times[i]).tolist()
            runs.append(
                Run(
                    product=results[i].name,
                    setup_start=setup_start,
                    start=start,
                    rework_start=rework_start,
                    end=end,
                    quantity=results[i].lot_size,
                )
            )
    return runs
