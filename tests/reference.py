"""Right answers that owe nothing to the package: the paper's formula as printed, and brute force."""

import numpy as np

import epq_minlp as epq

CASTING = {"a": 450, "b": 0.5, "P": 750, "R": 0.1, "K": 700, "C": 30, "H": 15, "F": 5, "W": 7}
LIMITS = ("space", "budget", "capacity")


def casting(integer=True, **changes):
    """The casting case with some fields or shared limits changed."""
    return problem_of(CASTING | changes, integer)


def problem_of(values, integer=True):
    product = {key: value for key, value in values.items() if key not in LIMITS}
    limits = {key: value for key, value in values.items() if key in LIMITS}
    return epq.Problem([epq.Product(**{"name": "casting"} | product)], epq.Limits(**limits), integer)


def demand_of(v, S):
    a, b = v["a"], v.get("b")
    with np.errstate(divide="ignore"):
        curves = {
            "linear": lambda: a - b * S,
            "exponential": lambda: a * np.exp(-b * S),
            "constant_elasticity": lambda: a * np.float64(S) ** -b,
            "fixed": lambda: a,
        }
        return curves[v.get("demand_curve", "linear")]()


def price_of(v, D):
    a, b = v["a"], v.get("b")
    with np.errstate(all="ignore"):
        curves = {
            "linear": lambda: (a - D) / b,
            "exponential": lambda: np.log(a / D) / b,
            "constant_elasticity": lambda: (a / D) ** (1 / b),
            "fixed": lambda: v.get("max_price", 0) + 0 * D,
        }
        return curves[v.get("demand_curve", "linear")]()


def revenue_of(v, D):
    with np.errstate(invalid="ignore"):
        return np.where(D > 0, price_of(v, np.asarray(D, float)) * D, 0.0)[()]


def paper_profit(v, Q, B, D):
    """Equation (2)."""
    P, R, K, C, H, F, W = (v[key] for key in "PRKCHFW")
    A, E, L = 1 - R, np.maximum(1 - R - D / P, 0), 1 - (1 + R + R**2) * D / P
    with np.errstate(divide="ignore", invalid="ignore"):
        shortage = np.where(B > 0, B**2 * A * (H + W) / (2 * Q * E), 0.0)
    return revenue_of(v, D) - K * D / Q - H * Q * L / 2 - shortage + H * B - F * B * D / Q - C * D * (1 + R)


def use(v, Q, B, D):
    return {
        "space": v.get("unit_space", 1) * (Q * (1 - (1 + v["R"]) * D / v["P"]) - B),
        "budget": v["C"] * Q,
        "capacity": (1 + v["R"]) * D / v["P"] + v.get("setup_time", 0) * D / Q,
    }


def demand_interval(v, Q, B):
    """Each limit, solved for D by hand. Crossed where (Q, B) is infeasible."""
    R = v["R"]
    P = min(v["P"], 1e300)
    low = np.full(Q.shape, max(0.0, demand_of(v, v.get("max_price", np.inf))))
    high = np.minimum(min(demand_of(v, v.get("min_price", 0)), (1 - R) * P), (1 + 1e-14 - B / Q) * P / (1 + R))
    if rate := v.get("min_fill_rate"):
        with np.errstate(divide="ignore", invalid="ignore"):
            high = np.minimum(high, np.where(B > 0, (1 - R) * P * (1 + 1e-14 - B / ((1 - rate) * Q)), np.inf))
    if "space" in v:
        low = np.maximum(low, (1 - 1e-14 - (B + v["space"] / v.get("unit_space", 1)) / Q) * P / (1 + R))
    if "capacity" in v:
        high = np.minimum(high, v["capacity"] / ((1 + R) / P + v.get("setup_time", 0) / Q))
    allowed = (v["C"] * Q <= v.get("budget", np.inf)) & (v.get("max_backorders", np.inf) >= B)
    allowed &= (v.get("min_lot", 1) <= Q) & (v.get("max_lot", np.inf) >= Q) & (Q % v.get("lot_multiple", 1) == 0)
    return low, np.where(allowed, high, -1.0)


def argmax(function, low, high):
    """Where concave functions peak on their intervals, all at once, by golden section."""
    ends = low, high
    for _ in range(70):
        left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
        falls = function(left) >= function(right)
        low, high = np.where(falls, low, left), np.where(falls, right, high)
    for end in ends:
        low = np.where(function(end) > function(low), end, low)
    return low


def all_policies(largest_lot):
    Q, B = np.tril_indices(int(largest_lot) + 1)
    return Q[1:].astype(float), B[1:].astype(float)


def best_over(v, Q, B):
    """(profit, Q, B) of the best of these policies, each at its best price; None if none is feasible."""
    low, high = demand_interval(v, Q, B)
    Q, B, low, high = (x[low <= high] for x in (Q, B, low, high))
    profit = paper_profit(v, Q, B, argmax(lambda D: paper_profit(v, Q, B, D), low, high))
    if not np.isfinite(profit).any():
        return None
    k = np.nanargmax(profit)
    return float(profit[k]), Q[k], B[k]


