"""Products whose own limits leave no demand or no lot size, whatever the shared limits are."""

import numpy as np

from epq_minlp.errors import quote
from epq_minlp.model import coefficients, curves, economics, limits
from epq_minlp.model.fields import FARTHEST
from epq_minlp.model.parameters import Parameters, parameters_of
from epq_minlp.model.problem import Problem, has_choices
from epq_minlp.model.searched import as_searched, searched
from epq_minlp.numerals import show


def find_contradiction(problem: Problem) -> str | None:
    """The first such product, with the value that would mend it. Any other is feasible with B = 0."""
    if has_choices(problem):
        return find_contradiction(as_searched(problem)) or searched(problem).conflict
    p = parameters_of(problem)
    D_low, D_high = limits.demand_range(p)
    Q_low, Q_high = limits.lot_range(p, problem.integer, end=FARTHEST)
    empty = np.flatnonzero((D_low > D_high) | (Q_low > Q_high))
    if not len(empty):
        return None
    k = empty[0]
    one = p.take(k)
    if Q_low[k] > Q_high[k]:
        what = (
            f"no allowed lot size lies between min_lot and max_lot ({show(one.max_lot)}); "
            f"a max_lot of {show(Q_low[k])} would do"
        )
    elif D_high[k] < 0:
        what = (
            f"at min_price ({show(one.min_price)}) demand is negative; "
            f"a min_price of {show(economics.price_at(one, 0.0))} or less would do"
        )
    elif curves.is_fixed(one):
        what = (
            f"its fixed demand ({show(one.a)}) is more than {_rates(one)} can meet; {_rates_for(one, one.a)} would do"
        )
    else:
        what = (
            f"at max_price ({show(one.max_price)}) demand is more than {_rates(one)} can meet; a max_price of "
            f"{show(economics.price_at(one, one.full_demand))} or {_rates_for(one, D_low[k])} would do"
        )
    more = f" (and {len(empty) - 1:,} more products)" if len(empty) > 1 else ""
    return f"product {quote(problem.names[k])}: {what}{more}"


def _rates(p: Parameters) -> str:
    return "production_rate and rework_speed" if coefficients.has_slow_rework(p) else "production_rate"


def _rates_for(p: Parameters, D: float) -> str:
    """Those that would just meet this demand."""
    factor = D / p.full_demand
    rate = f"a production_rate of {show(p.P * factor)}"
    if np.isnan(p.rework_speed):
        return rate
    speed = f"a rework_speed of {show(p.rework_speed * factor)}"
    return speed if np.isinf(p.P) else rate if np.isinf(p.rework_speed) else f"{rate} with {speed}"
