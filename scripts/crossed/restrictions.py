"""The features of a model file that limit a plan or charge for it: product limits, shared limits and resources."""

import math
from random import Random
from typing import Any

from crossed import formula
from crossed.case import Case, power
from crossed.formula import Fields
from crossed.products import some_product

#: The largest min_lot and lot_multiple that a model file takes.
_LARGEST_LOT_FIELD = 1e15
PHYSICAL = ("lot_size", "backorder_level", "demand", "peak_stock", "setups", "utilisation", "average_stock", "made")
_MONETARY = ("price", "revenue", "profit")


def _narrow(product: Fields, name: str, low: float = 0.0, high: float = math.inf) -> None:
    """Narrow the range of "price" or "lot", as far as it stays legal."""
    if name == "price" and product["demand_curve"] == "fixed":
        return  # Its max_price is no limit, but the price itself.
    old_low = product.get(f"min_{name}", 0.0)
    old_high = product.get(f"max_{name}", math.inf)
    if low > old_low and (name == "price" or low <= _LARGEST_LOT_FIELD):
        product[f"min_{name}"] = min(low, old_high)
    if high < old_high:
        product[f"max_{name}"] = max(high, product.get(f"min_{name}", 0.0))


def price_limits(case: Case, random: Random) -> None:
    """A floor, a cap, a band or one price."""
    product = some_product(case, random)
    price = case.sizes[product["name"]].price * random.uniform(0.75, 1.3)
    low, high = random.choice([(price, math.inf), (0, price), (price, 1.1 * price), (price, price)])
    _narrow(product, "price", low, high)


def lot_limits(case: Case, random: Random) -> None:
    product = some_product(case, random)
    lot = case.sizes[product["name"]].lot
    if random.random() < 0.5:
        _narrow(product, "lot", low=case.lot(lot * power(random, 0, 1)))
    else:
        _narrow(product, "lot", high=case.lot(lot * power(random, -1.5, 0.3)))


def lot_multiple(case: Case, random: Random) -> None:
    product = some_product(case, random)
    multiple = case.lot(case.sizes[product["name"]].lot * power(random, -2, 0))
    product["lot_multiple"] = min(multiple, _LARGEST_LOT_FIELD)


def backorder_limits(case: Case, random: Random) -> None:
    product = some_product(case, random)
    if random.random() < 0.5:
        shares = formula.shares_of(product)
        least = shares.second / shares.good
        product["min_fill_rate"] = random.choice([1.0, random.uniform(least, 1), random.uniform(max(least, 0.9), 1)])
    else:
        product["max_backorders"] = case.sizes[product["name"]].lot * random.choice([0, 0.02, 0.2])


def far_price_floor(case: Case, random: Random) -> None:
    """A price at which next to nothing is sold."""
    product = some_product(case, random)
    if product["demand_curve"] == "linear":
        price = formula.price_at(product, 0.0) * (1 - power(random, -9, -2))
    else:
        price = case.sizes[product["name"]].price * power(random, 1.5, 9)
    _narrow(product, "price", low=price)


def space(case: Case, random: Random) -> None:
    usual = case.usual()
    used = sum(float(item.peak_stock + 0.01 * item.lot_size) for item in usual.values())
    case.limits["space"] = used * power(random, -1.3, 0.2)


def budget(case: Case, random: Random) -> None:
    used = sum(product["C"] * case.sizes[product["name"]].lot for product in case.products)
    case.limits["budget"] = used * power(random, -1, 0.2)


def capacity(case: Case, random: Random) -> None:
    case.limits["capacity"] = case.total("utilisation") * random.uniform(0.4, 1.2)


def _size(case: Case, quantity: str) -> float:
    """The usual total of a quantity, or a stand-in with the same unit where that is 0."""
    prices = sum(sizes.price for sizes in case.sizes.values())
    stand_ins = {"price": prices, "revenue": case.money(), "utilisation": 1.0}
    stand_ins |= dict.fromkeys(("reworked", "scrapped"), case.total("demand"))
    stand_ins |= dict.fromkeys(("backorder_level", "peak_stock", "average_stock"), case.total("lot_size"))
    return abs(case.total(quantity)) or stand_ins[quantity]