def brute_force(v):
    """Every policy up to v["max_lot"]."""
    return best_over(v, *all_policies(v["max_lot"]))


def brute_force_pair(v1, v2, limits):
    """The best profit of two products that share a budget and one of space and capacity; None if infeasible."""
    (Q1, B1), (Q2, B2) = all_policies(v1["max_lot"]), all_policies(v2["max_lot"])
    i, j = (index.ravel() for index in np.indices((len(Q1), len(Q2))))
    Q1, B1, Q2, B2 = Q1[i], B1[i], Q2[j], B2[j]
    (low1, high1), (low2, high2) = demand_interval(v1, Q1, B1), demand_interval(v2, Q2, B2)
    ok = (low1 <= high1) & (low2 <= high2) & (v1["C"] * Q1 + v2["C"] * Q2 <= limits.get("budget", np.inf))
    Q1, B1, Q2, B2, low1, high1, low2, high2 = (x[ok] for x in (Q1, B1, Q2, B2, low1, high1, low2, high2))
    name = "space" if "space" in limits else "capacity"
    zero = 0 * Q1
    spare = limits.get(name, 1e9) + 1e-13 - use(v1, Q1, B1, zero)[name] - use(v2, Q2, B2, zero)[name]
    s1, s2 = (
        (use(v, Q, B, v["P"])[name] - use(v, Q, B, zero)[name]) / v["P"] for v, Q, B in ((v1, Q1, B1), (v2, Q2, B2))
    )
    # The limit reads s1*D1 + s2*D2 <= spare. Demand takes capacity, but frees space.
    free2 = argmax(lambda D: paper_profit(v2, Q2, B2, D), low2, high2)
    if name == "capacity":
        high1 = np.minimum(high1, (spare - s2 * low2) / s1)
    else:
        low1 = np.maximum(low1, (spare - s2 * high2) / s1)

    def total(D1):
        edge = (spare - s1 * D1) / s2
        D2 = np.clip(np.minimum(free2, edge) if name == "capacity" else np.maximum(free2, edge), low2, high2)
        return paper_profit(v1, Q1, B1, D1) + paper_profit(v2, Q2, B2, D2)

    profit = np.where(low1 <= high1, total(argmax(total, np.minimum(low1, high1), high1)), -np.inf)
    return float(np.nanmax(profit)) if np.isfinite(profit).any() else None


def allowed_error(v, profit, gap):
    return max(gap * abs(profit), 1e-10 * v["a"] ** 2 / (4 * v["b"]))


def quantities(v, Q, B, D):
    """Each quantity that a resource may weigh, from the paper's formula."""
    price, profit = price_of(v, D), paper_profit(v, Q, B, D)
    with np.errstate(invalid="ignore"):
        stock = profit - paper_profit(v | {"H": v["H"] + 1}, Q, B, D)
    return {
        "lot_size": Q,
        "backorder_level": B,
        "price": price,
        "demand": D,
        "profit": profit,
        "setups": D / Q,
        "peak_stock": use(v, Q, B, D)["space"],
        "utilisation": use(v, Q, B, D)["capacity"],
        "average_stock": stock,
        "made": (1 + v["R"]) * D,
        "revenue": revenue_of(v, D),
    }


def profit_under(resources, products, policies, slack=0.0):
    """The profit of each (Q, B, D) a product, less the resources' costs; -inf where anything is broken."""
    amounts = [quantities(v, *policy) for v, policy in zip(products, policies, strict=True)]
    total, holds = sum(own["profit"] for own in amounts), True
    for own in amounts:
        holds = holds & (own["peak_stock"] >= -slack)
    with np.errstate(invalid="ignore"):
        for resource in resources.values():
            used = sum(weight * own[name] for own in amounts for name, weight in resource["use"].items())
            room = slack * (1 + abs(used))
            holds = holds & (used <= resource.get("limit", np.inf) + room)
            holds = holds & (used >= resource.get("at_least", -np.inf) - room)
            total = total - resource.get("cost", 0) * used
    return np.where(holds & np.isfinite(total), total, -np.inf)


def best_on_a_grid(resources, products, points=13, zooms=9):
    """The best profit over every (Q, B) of one or two products, on ever finer grids of their demands."""
    each = [all_policies(v["max_lot"]) for v in products]
    pairs = [index.ravel() for index in np.indices([len(Q) for Q, _ in each])]
    steps = np.indices([points] * len(products)).reshape(len(products), 1, -1) / (points - 1) * 2 - 1
    tops = np.array([min(demand_of(v, v.get("min_price", 0)), (1 - v["R"]) * v["P"]) for v in products])[:, None, None]
    centre, reach, best = np.tile(tops / 2, (1, len(pairs[0]), 1)), tops / 2, -np.inf
    for _ in range(zooms):
        D = np.clip(centre + reach * steps, 0, tops)
        policies = [(Q[k, None], B[k, None], D[n]) for n, ((Q, B), k) in enumerate(zip(each, pairs, strict=True))]
        profit = profit_under(resources, products, policies)
        best = max(best, profit.max())
        centre, reach = np.take_along_axis(D, profit.argmax(axis=1)[None, :, None], axis=2), reach / 3
    return float(best)
