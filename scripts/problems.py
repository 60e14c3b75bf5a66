"""Seeded problems for the benchmark and the campaign."""

import math

import numpy as np
import pandas as pd

import epq_minlp as epq
from epq_minlp.model.fields import CURVES

CASTING = {"a": 450, "b": 0.5, "P": 750, "R": 0.1, "K": 700, "C": 30, "H": 15, "F": 5, "W": 7}
SHARED = ("space", "budget", "capacity")


def varied_castings(count: int, seed: int = 1, **more: float) -> pd.DataFrame:
    """The casting case, with each parameter (and each of `more`) varied by up to 40%."""
    base = CASTING | more
    factors = np.random.default_rng(seed).uniform(0.6, 1.4, (count, len(base)))
    return pd.DataFrame({key: value * factors[:, k] for k, (key, value) in enumerate(base.items())})


def problem_of(values: dict[str, float], integer: bool = True) -> epq.Problem:
    product = {key: value for key, value in values.items() if key not in SHARED}
    return epq.Problem([product], {key: value for key, value in values.items() if key in SHARED}, integer)


def limited_plant(products: list[dict[str, float]], shares: dict[str, float], integer: bool = True) -> epq.Problem:
    """The products, with each limit a share of what they would use without any."""
    free = epq.Problem(products, integer=integer)
    plan = epq.solve(free, "decomposition", check=False).products
    pairs = list(zip(plan, free.products, strict=False))  # An unbounded plant has no plan.
    use = {
        "space": sum(result.peak_stock * product.unit_space for result, product in pairs),
        "budget": sum(result.lot_size * product.unit_cost for result, product in pairs),
        "capacity": sum(result.utilisation for result in plan),
    }
    return epq.Problem(products, {name: share * use[name] for name, share in shares.items() if plan}, integer)


def binding_plant(count: int, seed: int = 1) -> epq.Problem:
    """Varied castings under all three limits, each of which binds."""
    products = varied_castings(count, seed, setup_time=0.02).to_dict("records")
    return limited_plant(products, {"space": 0.5, "budget": 0.6, "capacity": 0.85})


def wild_product(random: np.random.Generator) -> tuple[dict[str, float], float]:
    """A product whose demand, prices and lot size each span six orders of magnitude, and its rough lot size."""

    def power(low: float, high: float) -> float:
        return 10 ** random.uniform(low, high)

    a, top_price, lot = power(0, 6), power(-1, 5), power(0, 6)
    H = a * top_price / lot * power(-3.5, -1)
    values = {"a": a, "b": a / top_price, "P": a * power(-0.3, 1), "R": random.uniform(0, 0.3), "K": H * lot * lot / a}
    return values | {
        "C": top_price * power(-2, -0.3),
        "H": H,
        "F": H * lot / a * power(-2, 0.3),
        "W": H * power(-1.5, 1.5),
    }, lot


def at_an_edge(values: dict[str, float], random: np.random.Generator) -> dict[str, float]:
    """The product, moved to one or two edges of the domain."""
    a, H = values["a"], values["H"]
    edges = [
        *({"R": 0.0}, {"R": 0.85}, {"K": 0.0}, {"C": 0.0}, {"F": 0.0}, {"P": math.inf}, {"W": 1e-4 * H}),
        *({"F": 100 * values["F"]}, {"C": a / values["b"] * random.uniform(0.7, 1.2)}),
        *({"P": a * random.uniform(0.05, 0.6)}, {"P": a * random.uniform(0.45, 0.6)}),
        {"R": 0.0, "P": a * random.uniform(0.3, 0.6)},
    ]
    for k in random.choice(len(edges), random.integers(1, 3)):
        values = values | edges[k]
    return values


def with_limits(values: dict[str, float], lot: float, random: np.random.Generator) -> dict[str, float]:
    """The product under one to three limits, which may well conflict."""
    a, top_price = values["a"], values["a"] / values["b"]
    price = top_price * random.uniform(0.3, 0.9)
    limits = [
        {"space": lot * 10 ** random.uniform(-2, 0)},
        {"budget": values["C"] * lot * 10 ** random.uniform(-1, 0.3)},
        {"capacity": random.uniform(0.05, 1), "setup_time": lot / a * random.choice([0, 0.01, 0.3])},
        {"min_price": price, "max_price": price * random.choice([1, 1.1])},
        {"min_lot": math.ceil(lot * random.uniform(1, 4))},
        {"lot_multiple": math.ceil(lot * random.uniform(0.01, 0.5))},
        {"max_backorders": math.floor(lot * random.choice([0, 0.02, 0.2]))},
        {"min_fill_rate": random.uniform(values["R"], 1)},
    ]
    for k in random.choice(len(limits), random.integers(1, 4)):
        values = values | limits[k]
    return values


