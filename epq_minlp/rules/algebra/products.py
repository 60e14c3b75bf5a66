"""One product as algebra in its inputs' names. The formulas are those of `model`, given terms in place of numbers."""

import math
from functools import reduce
from typing import Any, NamedTuple

from epq_minlp.model import coefficients, curves, cycles, economics, limits
from epq_minlp.model.cycles import Cycle
from epq_minlp.model.fields import FARTHEST, FIELDS, SCRAP_KEYS
from epq_minlp.model.parameters import INPUT_NAMES, Parameters
from epq_minlp.rules.formula import Constraint, Decision
from epq_minlp.rules.terms import ONE, ZERO, Term, decision, named_input, replacing

#: Where waiting costs less than this share of holding, the best stock is a small difference of the paper's terms.
_CHEAP_WAITING = 0.02


class ProductAlgebra(NamedTuple):
    decisions: list[Decision]
    constraints: list[Constraint]
    #: By the names of the rules' columns, and a few more.
    quantities: dict[str, Term]


class Place(NamedTuple):
    """A product's place in its problem."""

    position: int
    #: Leads each of its names.
    prefix: str
    #: Whether a rule uses its price, which is then a decision of its own where nothing is sold.
    has_price_in_rules: bool
    #: Whether no formula can tie its decisions to any but its own.
    is_alone: bool


def product_algebra(p: Parameters, place: Place, integer: bool) -> ProductAlgebra:
    """`p` holds floats."""
    product = _Product(p, place, integer)
    Q = product.lot_size()
    B = product.backorder_level()
    S, D, revenue = product.sales()

    has_other_endless = any(each.upper is None and not each.grows_with for each in product.decisions[1:])
    as_square = has_other_endless or not place.is_alone or _needs_square(p)
    quantities = _quantities(product.inputs, Q, B, D, revenue, as_square) | {"price": S}
    product.require("stock", ZERO, quantities["peak_stock"])
    if coefficients.has_slow_rework(p):
        quantities["stock_after_rework"] = quantities["peak_stock"]
        quantities["peak_stock"] = Term("max", quantities["peak_stock"], Q * quantities["build_rate"] - B)
    return ProductAlgebra(product.decisions, product.constraints, quantities)


class _Product:
    """Collects its decisions and its constraints."""

    def __init__(self, p: Parameters, place: Place, integer: bool) -> None:
        self.p = p
        self.inputs = _as_terms(p, place.prefix)
        self.place = place
        self.integer = integer
        self.curve = curves.ALL[int(p.curve)]
        self.decisions: list[Decision] = []
        self.constraints: list[Constraint] = []

    def require(self, name: str, left: Term, right: Term, when: Term | None = None) -> None:
        self.constraints.append(Constraint(self.place.prefix + name, left, right, when=when))

    def lot_size(self) -> Term:
        p, s = self.p, self.inputs
        if p.lot_multiple:
            fewest = _extreme("max", ONE, s.min_lot / s.lot_multiple if p.min_lot else None)
            most = s.max_lot / s.lot_multiple if self._limit("max_lot") else None
            size = max(_usual_lot(p) / p.lot_multiple, 1.0)
            reach = (1.0, FARTHEST / p.lot_multiple)
            count = self._decide("multiples", fewest, most, is_whole=True, size=size, plans_within=reach, is_lot=True)
            return s.lot_multiple * count
        return self._decide(
            "lot_size",
            _extreme("max", ONE if self.integer else None, self._limit("min_lot")) or ZERO,
            self._limit("max_lot"),
            is_whole=self.integer,
            size=max(_usual_lot(p), float(self.integer)),
            plans_within=limits.lot_range(p, self.integer, end=FARTHEST),
            is_lot=True,
        )

    def backorder_level(self) -> Term:
        deepest = self.inputs.max_backorders if self.p.max_backorders < math.inf else None
        size = max(_usual_lot(self.p) / 3, float(self.integer))
        lot = None if deepest else self.decisions[0].name
        return self._decide("backorder_level", ZERO, deepest, is_whole=self.integer, size=size, grows_with=lot)

    def sales(self) -> tuple[Term, Term, Term]:
        """The price, the demand and the revenue."""
        p, s, curve = self.p, self.inputs, self.curve
        full = s.full_demand if math.isfinite(p.full_demand) else None
        can_stop = math.isfinite(p.top_price)
        if curves.is_fixed(p) or (p.min_price == p.max_price and not can_stop):
            S = s.b if curves.is_fixed(p) else s.max_price
            D = curve.plain_demand(s, S)
            if full:
                self.require("production_rate", D, full)
            return S, D, S * D

        least = curve.plain_demand(s, s.max_price) if p.max_price < math.inf and not can_stop else None
        when_free = None if curve.has_pole else s.a
        most = curve.plain_demand(s, s.min_price) if p.min_price else when_free
        D = self._decide(
            "demand",
            _extreme("max", ZERO, least),
            _extreme("min", most, full),
            size=p.demand_size / 2 if curves.is_line(p) else p.demand_size,
            plans_within=limits.demand_range(p),
        )
        S = self._any_price(D) if can_stop and self.place.has_price_in_rules else curve.plain_price(s, D)
        return S, D, curve.plain_revenue(s, D)

    def _any_price(self, D: Term) -> Term:
        """The curve's while anything is sold, and else any from the top price on."""
        top = named_input(self.place.prefix + "top_price", self.p.top_price)
        sells = self._decide("sells", ZERO, ONE, is_whole=True, is_choice=True)
        idle_price = self._decide("price_without_sales", top, self._limit("max_price"), size=self.p.top_price)
        self.require("no_sales", D, ZERO, when=1 - sells)
        self.require("one_price", idle_price, top, when=sells)
        self.require("sales", self.curve.plain_demand(self.inputs, top), D, when=sells)
        return Term("pick", sells, idle_price, Term("min", self.curve.plain_price(self.inputs, D), top))

    def _decide(self, name: str, lower: Term | None, upper: Term | None, **traits: Any) -> Term:
        name = self.place.prefix + name
        self.decisions.append(Decision(name, lower, upper, product=self.place.position, **traits))
        return decision(name)

    def _limit(self, name: str) -> Term | None:
        return getattr(self.inputs, name) if 0 < getattr(self.p, name) < math.inf else None


