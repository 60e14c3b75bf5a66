"""A product's quantities as columns, and the formulas that people type for them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from epq_minlp.model import coefficients, curves, cycles
from epq_minlp.model.coefficients import Number
from epq_minlp.model.cycles import FASTEST_PLANT
from epq_minlp.model.parameters import Parameters
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PEAK, PRICE, PRODUCT_COLUMNS, REVENUE, SETUPS, STOCK
from epq_minlp.rules.polynomial import Monomial, Polynomial, merged

_PER_SALE = {"made": cycles.made, "reworked": cycles.reworked, "scrapped": cycles.scrapped}


class Quantities:
    def __init__(self, p: Parameters) -> None:
        self.count = len(p.a)
        self._p = p

    @cached_property
    def _products(self) -> list[Parameters]:
        return [Parameters(*row) for row in zip(*(column.tolist() for column in self._p), strict=True)]

    def weighted(self, members: np.ndarray, weights: Mapping[str, Number]) -> dict[int, float]:
        """A weighted sum of quantities over some products, as column -> weight."""
        p, total = self._p.take(members), np.zeros((len(PRODUCT_COLUMNS), len(members)))
        for name, weight in weights.items():
            for quantity, factor in _in_columns(name, p).items():
                total[quantity] += np.multiply(factor, weight)
        quantities, positions = np.nonzero(total)
        columns = quantities * self.count + members[positions]
        return dict(zip(columns.tolist(), total[quantities, positions].tolist(), strict=True))

    def column(self, quantity: int, k: int) -> Polynomial:
        return Polynomial.column(quantity * self.count + k)

    def named(self, name: str, k: int) -> Polynomial:
        """A quantity of product k, or one of the other variables of its Pyomo block."""
        if name in PRODUCT_COLUMNS:
            return self.column(PRODUCT_COLUMNS.index(name), k)
        p = self._products[k]
        Q, B, exact = self.column(LOT, k), self.column(LEVEL, k), _in_fractions(p)
        match name:
            case "multiples":
                return Q * (1 / Fraction(p.lot_multiple))
            case "build_up" if coefficients.has_slow_rework(p):
                return Q * exact.A - Q * self.column(DEMAND, k) * Fraction(1 / p.P)
            case "build_up":
                return (self.column(PEAK, k) + B - Q * exact.G0) * (1 / exact.G1)
            case "shortage":
                L = coefficients.stock_line(exact)
                QL = Q * L.constant + self.named("build_up", k) * L.slope - Q * self.column(DEMAND, k) * L.per_demand
                return ((self.column(STOCK, k) + B) * 2 - QL) * (1 / exact.shortage_factor)
        return Polynomial.total(self.column(quantity, k) * factor for quantity, factor in _in_columns(name, p).items())

    def simplified(self, polynomial: Polynomial, in_formula: bool = False) -> Polynomial:
        """With quantities in place of their formulas, such as `setups` for demand / lot_size.

        A term becomes a difference of quantities only if that makes all of it linear. Intervals are wider on those.
        """
        if polynomial.is_linear:
            return polynomial
        if not in_formula and (linear := self._with_quantities(polynomial, by_differences=True)).is_linear:
            return linear
        return self._with_quantities(polynomial, by_differences=False)

    def _with_quantities(self, polynomial: Polynomial, by_differences: bool) -> Polynomial:
        terms = polynomial.terms.items()
        return Polynomial.total(self._rewritten(monomial, by_differences) * weight for monomial, weight in terms)

    def _rewritten(self, monomial: Monomial, by_differences: bool) -> Polynomial:
        last = len(PRODUCT_COLUMNS) * self.count
        for k in {column % self.count for column, _ in monomial if column < last}:
            powers = {
                column // self.count: power for column, power in monomial if column < last and column % self.count == k
            }
            if known := self._recognised(powers, k, alone=by_differences and len(powers) == len(monomial)):
                factors, value = known
                rest = merged(monomial, tuple(sorted((q * self.count + k, -power) for q, power in factors.items())))
                return self._with_quantities(Polynomial({rest: Fraction(1)}) * value, by_differences)
        return Polynomial({monomial: Fraction(1)})

    def _recognised(self, powers: dict[int, float], k: int, alone: bool) -> tuple[dict[int, float], Polynomial] | None:
        """Some of these factors of product k, and what they come to."""
        p = self._products[k]
        a, b, g = Fraction(p.a), Fraction(p.b), Fraction(p.g)
        Q, D, S, revenue = (self.column(quantity, k) for quantity in (LOT, DEMAND, PRICE, REVENUE))
        identities: list[tuple[dict[int, float], Polynomial]] = [
            ({DEMAND: 1, LOT: -1}, self.column(SETUPS, k) * g),
            ({PRICE: 1, DEMAND: 1}, revenue),
            ({SETUPS: 1, LOT: 1}, D * (1 / g)),
        ]
        for factors, value in identities:
            if all(powers.get(quantity, 0) / power >= 1 for quantity, power in factors.items()):
                return factors, value
        if not alone:
            return None

        is_line = curves.is_line(p)
        if is_line and powers == {DEMAND: 2}:
            return powers, D * a - revenue * b
        if is_line and powers == {PRICE: 2}:
            return powers, (S * a - revenue) * (1 / b)
        peak_tells_demand = FASTEST_PLANT * p.demand_size >= p.P and not coefficients.has_slow_rework(p)
        if is_line and (powers == {PRICE: 1, LOT: -1} or (peak_tells_demand and powers == {PRICE: 1, LOT: 1})):
            return {PRICE: 1}, (D - a) * (-1 / b)
        if peak_tells_demand and powers == {DEMAND: 1, LOT: 1}:
            return powers, (Q * g - self.column(LEVEL, k) - self.column(PEAK, k)) * (
                1 / (g * Fraction(p.time_per_sale))
            )
        return None


def _in_fractions(p: Parameters) -> Parameters:
    """So that terms cancel without a trace."""
    return Parameters(*(Fraction(value) if math.isfinite(value) else value for value in p))


def _in_columns(name: str, p: Parameters) -> dict[int, Number]:
    """A quantity as a weighted sum of those that have a column."""
    if name in _PER_SALE:
        return {DEMAND: _PER_SALE[name](p, 1.0)}
    if name == "utilisation":
        return {DEMAND: p.time_per_sale, SETUPS: p.setup_time}
    return {PRODUCT_COLUMNS.index(name): 1.0}