def resource_of(case: Case, random: Random, quantities: tuple[str, ...], key: str, share: float) -> dict[str, Any]:
    """A resource on one quantity, whose limit or floor is this share of the usual use."""
    quantity = random.choice(quantities)
    return {"use": {quantity: 1}, key: case.total(quantity) + (share - 1) * _size(case, quantity)}


def _of_scrap(case: Case) -> tuple[str, ...]:
    return ("reworked", "scrapped") if case.variant else ()


def resource_limit(case: Case, random: Random) -> None:
    case.resources["limit"] = resource_of(case, random, PHYSICAL + _of_scrap(case), "limit", random.uniform(0.3, 1.2))


def resource_floor(case: Case, random: Random) -> None:
    """A third have a limit just above the floor."""
    resource = resource_of(case, random, PHYSICAL, "at_least", random.uniform(0.7, 1.3))
    if random.random() < 1 / 3:
        resource["limit"] = resource["at_least"] + 0.03 * abs(resource["at_least"])
    case.resources["floor"] = resource


def resource_on_money(case: Case, random: Random) -> None:
    key = random.choice(["limit", "at_least"])
    case.resources["money"] = resource_of(case, random, _MONETARY, key, random.uniform(0.7, 1.15))


def resource_from_data(case: Case, random: Random) -> None:
    """Two quantities, with weights of either sign."""
    first, second = random.sample(PHYSICAL + _MONETARY, 2)
    usual = case.usual()
    weight = _size(case, first) / _size(case, second) * random.uniform(-0.5, 1)
    used = sum(each["data"]["weight"] * float(getattr(usual[each["name"]], first)) for each in case.products)
    limit = used + weight * case.total(second) - _size(case, first) * random.uniform(-0.1, 0.4)
    case.resources["weighted"] = {"use": {first: "weight", second: weight}, "limit": limit}


def resource_for_each(case: Case, random: Random) -> None:
    sites = min(len(case.products), 2)
    resource = resource_of(case, random, ("utilisation", *PHYSICAL), "limit", random.uniform(0.5, 1.3) / sites)
    case.resources["site"] = resource | {"for_each": "site"}


def resource_cost(case: Case, random: Random) -> None:
    quantity = random.choice(("price", "revenue", *PHYSICAL, *_MONETARY, *_of_scrap(case)))
    cost = case.money() / _size(case, quantity) * power(random, -3, -0.3)
    case.resources["tax"] = {"use": {quantity: 1}, "cost": cost}


def resource_subsidy(case: Case, random: Random) -> None:
    """It may well pay for more than the thing costs."""
    quantity = random.choice(("made", "demand", *PHYSICAL, *_MONETARY))
    cost = case.money() / _size(case, quantity) * power(random, -3, 0)
    case.resources["subsidy"] = {"use": {quantity: random.choice([1, 1, "weight"])}, "cost": -cost}


def far_limit(case: Case, random: Random) -> None:
    """A cap so far out that only an unbounded problem meets it."""
    case.resources["far limit"] = resource_of(
        case, random, ("price", "price", "lot_size", "demand"), "limit", power(random, 5, 9)
    )


def far_floor(case: Case, random: Random) -> None:
    """A lot, a price or a demand far above the usual one, where the first product's curve has such a one."""
    first = case.products[0]
    quantities = ["lot_size"]
    if first["demand_curve"] in ("exponential", "constant_elasticity"):
        quantities += ["price", "price"]
    if first["demand_curve"] == "constant_elasticity":
        quantities += ["revenue"] if first["b"] < 1 else []
        quantities += ["demand", "demand", "demand"] if first["P"] == math.inf else []
    case.resources["far floor"] = resource_of(case, random, tuple(quantities), "at_least", power(random, 4, 9))


def subsidised_trade(case: Case, random: Random) -> None:
    """Goods that are bought in, with a subsidy near their cost: only the curve limits how much is sold."""
    first = case.products[0]
    first["P"] = math.inf
    cost = first["C"] * random.choice([1 - power(random, -6, -1), random.uniform(1, 1.5)])
    case.resources["trade"] = {"use": {"made": 1}, "cost": -cost}