def _quantities(s: Parameters, Q: Term, B: Term, D: Term, revenue: Term, as_square: bool) -> dict[str, Term]:
    E = cycles.build_rate(s, D)
    # E is never negative. Saying so keeps rounding from turning the divisor's sign.
    build_up = Q * Term("max", E, ZERO) if E.decisions or E.exact is None else Q * E
    cycle = Cycle(Q=Q, B=B, D=D, n=D / (s.g * Q), y=Q * E, z=B**2 / build_up)
    stock = cycles.average_stock(s, cycle)
    costs = economics.costs(s, cycle)
    quantities = {
        "lot_size": Q,
        "backorder_level": B,
        "demand": D,
        "revenue": revenue,
        "setups": cycle.n,
        "build_rate": E,
        "peak_stock": cycles.stock_after_rework(s, cycle),
        "average_backorders": cycles.average_backorders(s, cycle),
        "average_stock": stock,
        "profit": reduce(Term.__sub__, costs.values(), revenue),
    }
    # The paper gives these two shares of the lot by the demand, and not by the build rate.
    changes = {}
    for line in (coefficients.rework_line(s), coefficients.stock_line(s)):
        changes[cycles.of_the_lot(s, line, cycle)] = Q * (s.g - line.slope * D / s.P - line.per_demand * D)
    if as_square:
        A = s.shortage_factor
        changes[stock] = s.stock_for_rework * D * Q + (A * B - build_up) ** 2 / (2 * A * build_up)
    replaced = replacing(changes)
    return {name: replaced(term) for name, term in quantities.items()}


def _needs_square(p: Parameters) -> bool:
    """Whether the stock must be written with the square completed, which shows that it is never negative."""
    can_fill = curves.has_pole(p) or p.full_demand <= p.a
    runs_flat_out = not coefficients.keeps_stock_when_full(p) and math.isfinite(p.P) and can_fill
    return bool(runs_flat_out or p.W < _CHEAP_WAITING * p.H)


def _as_terms(p: Parameters, prefix: str) -> Parameters:
    names = dict(INPUT_NAMES, b="max_price") if curves.is_fixed(p) else INPUT_NAMES
    finite = {short: getattr(p, short) for short in names if math.isfinite(getattr(p, short))}
    named = {short: x for short, x in finite.items() if short not in SCRAP_KEYS or x != FIELDS[short].default}
    s = p._replace(**{short: named_input(prefix + names[short], value) for short, value in named.items()})
    s = s._replace(**coefficients.coefficients_of(s, float(math.isnan(p.rework_speed)))._asdict())
    if coefficients.has_slow_rework(p):
        return s._replace(full_demand=1 / s.time_per_sale)
    return s._replace(full_demand=s.A * s.P if math.isfinite(p.P) else math.inf)


def _extreme(which: str, first: Term | None, second: Term | None) -> Term | None:
    return Term(which, first, second) if first and second else first or second


def _usual_lot(p: Parameters) -> float:
    """The classical lot, or one that costs little to hold where setups are free."""
    classical = math.sqrt(2 * p.K * p.demand_size / p.H)
    return min(max(classical, 1e-6 * p.yardstick / p.H, p.min_lot), p.max_lot)
