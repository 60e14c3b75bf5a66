"""The features of a plant's choices. A variant of the user's own refuses them, so its cases go without."""

from random import Random

from crossed import formula
from crossed.case import Case, power
from crossed.products import some_product
from crossed.restrictions import PHYSICAL, resource_of


def alternatives(case: Case, random: Random) -> None:
    """One or two other ways: at the other site, at other costs, in other lots, or bought in."""
    for k in range(0 if case.is_typed else random.choice([1, 2, 2])):
        product = some_product(case, random)
        sizes = case.sizes[product["name"]]
        drawn = {
            "K": product["K"] * power(random, -1, 1),
            "C": product["C"] * random.uniform(0.8, 1.2),
            "P": product["P"] * random.choice([random.uniform(1, 2), 1.0 if "rework_speed" in product else 1e3]),
            "setup_time": product["setup_time"] * random.random(),
            "min_lot": min(case.lot(sizes.lot * power(random, -2, -1.5)), 1e15),
            "data": {"site": random.choice("ab"), "weight": random.uniform(0.2, 2)},
        }
        changes = {key: value for key, value in drawn.items() if key == "K" or random.random() < 0.5}
        if "rework_speed" in product:  # Another rate could make its rework too slow to be legal.
            changes.pop("P", None)
        fee = sizes.price * sizes.demand * random.choice([0, power(random, -4, -1.3), -power(random, -4, -2)])
        case.alternatives.append({"name": product["name"], "alternative": f"way {k}", "fixed_cost": fee, **changes})


def extra_capacity(case: Case, random: Random) -> None:
    """Overtime, a shift or both, beyond a limit that is too small."""
    if case.is_typed:
        return
    share = random.uniform(0.3, 1)
    resource = resource_of(case, random, ("utilisation", "made", *PHYSICAL), "limit", share)
    size = abs(resource["limit"]) / share
    extra = {
        "overtime": {"up_to": size * random.uniform(0.05, 0.5), "cost": case.money() / size * power(random, -3, -0.3)},
        "shift": {"adds": size * random.choice([0.3, 1, 1e3]), "cost": case.money() * power(random, -4, -1)},
    }
    kinds = random.choice([["overtime"], ["shift"], ["overtime", "shift"]])
    resource["extra"] = {kind: extra[kind] for kind in kinds}
    case.resources["crew"] = resource | random.choice([{}, {"for_each": "site"}])


def price_band(case: Case, random: Random) -> None:
    _add_rule(case, "max_change", random.choice([0.0, power(random, -2, -0.3), power(random, -2, -0.3)]))


def few_price_changes(case: Case, random: Random) -> None:
    _add_rule(case, "max_changes", random.randrange(len(case.names)))


def price_grid(case: Case, random: Random) -> None:
    """Endings suit only everyday prices, and only in the money in which they were drawn."""
    if "everyday_scale" in case.features and random.random() < 0.5:
        _add_rule(case, "endings", random.choice([[0.0], [0.99], [0.0, 0.5, 0.9]]))
    else:
        _add_rule(case, "step", case.sizes["x"].price * power(random, -3.5, -0.5))


def _add_rule(case: Case, key: str, value: object) -> None:
    """Today's prices are the same for every rule, so that a further rule only takes plans away."""
    if case.is_typed:
        return
    case.prices[key] = value
    random = Random(f"{case.seed} today")
    for product in case.products:
        name, sizes = product["name"], case.sizes[product["name"]]
        demand = min(sizes.demand * random.uniform(0.7, 1.3), 0.999 * formula.full_demand(product))
        price = formula.price_at(product, demand)
        if name not in case.current:
            case.current[name] = {"lot_size": case.lot(sizes.lot), "backorder_level": 0, "price": price}
            case.landmarks.setdefault((name, "price"), []).append(price)
