"""A result's times in days and working hours, where the model has `time`."""

from dataclasses import replace

from epq_minlp.model.made import made_in
from epq_minlp.model.problem import Problem, is_own, pools_in, working_hours
from epq_minlp.model.product import Product
from epq_minlp.model.solution import ProductResult, Solution
from epq_minlp.model.time import Time


def in_working_time(problem: Problem, solution: Solution) -> Solution:
    """The figures in the model's own unit stay beside them."""
    if (time := problem.time) is None:
        return solution
    if is_own(problem) or not solution.products:
        return replace(solution, time_unit=time.unit)

    made = {product.name: product for product in made_in(problem, solution).products}
    hours = {pool.name: working_hours(problem, pool) for pool in pools_in(problem)}
    hours.setdefault("capacity", time.hours_of_all(list(made.values())))
    schedule = solution.schedule and [
        replace(each, working_hours=time.hours_of_all([made[run.product] for run in each.runs]))
        for each in solution.schedule
    ]
    return replace(
        solution,
        time_unit=time.unit,
        products=[_with_times(each, made[each.name], time) for each in solution.products],
        limits=[replace(each, working_hours=hours.get(each.name)) for each in solution.limits],
        schedule=schedule,
    )


def _with_times(result: ProductResult, product: Product, time: Time) -> ProductResult:
    if result.cycle_time is None:
        return result
    run = max(result.utilisation * result.cycle_time - product.setup_time, 0.0)
    result = replace(result, cycle_days=result.cycle_time * time.days)
    if (hours := time.hours_of(product.data)) is None:
        return result
    return replace(result, run_hours=run * hours, setup_hours=product.setup_time * hours)
