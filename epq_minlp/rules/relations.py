"""What the ranges of a product's quantities say about each other. docs/model.md derives the profit's ceiling."""

import math

import numpy as np

from epq_minlp.model import coefficients, curves, economics
from epq_minlp.model.coefficients import Number
from epq_minlp.model.reach import demands_within
from epq_minlp.rules.boxes import PAD, Boxes
from epq_minlp.rules.columns import DEMAND, LEVEL, LOT, PEAK, PRICE, PROFIT, REVENUE, SETUPS, STOCK
from epq_minlp.rules.system import Rules

INF = math.inf
#: A plant with less spare production than this is full, and clears no backorders.
_FULL = 1e-12
_CURVED = 3e-14


class Relations:
    """Each method narrows the boxes in place. Arrays have a row for each product and a column for each box."""

    def __init__(self, rules: Rules, boxes: Boxes) -> None:
        self.rules, self.boxes, self.p = rules, boxes, rules.p.take((slice(None), None))
        self._is_curved = curves.is_curved(self.p)
        self._is_slow = coefficients.has_slow_rework(self.p)
        self._any_slow = bool(self._is_slow.any())

    def apply(self) -> None:
        self._prices()
        self._setups()
        self._peak_stock()
        self._average_stock()
        self._profit()

    def _get(self, quantity: int) -> tuple[np.ndarray, np.ndarray]:
        return self.boxes.low[self.rules.of(quantity)], self.boxes.high[self.rules.of(quantity)]

    def _narrow(self, quantity: int, low: Number, high: Number, terms: Number = 0.0) -> None:
        if self._is_curved and quantity in (DEMAND, PRICE, REVENUE):  # Powers and logarithms lose a few more digits.
            low, high = low * (1 - _CURVED * np.sign(low)), high * (1 + _CURVED * np.sign(high))
        self.boxes.narrow(self.rules.of(quantity), low - PAD * terms, high + PAD * terms)

    def _prices(self) -> None:
        p, (D1, D2), (S1, S2), (revenue1, revenue2) = self.p, self._get(DEMAND), self._get(PRICE), self._get(REVENUE)
        least, most = economics.demand_at(p, S2), economics.demand_at(p, S1)
        self._narrow(DEMAND, least, INF, self._demand_terms(least))
        self._narrow(DEMAND, -INF, most, self._demand_terms(most))
        # A line's revenue is a parabola: a floor on it keeps demand near its top, and a cap keeps demand away.
        middle, top = self._of_lines(p.a / 2), p.yardstick
        near = np.sqrt(np.maximum(top * (1 + PAD) - revenue1, 0.0) * p.b)
        self._narrow(DEMAND, middle - near, middle + near, p.a)
        far = np.sqrt((top * (1 - PAD) - revenue2) * p.b) - PAD * p.a
        self._narrow(
            DEMAND, np.where(middle - far < D1, middle + far, 0.0), np.where(middle + far > D2, middle - far, INF)
        )
        if self._is_curved:
            self._narrow(DEMAND, *demands_within(p, 0.0, revenue1, revenue2, D1, D2))

        self._narrow(PRICE, economics.price_at(p, D2), economics.price_at(p, D1, INF), p.price_size)
        least = np.minimum(economics.revenue(p, D1), economics.revenue(p, D2))
        most = economics.revenue(p, np.clip(curves.evaluate("best_demand", p, 0.0), D1, D2))
        self._narrow(REVENUE, least, most, top)

    def _demand_terms(self, D: np.ndarray) -> Number:
        """A line's demand is a difference from a. A bent curve's is precise however small it is."""
        p = self.p
        if not self._is_curved:
            return p.demand_size
        return np.where(curves.is_line(p), p.demand_size, np.minimum(p.demand_size, 30 * D))

    def _of_lines(self, values: Number) -> Number:
        """NaN, which narrows nothing, for the products on other curves."""
        return np.where(curves.is_line(self.p), values, np.nan) if self._is_curved else values

    def _setups(self) -> None:
        (Q1, Q2), (D1, D2), (n1, n2) = self._get(LOT), self._get(DEMAND), self._get(SETUPS)
        g = self.p.g
        self._narrow(SETUPS, D1 / (g * Q2), D2 / (g * Q1))
        self._narrow(DEMAND, g * n1 * Q1, g * n2 * Q2)
        self._narrow(LOT, D1 / (g * n2), np.where(n1 > 0, D2 / (g * n1), INF))

    def _build_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of E."""
        p, (D1, D2) = self.p, self._get(DEMAND)
        return np.maximum(p.A - D2 / p.P - PAD, 0.0), np.maximum(p.A - D1 / p.P + PAD, 0.0)

    def _rework_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of G, where the stock after rework is Q·G - B."""
        G, (E1, E2), (D1, D2) = coefficients.rework_line(self.p), self._build_rates(), self._get(DEMAND)
        return G.at(E1, D2), G.at(E2, D1)

    def _peak_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of the larger of E and G."""
        G1, G2 = self._rework_shares()
        if not self._any_slow:
            return G1, G2
        E1, E2 = self._build_rates()
        return np.maximum(E1, G1), np.maximum(E2, G2)

    def _peak_stock(self) -> None:
        p, (Q1, Q2), (B1, B2), (peak1, peak2) = self.p, self._get(LOT), self._get(LEVEL), self._get(PEAK)
        G1, G2 = self._peak_shares()
        self._narrow(LEVEL, Q1 * G1 - peak2, np.where(self._build_rates()[1] < _FULL, 0.0, Q2 * G2 - peak1))
        self._narrow(PEAK, Q1 * G1 - B2, Q2 * G2 - B1)
        self._narrow(LOT, (peak1 + B1) / G2, np.where(G1 > 0, (peak2 + B2) / G1, INF))

        # G = g - D/per_share and E = A - D/P are at most the peak's share, and one of them is that.
        per_share = np.where(p.time_per_sale > 0, 1 / (p.g * p.time_per_sale), np.nan)
        least, most = (peak1 + B1) / Q2, (peak2 + B2) / Q1
        D1, D2 = (p.g - most) * per_share, (p.g - least) * per_share
        if self._any_slow:
            by_production = np.where(least <= p.A + PAD, (p.A - least + PAD) * p.P, 0.0)
            D1 = np.where(self._is_slow, np.fmax(D1, (p.A - most - PAD) * p.P), D1)
            D2 = np.where(self._is_slow, np.minimum(np.fmax(D2, by_production), (p.g - B1 / Q2) * per_share), D2)
            self._narrow(LEVEL, 0.0, Q2 * (self._rework_shares()[1] + PAD))
        self._narrow(DEMAND, D1, D2, per_share)

    def _backorder_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of x = B/Q."""
        (Q1, Q2), (B1, B2), (peak1, peak2) = self._get(LOT), self._get(LEVEL), self._get(PEAK)
        G1, G2 = self._peak_shares()
        x2 = np.minimum(B2 / Q1, G2 - peak1 / Q2)
        x2 = np.minimum(x2, self._rework_shares()[1] + PAD) if self._any_slow else x2
        return np.maximum(B1 / Q2, G1 - peak2 / Q1), np.maximum(x2, 0.0)

    def _average_stock(self) -> None:
        """It is Q times the stock for rework and (Ax - E)²/2AE, with A the shortage factor.

        The last term is convex in x and E together. The first is negative where rework is slow.
        """
        p, (Q1, Q2), (D1, D2) = self.p, self._get(LOT), self._get(DEMAND)
        A, (E1, E2), (x1, x2) = p.shortage_factor, self._build_rates(), self._backorder_shares()
        for_rework = p.stock_for_rework * D1, p.stock_for_rework * D2
        nearest = np.maximum(np.maximum(A * x1 - E2, E1 - A * x2), 0.0)
        least = np.minimum(*for_rework) + nearest**2 / np.maximum(E2, _FULL) / (2 * A)
        corners = np.max([(A * x - E) ** 2 / np.maximum(E, _FULL / 4) for x in (x1, x2) for E in (E1, E2)], axis=0)
        most = np.maximum(*for_rework) + np.maximum(corners, E2) / (2 * A)
        if self._any_slow:
            # Only backorders that last into rework can make the formula's stock negative.
            at_worst = np.where(x2 > E1, -E2 * coefficients.least_backorder_cost(p) / 2, 0.0)
            least = np.where(self._is_slow, np.maximum(least - PAD, at_worst), least)
            most = np.where(self._is_slow, np.maximum(most, 0.0) + PAD, most)
        lowest = np.where(least < 0, Q2 * (1 + 1e-9), Q1 * (1 - 1e-9)) * least
        self._narrow(STOCK, lowest, Q2 * most * (1 + 1e-9))
        self._narrow(LOT, 0.0, np.where(least > 0, self._get(STOCK)[1] / least * (1 + 1e-9), INF))

    def _profit(self) -> None:
        """It is m(D) - KD/gQ - σ(D)·Q, less the cost of missing the best x: Q·w(x - x0·E)²/E + F·x·D/g.

        With slow rework, σ is a lower bound, and no miss counts beside it.
        """
        p, (Q1, Q2), B2, (D1, D2) = self.p, self._get(LOT), self._get(LEVEL)[1], self._get(DEMAND)
        (n1, n2), (stock1, stock2), (E1, E2) = self._get(SETUPS), self._get(STOCK), self._build_rates()
        x1, x2 = self._backorder_shares()
        x0 = coefficients.best_backorder_ratio(p)
        bend = coefficients.shortage_cost(p) * Q1 / np.maximum(E2, _FULL)
        x = np.clip(x0 * E1 - p.F * D1 / (2 * bend), x1, x2)
        miss = bend * np.maximum(np.maximum(x0 * E1 - x, x - x0 * E2), 0.0) ** 2 + p.F * D1 * x
        miss = np.where(self._is_slow, p.F * D1 * x1, miss) if self._any_slow else miss

        sigma1, sigma2 = economics.least_stock_cost(p, D1), economics.least_stock_cost(p, D2)
        slope = p.K / (p.g * Q2) + Q1 * np.where(D2 > D1, (sigma2 - sigma1) / (D2 - D1), 0.0)

        def at_most(D: np.ndarray) -> np.ndarray:
            return economics.margin(p, D) - p.K * D / (p.g * Q2) - Q1 * economics.least_stock_cost(p, D) * (1 - 1e-12)

        top = at_most(np.clip(economics.margin_peak(p, slope), D1, D2))
        top = np.maximum(top, at_most(D2)) if self._is_curved else top  # A convex margin is largest at an end.
        margin = economics.top_margin(p, D1, D2)
        terms = p.yardstick + np.abs(p.cost_per_sale) * D2 + (10 * np.abs(margin) if self._is_curved else 0.0)
        self._narrow(PROFIT, -INF, np.minimum(top - miss * (1 - 1e-9), margin - p.K * n1 - p.H * stock1), terms)

        waiting = p.shortage_factor / 2 * B2 * x2 / np.maximum(E1, _FULL / 4)
        worst = np.minimum(economics.margin(p, D1), economics.margin(p, D2))
        worst = worst - p.rework_holding_cost * p.waiting * Q2 * D2
        self._narrow(PROFIT, worst - p.K * n2 - p.H * stock2 - p.F * B2 * n2 - p.W * waiting, INF, terms)

        floor = self._get(PROFIT)[0] - PAD * terms
        spare = np.maximum(margin - floor, 0.0)
        self._narrow(STOCK, -INF, spare / p.H)
        self._narrow(SETUPS, 0.0, np.where(p.K > 0, spare / p.K, INF))
        self._narrow(LOT, 0.0, spare / np.minimum(sigma1, sigma2) * (1 + 1e-9))
        reach = np.sqrt(np.maximum(top - floor, 0.0) / bend) * (1 + 1e-9)
        reach = np.where(self._is_slow, INF, reach) if self._any_slow else reach
        self._narrow(LEVEL, Q1 * (x0 * E1 - reach), Q2 * (x0 * E2 + reach))
        peak = self._of_lines(economics.margin_peak(p))
        reach = np.sqrt(np.maximum(economics.margin(p, peak) - floor, 0.0) * p.b) * (1 + 1e-9)
        self._narrow(DEMAND, peak - reach, peak + reach)
        if self._is_curved:
            self._narrow(DEMAND, *demands_within(p, p.cost_per_sale, floor, INF, D1, D2))
