"""Which product is made where, and the rough-cut problem, whose optimum bounds every schedule."""

from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote
from epq_minlp.model import curves, limits
from epq_minlp.model.coefficients import Number
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.pools import column_of, pools_of
from epq_minlp.model.problem import Problem, every_product, pools_in, rebuilt
from epq_minlp.model.resources import Resource

_ONLY_MACHINE = "machine 1"
TIME = "machine time"
_MOST_NAMED = 5


class Machine(NamedTuple):
    name: str
    #: The positions of its products.
    members: np.ndarray
    #: The limit on its time in the rough-cut problem. A bought-in product has a line to itself, and none.
    limit: str | None


class Assignment(NamedTuple):
    """Of products to machines."""

    machines: list[Machine]
    #: The problem, with each machine's time as a resource.
    problem: Problem


def with_machine_time(problem: Problem, column: str | None) -> tuple[Problem, str]:
    """The problem with each machine's time as a resource, and that resource's name."""
    name = TIME
    resource = Resource({"utilisation": 1.0}, 1.0, for_each=column)
    while any(other.startswith(name) for other in problem.resources):
        name += "'"
    try:
        pools_of(name, resource, every_product(problem))
    except InputError as error:
        raise error.at("--machine") from None
    return rebuilt(problem, resources=problem.resources | {name: resource}), name


def assignment_of(problem: Problem, column: str | None) -> Assignment:
    """Of a problem whose alternatives are chosen."""
    rough_cut, name = with_machine_time(problem, column)
    pools = [pool for pool in pools_in(rough_cut) if pool.resource == name and pool.members]
    labels = column_of(column, every_product(problem)) if column else []
    machines = [
        Machine(pool.name[len(name) + 1 : -1] or _ONLY_MACHINE, np.array(pool.members), pool.name) for pool in pools
    ]
    faults = []
    for k, (product, label) in enumerate(zip(problem.products, labels, strict=False)):
        if label is None and (parameters_of(problem).time_per_sale[k] or product.setup_time):
            faults.append(f"product {quote(product.name)} has no {column}. Fill it in; only bought-in goods need none.")
        elif label is None:
            machines.append(Machine(f"{product.name} (bought in)", np.array([k]), None))
    if faults:
        raise InputError(*faults)
    return Assignment(machines=machines, problem=rough_cut)


def with_average_lots(problem: Problem, is_average: np.ndarray) -> Problem:
    """A problem that allows every schedule in which these products' lots are averages of allowed ones."""
    p = parameters_of(problem)
    if not (is_average & (limits.lot_step(p, problem.integer) > 0)).any():
        return problem
    products = []
    lowest, highest = limits.lot_range(p, problem.integer)
    for k, product in enumerate(problem.products):
        changes = {"min_lot": float(lowest[k]), "max_lot": product.max_lot and float(highest[k])}
        if lowest[k] <= highest[k] and (problem.integer or product.lot_multiple):
            product = product.replace(**changes, lot_multiple=None if is_average[k] else product.lot_multiple)
        products.append(product)
    return rebuilt(problem, products=products, integer=False)


def overload(problem: Problem, machines: list[Machine]) -> str | None:
    """Why some machine cannot make the least that its products must sell, and what would mend that."""
    p = parameters_of(problem)
    D = limits.demand_range(p)[0]
    largest = limits.lot_range(p, problem.integer)[1]
    with np.errstate(all="ignore"):
        making = p.time_per_sale * D
        setups = np.where(np.isfinite(p.max_lot), p.setup_time * D / (p.g * largest), 0.0)
    reasons = []
    for name, members, _ in machines:
        load = float((making + setups)[members].sum())
        if load > 1 + limits.TOLERANCE or (making[members].sum() >= 1 and (p.setup_time * D)[members].any()):
            k = members[(making + setups)[members].argmax()]
            share = making[k] + setups[k]
            free = 1 - setups[members].sum()
            steps = [f"move {_over(load - 1)} of its time elsewhere ({quote(problem.names[k])} takes {share:.1%})"]
            if free > 0:
                rates = "production rates" + ("" if np.isnan(p.rework_speed[members]).all() else " and rework speeds")
                steps.append(f"raise the {rates} by {_over(making[members].sum() / free - 1)}")
            if setups[members].any():
                steps.append("raise max_lot")
            is_fixed = curves.is_fixed(p)[members[D[members] > 0]].all()
            steps += [f"{'' if is_fixed else 'raise max_price to '}cut the demand by {_over(1 - 1 / load)}"]
            who = "the machine" if name == _ONLY_MACHINE else f"machine {quote(name)}"
            before = "" if setups[members].any() else " before any setup"
            reasons.append(
                f"{who} is overloaded: the least demand takes {load:.1%} of its time{before}; {', or '.join(steps)}"
            )
    if len(reasons) > _MOST_NAMED:
        reasons[_MOST_NAMED:] = [f"{len(reasons) - _MOST_NAMED:,} more machines are overloaded too"]
    return "; and ".join(reasons) or None


def _over(share: float) -> str:
    return f"over {share:.1%}" if share >= 5e-4 else "a little"


def _run_time(p: Parameters, Q: Number) -> Number:
    return p.setup_time + Q / p.P + Q * p.rework_time


def clash(problem: Problem, machines: list[Machine]) -> str | None:
    """Two products that must be made, of which one's shortest run outlasts the time between the other's."""
    p = parameters_of(problem)
    D = limits.demand_range(p)[0]
    smallest, largest = limits.lot_range(p, problem.integer)
    with np.errstate(all="ignore"):
        shortest = np.where(D > 0, _run_time(p, smallest), 0.0)
        pause = np.where((D > 0) & np.isfinite(p.max_lot), p.g * largest / D - _run_time(p, largest), np.inf)
    for _, members, _ in machines:
        for j in members[np.argsort(pause[members])[:2]]:
            i = members[np.where(members == j, -np.inf, shortest[members]).argmax()]
            if i != j and shortest[i] > max(pause[j], 0.0):
                long = quote(problem.names[i])
                often = quote(problem.names[j])
                return (
                    f"a run of {long} takes at least {shortest[i]:.3g}, but max_lot leaves at most {pause[j]:.3g} "
                    f"between those of {often}; raise that max_lot, shorten the run, or move one to another machine"
                )
    return None
