"""Seeded problems for the benchmark."""

import numpy as np
import pandas as pd

import epq_minlp as epq

CASTING = {"a": 450, "b": 0.5, "P": 750, "R": 0.1, "K": 700, "C": 30, "H": 15, "F": 5, "W": 7}
SCRAP = {"scrap_rate": 0.05, "rework_failure_rate": 0.2, "rework_speed": 300, "rework_cost": 18, "inspection_cost": 2}
SCRAP |= {"disposal_cost": 12, "rework_holding_cost": 9}
SHARED = ("space", "budget", "capacity")


def varied_castings(count: int, seed: int = 1, **more: float) -> pd.DataFrame:
    """The casting case, with each parameter (and each of `more`) varied by up to 40%."""
    base = CASTING | more
    factors = np.random.default_rng(seed).uniform(0.6, 1.4, (count, len(base)))
    return pd.DataFrame({key: value * factors[:, k] for k, (key, value) in enumerate(base.items())})


def problem_of(values: dict[str, float], integer: bool = True) -> epq.Problem:
    product = {key: value for key, value in values.items() if key not in SHARED}
    return epq.Problem([product], {key: value for key, value in values.items() if key in SHARED}, integer)


def limited_plant(products: list[dict[str, float]], shares: dict[str, float]) -> epq.Problem:
    """The products, with each limit a share of what they would use without any."""
    free = epq.Problem([epq.Product(**product) for product in products])
    plan = epq.solve(free, "decomposition", check=False).products
    pairs = list(zip(plan, free.products, strict=False))  # An unbounded plant has no plan.
    use = {
        "space": sum(result.peak_stock * product.unit_space for result, product in pairs),
        "budget": sum(result.lot_size * product.unit_cost for result, product in pairs),
        "capacity": sum(result.utilisation for result in plan),
    }
    return epq.Problem(free.products, {name: share * use[name] for name, share in shares.items() if plan})


def binding_plant(count: int, seed: int = 1, **more: float) -> epq.Problem:
    """Varied castings under all three limits, each of which binds."""
    products = varied_castings(count, seed, setup_time=0.02, **more).to_dict("records")
    return limited_plant(products, {"space": 0.5, "budget": 0.6, "capacity": 0.85})


def small_plant(seed: int) -> epq.Problem:
    """2 to 10 products under three limits: moderate ones for an odd seed, else anything down to a sixteenth."""
    products = varied_castings(2 + seed % 9, seed, setup_time=0.02).to_dict("records")
    shares = (0.5, 0.6, 0.85) if seed % 2 else 10 ** np.random.default_rng(seed).uniform(-1.2, 0, 3)
    return limited_plant(products, dict(zip(("space", "budget", "capacity"), shares, strict=True)))


def machine_shop(count: int, machines: int) -> epq.Problem:
    """Products dealt out to machines, with one warehouse. All of these are too small."""
    products = varied_castings(count, setup_time=0.02).to_dict("records")
    limits = limited_plant(products, {"space": 0.5, "capacity": 0.85 / machines}).limits
    machine = {"use": {"utilisation": 1}, "limit": limits.capacity, "for_each": "machine"}
    placed = [product | {"data": {"machine": f"M{k % machines}"}} for k, product in enumerate(products)]
    return epq.Problem(placed, {"space": limits.space}, resources={"machine": machine})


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


def plant_with_choices(count: int, lines: int, others: float, has_price_rules: bool, seed: int = 1) -> epq.Problem:
    """Each product has so many `others` lines, on average. The lines are 10 to 35% short, and can buy more time."""
    random = np.random.default_rng(seed)
    rows = varied_castings(count, seed, setup_time=0.02).to_dict("records")
    products = [row | {"name": f"p{k}", "data": {"line": f"L{k % lines}"}} for k, row in enumerate(rows)]
    free = epq.solve(epq.Problem(products), "decomposition", check=False).products
    load = sum(result.utilisation for result in free) / lines

    alternatives = []
    for k, row in enumerate(rows):
        number = int(others) + (k % 3 < 3 * (others % 1))
        for line in (k + 1 + random.permutation(lines - 1)[:number]) % lines:
            way = {"name": f"p{k}", "alternative": f"on L{line}", "fixed_cost": random.uniform(0, 1500)}
            way |= {key: row[key] * random.uniform(0.8, 1.3) for key in ("P", "K")}
            alternatives.append(way | {"data": {"line": f"L{line}"}})
    extra = {"overtime": {"up_to": 0.1 * load, "cost": 25_000}, "shift": {"adds": 0.3 * load, "cost": 5_000 * load}}
    limits = {f"L{line}": load * random.uniform(0.65, 0.9) for line in range(lines)}
    resources = {"line": {"use": {"utilisation": 1}, "for_each": "line", "limit": limits, "extra": extra}}
    if not has_price_rules:
        return epq.Problem(products, resources=resources, alternatives=alternatives)

    current = [
        {"name": each.name, "lot_size": each.lot_size, "price": round(each.price * random.uniform(0.95, 1.12), 2)}
        for each in free
    ]
    prices = {"max_change": 0.08, "max_changes": count // 4, "endings": [0, 0.9]}
    return epq.Problem(products, resources=resources, alternatives=alternatives, current=current, prices=prices)