def campaign_problem(seed: int) -> epq.Problem:
    """By the seed's last digit: 3 plain, 3 with limits, 2 at edges, 1 at edges with limits, 1 small plant."""
    random = np.random.default_rng(seed)
    kind, integer = seed % 10, bool(random.random() < 0.85)
    if kind == 9:
        products = varied_castings(int(random.integers(2, 5)), seed, setup_time=0.02).to_dict("records")
        names = random.choice(SHARED, random.integers(1, 4))
        return limited_plant(products, {str(name): 10 ** random.uniform(-1.5, 0) for name in names}, integer)
    values, lot = wild_product(random)
    if kind >= 6:
        values = at_an_edge(values, random)
    if kind in (3, 4, 5, 8):
        values = with_limits(values, lot, random)
    return problem_of(values, integer)


def bent(product: epq.Product, curve: str, random: np.random.Generator) -> dict[str, float | str | None]:
    """The changes that put a product on another curve, through the point at which its line has the best margin."""
    a, b, cost = product.demand_intercept, product.demand_slope or 0.0, product.unit_cost * (1 + product.defect_rate)
    price = min(max(min((a / b + cost) / 2, 0.9 * a / b), product.min_price or 0.0), product.max_price or math.inf)
    demand = max(a - b * price, 0.01 * a)
    if curve == "fixed":
        return {"demand_curve": curve, "a": demand, "min_price": None, "max_price": price * random.integers(2)}
    elasticity = b * price / demand * 10 ** random.uniform(-0.3, 0.3)
    if curve == "exponential":
        elasticity = min(elasticity, 30)
        return {"demand_curve": curve, "a": demand * math.exp(elasticity), "b": elasticity / price}
    elasticity = min(elasticity, 4)
    # One in four that needs a highest price is left without.
    needs_cap = elasticity <= 1 and product.max_price is None and random.random() < 0.75
    least = {"min_price": product.min_price or price / 10} if product.unit_cost == 0 else {}
    changes = {"demand_curve": curve, "a": demand * price**elasticity, "b": elasticity}
    return changes | least | ({"max_price": 2 * price} if needs_cap else {})  # type: ignore[return-value]


def on_curve(problem: epq.Problem, curve: str, seed: int) -> epq.Problem:
    """The problem with its first product on this curve, and each other on this or any."""
    random, products = np.random.default_rng([seed, 1]), []
    for k, product in enumerate(problem.products):
        own = curve if k == 0 or curve == "linear" or random.random() < 0.5 else str(random.choice(CURVES))
        products.append(product if own == "linear" else product.replace(**bent(product, own, random)))
    return epq.Problem(products, problem.limits, problem.integer, problem.resources)


def invoice_lines(count: int, products: int, seed: int = 1) -> pd.DataFrame:
    """Two years of transactions, with a price for each product and week, and one line in fifty a return."""
    random = np.random.default_rng(seed)
    prices = random.uniform(5, 50, (products, 1)) * random.uniform(0.7, 1.3, (products, 104))
    chances = (prices / prices.mean(axis=1, keepdims=True)).ravel() ** -2
    product, week = np.divmod(random.choice(chances.size, count, p=chances / chances.sum()), 104)
    minutes = np.sort(7 * 1440 * week + random.integers(0, 7 * 1440, count), kind="stable")
    order = np.argsort(week, kind="stable")
    return pd.DataFrame(
        {
            "InvoiceNo": np.arange(count) // 4,
            "StockCode": pd.Categorical.from_codes(product[order], [f"P{k}" for k in range(products)]),
            "Quantity": random.integers(1, 12, count) * np.where(random.random(count) < 0.02, -1, 1),
            "InvoiceDate": pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "m"),
            "UnitPrice": prices[product, week][order].round(2),
        }
    )
