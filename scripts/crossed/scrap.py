"""The features of the variant scrap."""

import math
from random import Random

from crossed import formula
from crossed.case import Case, power
from crossed.formula import Fields
from crossed.products import some_product


def scrap(case: Case, random: Random) -> None:
    """Each product has some of the fields, or none. Its plant makes up for what is scrapped at once."""
    case.variant = "scrap"
    for product in case.products:
        R, price = product["R"], case.sizes[product["name"]].price
        drawn = {
            "scrap_rate": (1 - R) * random.choice([random.uniform(0, 0.15), random.uniform(0, 0.6)]),
            "rework_failure_rate": random.choice([random.random(), random.random(), 1.0]),
            "rework_speed": product["P"] * power(random, -0.3, 1),
            "rework_cost": product["C"] * random.uniform(0, 2),
            "inspection_cost": price * power(random, -3, -1),
            "disposal_cost": price * random.uniform(0, 0.2) - product["C"] * random.random(),
            "rework_holding_cost": product["H"] * power(random, -1, 1),
        }
        product.update({name: value for name, value in drawn.items() if random.random() < 0.6})
        product["P"] *= (1 - R) / formula.shares_of(product).first
        _make_legal(case, product)


def slow_rework(case: Case, random: Random) -> None:
    """About as slow as demand, or so slow that rework alone about fills the machine."""
    case.variant = "scrap"
    product = some_product(case, random)
    demand = case.sizes[product["name"]].demand
    filling = max(product["R"], 0.01) * demand
    product["rework_speed"] = random.choice([demand * power(random, -0.4, 0.2), filling * power(random, -0.1, 0.6)])
    _make_legal(case, product)


def seconds_sell(case: Case, random: Random) -> None:
    """The scrap earns about as much as the whole lot costs, or more."""
    case.variant = "scrap"
    product = some_product(case, random)
    sizes = case.sizes[product["name"]]
    product["scrap_rate"] = (1 - product["R"]) * random.uniform(0.2, 0.5)
    product["disposal_cost"] = -sizes.price * random.uniform(0.2, 1.5) / product["scrap_rate"]
    if product["demand_curve"] == "constant_elasticity" and product["b"] <= 1:
        product.setdefault("max_price", 3 * sizes.price)
    _make_legal(case, product)


def _make_legal(case: Case, product: Fields) -> None:
    """The package refuses backorders that are too cheap for slow rework, and a demand that nothing holds back."""
    A, second, good, _ = formula.shares_of(product)
    if formula.has_slow_rework(product):
        product["W"] = max(product["W"], 1.5 * product["H"] * second**2 / (4 * A * good))
    if product["demand_curve"] == "constant_elasticity" and formula.full_demand(product) == math.inf:
        product.setdefault("min_price", case.sizes[product["name"]].price / 10)
