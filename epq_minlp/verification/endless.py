"""Under the user's rules: whether a feasible plan is the start of ever better ones."""

import math

import numpy as np
from scipy import sparse

from epq_minlp.errors import quote
from epq_minlp.highs import minimise
from epq_minlp.model import limits
from epq_minlp.model.gap import GAP_FLOOR
from epq_minlp.model.parameters import yardstick_of
from epq_minlp.numerals import show
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PEAK, PRICE, STOCK
from epq_minlp.rules.plans import Plan
from epq_minlp.rules.system import Rules
from epq_minlp.verification.evidence import ENDLESS, Endless
from epq_minlp.verification.growth import profit_in_the_limit
from epq_minlp.verification.paths import Way, paths_from
from epq_minlp.verification.search_ends import is_vast

#: A path is tried from a plan that has gone this far: lots in units, prices and demands in multiples of the usual ones.
_LARGE_LOT, _SMALL_LOT, _REMOTE = 1e12, 1e-6, 1e4
#: Products run out together, and then so many of them alone.
_ALONE = 3
#: In so small a plant, larger lots are tried from any plan if stock earns an income.
_FEW_PRODUCTS = 20
_INCOMES = {
    Way.LARGER_LOTS: "the added income makes a larger lot always earn more; set max_lot",
    Way.SMALLER_LOTS: "the added income makes a smaller lot always earn more; set min_lot",
    Way.HIGHER_PRICES: "the added income makes a higher price always earn more, though nothing is sold; set max_price",
    Way.MORE_DEMAND: "the added income makes a lower price always earn more; set min_price or a production_rate",
}


def endless_under(rules: Rules, plan: Plan) -> Endless | None:
    """The best of the ways on which the plan has set out, if any earns ever more."""
    if name := _endless_variable(rules, plan.values):
        return Endless(math.inf, f"{name} can run on without end, and earns more as it does; give it bounds")
    if rules.items:
        return None
    p, (Q, _, D), S = rules.p, rules.policy_of(plan.values), plan.values[rules.of(PRICE)]
    has_income = is_vast(plan.profit, p)
    is_paid = rules.objective[: rules.first_extra].reshape(-1, rules.count) > 0
    is_stock_paid = is_paid[[LOT, LEVEL, PEAK, STOCK]].any(axis=0) & (rules.count <= _FEW_PRODUCTS)
    ways = {
        Way.LARGER_LOTS: np.isinf(p.max_lot) & ((Q > _LARGE_LOT) | is_stock_paid | limits.is_endless(p, {}, D)),
        Way.SMALLER_LOTS: (Q < _SMALL_LOT) & (D > 0) & (p.min_lot == 0) & has_income,
        Way.HIGHER_PRICES: (_REMOTE * p.price_size < S) & (limits.has_no_best_price(p) | has_income),
        Way.MORE_DEMAND: _REMOTE * p.demand_size < D,
    }
    return endless_along(rules, plan, ways)


def endless_along(rules: Rules, plan: Plan, ways: dict[Way, np.ndarray]) -> Endless | None:
    """`ways` gives the products that may run out each way."""
    best = None
    for way, products in ways.items():
        chosen = np.flatnonzero(products)
        groups = [products] if len(chosen) else []
        groups += [np.arange(rules.count) == k for k in chosen[:_ALONE] if len(chosen) > 1]
        for movers in groups:
            for path in paths_from(rules, plan, way, movers):
                found = _endless_on(rules, plan, way, movers, path)
                if found and found.profit == math.inf:
                    return found
                if found and (best is None or found.profit > best.profit):
                    best = found
    return best


def _endless_on(rules: Rules, plan: Plan, way: Way, movers: np.ndarray, path: np.ndarray) -> Endless | None:
    p, profit = rules.p, profit_in_the_limit(rules, path)
    if profit is None or profit < plan.profit - GAP_FLOOR * yardstick_of(p):
        return None

    def endless(products: np.ndarray, why: str) -> Endless:
        owner = f"product {quote(rules.problem.names[products.argmax()])}: " if rules.count > 1 else ""
        return Endless(max(profit, plan.profit), owner + why)

    # A finite limit counts where some cost never quite vanishes, so that no plan reaches it.
    inelastic = movers & limits.has_no_best_price(p) & ((p.cost_per_sale + p.K > 0) | (profit == math.inf))
    if way is Way.HIGHER_PRICES and inelastic.any():
        slope = f"demand_slope {show(p.b[inelastic.argmax()])} is not above 1"
        return endless(
            inelastic, f"its demand is inelastic ({slope}), so a higher price always earns more; set max_price"
        )
    if profit == math.inf:
        return endless(movers, _INCOMES[way])
    flat_out = movers & limits.is_endless(p, {}, path[rules.of(DEMAND), -1])
    return endless(flat_out, ENDLESS) if way is Way.LARGER_LOTS and flat_out.any() else None


def _endless_variable(rules: Rules, values: np.ndarray) -> str | None:
    """A variable of the user's that can run from this feasible point without end, and earns more as it does."""
    if np.all(np.isfinite(rules.lower[rules.variables]) & np.isfinite(rules.upper[rules.variables])):
        return None
    low, high = (np.where(np.isinf(end), np.sign(end), 0.0) for end in (rules.lower, rules.upper))
    low[: rules.first_extra] = high[: rules.first_extra] = 0.0
    rows, applies = rules.rows, rules.applies(values[:, None])[:, 0]
    parts = [
        sign * rows.matrix[np.flatnonzero(applies & np.isfinite(end))]
        for sign, end in ((1, rows.upper), (-1, rows.lower))
    ]
    for definition in rules.formulas:
        # A product is linear in one of its factors while the others stand still. Any other formula stands still.
        factors = dict(zip(definition.inputs, definition.numbers, strict=False))
        mover = next((column for column, power in factors.items() if power == 1 and low[column] < high[column]), None)
        still = [column for column in definition.inputs if column != mover]
        low[still] = high[still] = 0.0
        link = sparse.lil_array((1, len(values)))
        link[0, definition.column] = -1.0
        if mover is not None:
            link[0, mover] = np.prod([values[column] ** factors[column] for column in still])
        parts += [link, -link]

    moving = np.flatnonzero(low < high)
    matrix = sparse.vstack(parts, format="csr")[:, moving]
    gain = rules.objective[moving]
    if not gain.any() or not np.isfinite(matrix.data).all():
        return None
    largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.shape[0] else np.zeros(0)
    matrix = sparse.diags_array(1 / np.where(largest > 0, largest, 1.0)) @ matrix
    found = minimise(-gain / np.abs(gain).max(), matrix, (-np.inf, 0.0), (low[moving], high[moving]))
    if found is None:
        return None
    ray = found.values
    if gain @ ray <= 1e-9 * np.abs(gain) @ np.abs(ray) or np.any(matrix @ ray > 1e-13 * (abs(matrix) @ np.abs(ray))):
        return None
    running = [column for column in moving[ray != 0] if column in rules.variables]
    return rules.names[max(running, key=lambda column: abs(rules.objective[column]))] if running else None
