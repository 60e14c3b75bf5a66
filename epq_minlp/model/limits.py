"""The built-in limits, each defined once. The Pyomo model and the verification both read them here."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from epq_minlp.model import coefficients, curves, cycles, economics, quantities
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.fields import FARTHEST, LARGEST_LOT
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.pools import Pool
from epq_minlp.model.shared_limits import SHARED_LIMITS

#: Limits and rules hold to this relative tolerance in every policy that is returned.
TOLERANCE = 1e-9
#: A policy that was typed holds the user's own constraints if it misses them by less than this, relatively.
TYPED = 1e-6
#: How far from a whole number a solver may leave an integer variable.
INTEGER_TOLERANCE = 1e-5
#: Stock figures are differences of numbers the size of the lot, and carry rounding error in proportion.
ROUNDING = 1e-13
#: A given price whose demand comes this near a full plant, relatively, is taken to fill it.
AS_IF_FULL = 1e-12
#: In units. Less stock than this is the rounding of an ordinary lot.
_SOME_STOCK = 1e-3


def weights_of(name: str, p: Parameters) -> dict[str, Number]:
    """A shared limit's weights for these products, by quantity."""
    use = SHARED_LIMITS[name].use
    return {quantity: p.field(weight) if isinstance(weight, str) else weight for quantity, weight in use.items()}


def use_of(name: str, p: Parameters, cycle: Cycle) -> Number:
    """What each product uses of a shared limit."""
    return quantities.weighted_sum(p, cycle, weights_of(name, p))


def pool_use(pool: Pool, p: Parameters, cycle: Cycle) -> float:
    """What all products together use of a resource. `p` and `cycle` hold arrays."""
    members = np.array(pool.members, int)
    weights = {quantity: np.array(column) for quantity, column in pool.weights.items()}
    return float(quantities.weighted_sum(p.take(members), Cycle(*(x[members] for x in cycle)), weights).sum())


class Rule(NamedTuple):
    """`used <= limit`. For a fixed policy of a product alone, both sides are linear in demand."""

    name: str
    used: Number
    limit: Number
    #: Size of the terms whose difference is compared, where that can dwarf the limit.
    terms: Number = 0.0

    def broken(self, tolerance: float = TOLERANCE, rounding: float = ROUNDING) -> Any:
        room = tolerance * np.abs(self.limit) + rounding * self.terms
        return np.logical_not(self.used <= self.limit + room)


def product_rules(p: Parameters, cycle: Cycle) -> Iterator[Rule]:
    """The model's domain and a product's own limits, leaving out those that are not set."""
    Q, B, D = cycle.Q, cycle.B, cycle.D
    stock_terms = quantities.stock_terms(p, cycle)
    # Solvers take a curve's range of prices best as one of demands.
    by_demand = curves.is_symbolic(D) and curves.is_curved(p)
    price = None if by_demand else economics.price_at(p, D)
    yield Rule("demand >= 0", 0.0, D, p.demand_size)
    yield Rule("min_price", D, demand_range(p)[1]) if by_demand else Rule("min_price", p.min_price, price, p.price_size)
    yield Rule("backorder_level >= 0", 0.0, B, Q)
    stock = "peak stock" if coefficients.is_zero(coefficients.has_slow_rework(p)) else "stock after rework"
    yield Rule(f"{stock} >= 0", B, cycles.stock_after_rework(p, cycle) + B, stock_terms)
    if np.isfinite(p.full_demand).any():
        yield Rule("production_rate", D, p.full_demand, p.demand_size)
    if np.isfinite(p.max_price).any():
        yield (
            Rule("max_price", demand_range(p)[0], D)
            if by_demand
            else Rule("max_price", price, p.max_price, p.price_size)
        )
    if np.any(p.min_lot):
        yield Rule("min_lot", p.min_lot, Q)
    if np.isfinite(p.max_lot).any():
        yield Rule("max_lot", Q, p.max_lot)
    if np.isfinite(p.max_backorders).any():
        yield Rule("max_backorders", B, p.max_backorders)
    if np.any(p.min_fill_rate):
        is_set = 1.0 * (p.min_fill_rate > 0)
        yield Rule("min_fill_rate", is_set * p.shortage_factor * B, (1 - p.min_fill_rate) * cycle.y, stock_terms)


def shared_rules(
    p: Parameters, cycle: Cycle, limits: Mapping[str, Number], total: Callable[[Number], Number]
) -> Iterator[Rule]:
    """The shared limits that are set. `total` adds up over the products that share them."""
    for name, limit in limits.items():
        terms = quantities.weighted_terms(p, cycle, weights_of(name, p))
        yield Rule(name, total(use_of(name, p, cycle)), limit, total(terms))


def all_rules(p: Parameters, cycle: Cycle, limits: Mapping[str, Number], together: bool) -> Iterator[Rule]:
    """Every rule, for products that share the limits or that each have the limits to themselves."""
    yield from product_rules(p, cycle)
    if "space" in limits and not together and np.any(coefficients.has_slow_rework(p)):
        # The peak has a corner, and each of its two sides is linear.
        terms = p.unit_space * quantities.stock_terms(p, cycle)
        for stock in (cycle.y - cycle.B, cycles.stock_after_rework(p, cycle)):
            yield Rule("space", p.unit_space * stock, limits["space"], terms)
        limits = {name: limit for name, limit in limits.items() if name != "space"}
    yield from shared_rules(p, cycle, limits, np.sum if together else np.asarray)


