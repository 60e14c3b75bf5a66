"""One product's profit and other quantities, from the paper and docs/model.md. Nothing here uses the package."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

#: A product, with the keys of a model file.
Fields = dict[str, Any]
#: A float, or an array with one for each of many plans.
Number = Any


@dataclass(frozen=True)
class Quantities:
    """A product under a policy, with the names that resources and extensions use."""

    lot_size: Number
    backorder_level: Number
    price: Number
    demand: Number
    profit: Number
    revenue: Number
    made: Number
    reworked: Number
    scrapped: Number
    setups: Number
    utilisation: Number
    peak_stock: Number
    average_stock: Number
    #: All that is earned and all that is spent, added up. The profit's rounding error is in proportion to it.
    turnover: Number
    #: As the policy makes it, which may be in an alternative.
    product: Fields


#: A policy for each product, by its name.
Plan = dict[str, Quantities]


class Shares(NamedTuple):
    """Of a lot: what is good at once, what rework makes good, and their sum; and the time of its rework."""

    first: float
    second: float
    good: float
    rework_time: float


def shares_of(product: Fields) -> Shares:
    R, X, failing = product["R"], product.get("scrap_rate", 0.0), product.get("rework_failure_rate", 0.0)
    return Shares(1 - R - X, (1 - failing) * R, 1 - X - failing * R, R / product.get("rework_speed", product["P"]))


def full_demand(product: Fields) -> float:
    """Production must keep up with it, and the machine must have the time."""
    shares = shares_of(product)
    time = 1 / product["P"] + shares.rework_time
    by_time = shares.good / time if time and has_slow_rework(product) else math.inf
    return min(shares.first * product["P"], by_time)


def has_slow_rework(product: Fields) -> bool:
    shares = shares_of(product)
    return shares.rework_time > 0 and shares.second / shares.rework_time < shares.first * product["P"]


def demand_at(product: Fields, price: Number) -> Number:
    a = product["a"]
    match product["demand_curve"]:
        case "linear":
            demand = a - product["b"] * price
            return np.where(np.abs(demand) < 1e-15 * a, 0.0, demand)
        case "exponential":
            return a * np.exp(-product["b"] * price)
        case "constant_elasticity":
            return a * np.power(price, -product["b"])
    return a + 0 * price


def price_at(product: Fields, demand: float) -> float:
    a = product["a"]
    match product["demand_curve"]:
        case "linear":
            return (a - demand) / product["b"]
        case "exponential":
            return (math.log(a) - math.log(demand)) / product["b"] if demand else math.inf
        case "constant_elasticity":
            return (a / demand) ** (1 / product["b"]) if demand else math.inf
    return product.get("max_price", 0.0)


def build_rate(product: Fields, demand: Number) -> Number:
    """E = A - D/P, in a form that is exactly 0 in a full plant."""
    A = shares_of(product).first
    return A * np.maximum(1 - demand / (A * product["P"]), 0.0)


def gain_by_end_of_rework(product: Fields, demand: Number) -> Number:
    """G, as a share of the lot."""
    shares = shares_of(product)
    return np.maximum(build_rate(product, demand) + shares.second - shares.rework_time * demand, 0.0)


def quantities(product: Fields, lot_size: Number, backorder_level: Number, price: Number, demand: Number) -> Quantities:
    P, R, K, C, H, F, W = (product[symbol] for symbol in "PRKCHFW")
    Q, B, S, D = (np.asarray(number, float) for number in (lot_size, backorder_level, price, demand))
    E = build_rate(product, D)
    G = gain_by_end_of_rework(product, D)
    A, second, good, rework_time = shares_of(product)
    started = D / good
    busy = (1 / P + rework_time) * started
    scrapped = (product.get("scrap_rate", 0.0) + product.get("rework_failure_rate", 0.0) * R) * started
    disposal = product.get("disposal_cost", 0.0) * scrapped
    unit_costs = (C + product.get("rework_cost", C) * R + product.get("inspection_cost", 0.0) * (1 + R)) * started

    with np.errstate(all="ignore"):
        average_backorders = np.where(B > 0, B * B * A / (2 * good * Q * E), 0.0)
        average_stock = Q * (E + G * second / good) / 2 + average_backorders - B
        cost = (K + F * B) * started / Q + H * average_stock + W * average_backorders + unit_costs
        cost = cost + product.get("rework_holding_cost", 0.0) * R * Q * busy / 2
        return Quantities(
            lot_size=Q,
            backorder_level=B,
            price=S,
            demand=D,
            profit=S * D - cost - disposal,
            revenue=S * D,
            made=(1 + R) * started,
            reworked=R * started,
            scrapped=scrapped,
            setups=started / Q,
            utilisation=busy + product["setup_time"] * started / Q,
            peak_stock=Q * np.maximum(E, G) - B,
            average_stock=average_stock,
            turnover=S * D + cost + np.abs(disposal) + 2 * H * B,
            product=product,
        )
