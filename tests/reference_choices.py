"""Small plants with choices, and their optimum from a list of every choice. Each entry is a problem without any."""

import itertools
import random

import pyomo.environ as pyo

import epq_minlp as epq
from tests.reference import CASTING


def small_plant(seed):
    draw = random.Random(seed)
    products, alternatives, current = [], [], []
    for k in range(draw.choice([1, 2, 3])):
        product = {key: value * draw.uniform(0.7, 1.3) for key, value in CASTING.items()}
        today = round(0.52 * product["a"] / product["b"] * draw.uniform(0.9, 1.25), 2)
        if draw.random() < 0.3:
            product |= {"demand_curve": "exponential", "a": 650 * draw.uniform(0.8, 1.2), "b": 1.1 / today}
        products.append(product | {"name": f"p{k}", "setup_time": 0.02, "data": {"line": "AAB"[k]}})
        current.append({"name": f"p{k}", "lot_size": 200, "price": today})
        if k == 0 or draw.random() < 0.4:
            changes = {"P": product["P"] * draw.uniform(0.9, 1.5), "K": product["K"] * draw.uniform(0.5, 2)}
            way = {"name": f"p{k}", "alternative": "other", "fixed_cost": draw.choice([0, 300, 3000])}
            alternatives.append(way | changes | {"data": {"line": "BBA"[k]}})
    extra = {
        "overtime": {"up_to": 0.05, "cost": draw.uniform(5e3, 1e5)},
        "shift": {"adds": 0.3, "cost": draw.uniform(1e3, 2e4)},
    }
    line = {"use": {"utilisation": 1}, "for_each": "line", "limit": draw.uniform(0.2, 0.45), "extra": extra}
    model = {"products": products, "alternatives": alternatives, "resources": {"line": line}, "current": current}
    rules = [None, {"max_changes": 1}, {"max_change": 0.06, "max_changes": 1, "step": 25}]
    return model | {"prices": draw.choice(rules), "integer": draw.random() < 0.7}


def best_of_all_choices(model):
    """The lines share nothing but the count of price changes, so each is solved apart, and only once."""
    most_changes = (model["prices"] or {}).get("max_changes", 99)
    known, best = {}, None
    for chosen in itertools.product(*(_options(model, k) for k in range(len(model["products"])))):
        if sum(changes for _, _, changes in chosen) > most_changes:
            continue
        profit = -sum(cost for _, cost, _ in chosen)
        for line in "AB":
            members = [product for product, _, _ in chosen if product["data"]["line"] == line]
            if members and repr(members) not in known:
                known[repr(members)] = max(_best_of_a_line(model, members, shifts) for shifts in (0, 1))
            profit += known.get(repr(members), 0.0)
        best = profit if best is None else max(best, profit)
    return best


def _options(model, k):
    """The product as it would be made and priced, its fixed cost, and whether its price changes."""
    listed, today, rules = model["products"][k], model["current"][k]["price"], model["prices"]
    ways = [(listed, 0.0)]
    for way in (each for each in model["alternatives"] if each["name"] == listed["name"]):
        ways.append((listed | {key: way[key] for key in ("P", "K", "data")}, way["fixed_cost"]))
    prices = [({}, True)] + [({"min_price": today, "max_price": today}, False)] * bool(rules)
    if rules and "step" in rules:
        allowed = [x for x in range(0, 2000, rules["step"]) if abs(x - today) <= rules["max_change"] * today]
        prices[:1] = [({"min_price": x, "max_price": x}, True) for x in allowed]
    return [(product | limits, cost, changes) for product, cost in ways for limits, changes in prices]


def _best_of_a_line(model, products, shifts):
    line = model["resources"]["line"]
    overtime, shift = line["extra"]["overtime"], line["extra"]["shift"]

    def extend(plant, problem):
        plant.overtime = pyo.Var(bounds=(0, overtime["up_to"]))
        used = sum(item.utilisation for item in plant.product.values())
        plant.time = pyo.Constraint(expr=used <= line["limit"] + shifts * shift["adds"] + plant.overtime)
        epq.add_cost(plant, "overtime", overtime["cost"] * plant.overtime)

    found = epq.solve(
        epq.Problem(products, integer=model["integer"]), "decomposition", extensions=[extend], check=False
    )
    assert found.status in ("optimal", "infeasible"), found.reason
    return found.profit - shifts * shift["cost"] if found.has_policy else -float("inf")