def demand_range(p: Parameters, capacity: Number = None) -> tuple[Number, Number]:
    """The demands that the price range, the production rate and machine time allow; crossed where there are none."""
    low = np.maximum(economics.demand_at(p, p.max_price), 0.0)
    high = np.minimum(economics.demand_at(p, p.min_price), p.full_demand)
    if curves.is_curved(p):  # Where a curve runs on without end, the search stops far out.
        low = np.where(has_no_best_price(p), economics.demand_at(p, FARTHEST * p.price_size), low)
        high = np.where(np.isinf(high), FARTHEST * p.demand_size, high)
    if capacity is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            high = np.fmin(high, np.divide(capacity, p.time_per_sale))
    # A price set at exactly the end of the range must not be lost to rounding.
    touching = (low > high) & (low - high <= ROUNDING * p.demand_size)
    high = np.where(touching, np.maximum(high, 0.0), high)
    return np.where(touching, high, low)[()], np.asarray(high)[()]


def has_no_best_price(p: Parameters) -> Any:
    """Whether a higher price always earns more, as far as the product's own fields say."""
    return curves.is_inelastic(p) & np.isinf(p.max_price)


def lot_step(p: Parameters, integer: bool) -> Number:
    """The spacing of the lot sizes that are allowed; 0 where any size is."""
    return np.where(p.lot_multiple > 0, p.lot_multiple, float(integer))[()]


def lot_range(p: Parameters, integer: bool, budget: Number = np.inf, end: Number = None) -> tuple[Number, Number]:
    """The smallest and largest lot allowed, on the grid of `lot_step`; crossed where there is none.

    Without the user's rules, a lot beyond the default `end` can save only setups, and no gap can tell those.
    """
    if end is None:
        setups_count = (p.K / p.yardstick + p.setup_time) * p.demand_size / p.g > 1e-2 * GAP_FLOOR * LARGEST_LOT
        end = np.where(setups_count, FARTHEST, LARGEST_LOT) if np.any(setups_count) else LARGEST_LOT
    step = lot_step(p, integer)
    with np.errstate(divide="ignore", invalid="ignore"):
        high = np.fmin(np.minimum(p.max_lot, end), np.divide(budget, p.C))
        # Q > 0 has no smallest member. No smaller lot than this saves a hundredth of the tightest gap.
        tiny = np.minimum(1e-9, 1e-2 * GAP_FLOOR * p.yardstick / p.H)
        tiny = np.where(high > 0, np.minimum(tiny, 1e-9 * high), tiny)
        grid_low = step * np.maximum(np.ceil(p.min_lot / step * (1 - 4e-16)), 1.0)
        grid_high = step * np.floor(high / step * (1 + 4e-16))
    low = np.where(step > 0, grid_low, np.maximum(p.min_lot, tiny))
    return low[()], np.where(step > 0, grid_high, high)[()]


def thrifty_cycle(p: Parameters, integer: bool) -> Cycle:
    """The smallest lot and the least demand, without backorders: what every product's own limits allow."""
    return cycles.cycle_of(p, lot_range(p, integer)[0], 0 * p.a, demand_range(p)[0])


def is_endless(p: Parameters, limits: Mapping[str, Number], D: Number) -> Any:
    """Whether every lot loses to a larger one: at this demand the machine runs flat out, and stock stays level."""
    budget, capacity = limits.get("budget", np.inf), limits.get("capacity", np.inf)
    unlimited = np.isinf(p.max_lot) & (np.isinf(budget) | (p.C == 0))
    has_time = (capacity > 1) | ((capacity == 1) & (p.setup_time == 0))
    is_full = p.full_demand * (1 - ROUNDING) <= D
    return np.logical_not(coefficients.keeps_stock_when_full(p)) & (p.K > 0) & unlimited & has_time & is_full


def is_lost_in_rounding(p: Parameters, cycle: Cycle) -> Any:
    """Whether a policy comes so near a full plant that the last digit of its price decides its stock and its profit."""
    E = cycles.build_rate(p, cycle.D)
    is_near = (E > 0) & (E < 1e-7)
    if not np.any(is_near):
        return is_near
    with np.errstate(all="ignore"):
        at_stake = 1e-15 * (p.H * cycle.Q + (p.H + p.W) * cycle.z / E)
        moves_profit = at_stake > 1e-7 * np.maximum(np.abs(economics.profit(p, cycle)), p.yardstick)
        # Given back by its price, this policy would fill the plant, and hold none of that stock.
        moves_stock = (E <= AS_IF_FULL * p.A) & (cycle.B == 0) & (cycle.y > _SOME_STOCK)
        return is_near & (moves_profit | moves_stock)


def allowed_range(rules_at: Callable[[Number], Iterator[Rule]], low: Number, high: Number) -> tuple[Number, Number]:
    """The part of [low, high] that rules linear in one variable leave; crossed where they leave none.

    A rule that the variable cannot mend is passed over, so the result still needs a check.
    """
    start: Number = 0.0
    end: Number = 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        for first, last in zip(rules_at(low), rules_at(high), strict=True):
            before, after = np.subtract(first.used, first.limit), np.subtract(last.used, last.limit)
            if np.any(before > 0) or np.any(after > 0):
                crossing = before / (before - after)
                start = np.where(before > after, np.maximum(start, crossing), start)
                end = np.where(before < after, np.minimum(end, crossing), end)
    return tuple(np.where(t >= 1, high, low + np.maximum(t, 0.0) * (high - low)) for t in (start, end))


def holds(rules: Iterator[Rule], tolerance: float = ROUNDING) -> Any:
    """Where every rule holds. By default only rounding is forgiven, so that a search cannot profit from it."""
    broken: Any = False
    for rule in rules:
        broken = broken | rule.broken(tolerance)
    return np.logical_not(broken)
