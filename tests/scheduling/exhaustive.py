"""Right answers for schedules that owe nothing to the package: exhaustive searches, and a check of the runs."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.reference import argmax, demand_of, paper_profit


def layouts(count, most_multiple, powers=(1, 2, 4)):
    """(multiples, who shares each basic period): whole multiples in one, and powers of two with offsets."""
    for multiples in itertools.product(range(1, most_multiple + 1), repeat=count):
        if math.gcd(*multiples) == 1:
            yield np.array(multiples), np.ones((1, count))
    seen = set()
    for multiples in (each for each in itertools.product(powers, repeat=count) if min(each) == 1):
        for offsets in itertools.product(*map(range, multiples)):
            rows = frozenset(
                tuple(j % k == o for k, o in zip(multiples, offsets, strict=True)) for j in range(max(multiples))
            )
            if (multiples, rows) not in seen:
                seen.add((multiples, rows))
                yield np.array(multiples), np.array(sorted(rows), float)


def columns(products):
    return {key: np.array([each.get(key, 0.0) for each in products], float) for key in (*"abPRKCHFW", "setup_time")}


def least_cost(products, most_multiple=7):
    """Fixed demands, and no defects or backorders: each layout's best period has a formula."""
    v, best = columns(products), math.inf
    share = v["a"] / v["P"]
    for k, rows in layouts(len(products), most_multiple, (1, 2, 4, 8)):
        setups, holding, room = (
            np.sum(v["K"] / k),
            np.sum(v["H"] * v["a"] * (1 - share) * k) / 2,
            1 - rows @ (k * share),
        )
        if room.min() > 0:
            period = max(math.sqrt(setups / holding), np.max(rows @ v["setup_time"] / room))
            best = min(best, setups / period + holding * period)
    return best


def best_level(v, Q, D):
    E = 1 - v["R"] - D / v["P"]
    return np.maximum((v["H"] * Q - v["F"] * D) * E / ((1 - v["R"]) * (v["H"] + v["W"])), 0.0)


def best_profit(products, most_multiple=3):
    """Linear demands and lots of any size: each layout's period and demands by SLSQP."""
    v, best = columns(products), -math.inf
    top, scale = np.minimum(v["a"], 0.99 * (1 - v["R"]) * v["P"]), np.sum(v["a"] ** 2 / v["b"]) / 400
    for k, rows in layouts(len(products), most_multiple):

        def loss(x, k=k):
            D = x[1:] * top
            return -paper_profit(v, D * k * x[0], best_level(v, D * k * x[0], D), D).sum() / scale

        def room(x, k=k, rows=rows):
            return 1 - rows @ (v["setup_time"] / x[0] + k * (1 + v["R"]) * x[1:] * top / v["P"])

        bounds = [(0.02, 50), *[(1e-4, 1)] * len(top)]
        found = minimize(
            loss,
            [1.0, *[0.2] * len(top)],
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": room},
            tol=1e-11,
        )
        best = max(best, -found.fun * scale) if room(found.x).min() > -1e-9 else best
    return best


def best_whole_pair(first, second, largest_lot):
    """Every pair of whole lots and multiples up to 4, each at its best period and backorder levels."""
    lots, best = np.indices((largest_lot, largest_lot)).reshape(2, -1) + 1.0, -math.inf
    for multiples, _ in layouts(2, 4, (1,)):
        parts = list(zip((first, second), lots, multiples, strict=True))
        busy = sum(v["setup_time"] + (1 + v["R"]) * Q / v["P"] for v, Q, _ in parts)
        shortest = np.max([busy, *(Q / k / v["a"] for v, Q, k in parts)], axis=0)

        def total(frequency, parts=parts):
            earned = 0.0
            for v, Q, k in parts:
                D = Q * frequency / k
                earned = earned + paper_profit(v, Q, np.round(best_level(v, Q, D)), D)
            return earned

        best = max(best, np.nanmax(total(argmax(total, 0 * shortest, 1 / shortest))))
    return best


def check_runs(problem, solution, machine_of=lambda product: "machine 1"):
    """Every promise of a schedule, from its stored form."""
    stored, total = solution.to_dict(), 0.0
    machines = {each["machine"]: each for each in stored["schedule"]}
    for machine in machines.values():
        runs, hair = (
            sorted(machine["runs"], key=lambda run: (run["setup_start"], run["end"])),
            1e-10 * machine["period"],
        )
        following = [run["setup_start"] for run in runs[1:]] + [
            run["setup_start"] + machine["period"] for run in runs[:1]
        ]
        assert all(run["end"] <= start + hair for run, start in zip(runs, following, strict=True))
        busy = sum(run["end"] - run["setup_start"] for run in runs)
        assert machine["idle"] == pytest.approx(machine["period"] - busy, abs=hair * 100)
    for product, result in zip(problem.products, stored["products"], strict=True):
        keys = ("demand_intercept", "demand_slope", "production_rate", "defect_rate", "setup_cost", "unit_cost")
        v = dict(zip("abPRKC", (getattr(product, key) or 0.0 for key in keys), strict=True))
        v |= {
            "F": product.backorder_cost_fixed or 0.0,
            "W": product.backorder_cost_linear,
            "demand_curve": product.demand_curve,
        }
        v["H"] = product.holding_cost or (product.carrying_rate or 0) * v["C"] + (product.storage_cost or 0)
        v["max_price"] = product.max_price or 0.0
        Q, B, D, machine = (
            result["lot_size"],
            result["backorder_level"],
            result["demand"],
            machines[machine_of(product)],
        )
        own, period = [run for run in machine["runs"] if run["product"] == product.name], machine["period"]
        assert len(own) * Q == pytest.approx(D * period, rel=1e-8)
        if D:
            assert pytest.approx(demand_of(v, result["price"]), rel=1e-6, abs=1e-9 * v["a"]) == D
        for k, run in enumerate(own):
            phases = np.diff([run[key] for key in ("setup_start", "start", "rework_start", "end")])
            assert phases == pytest.approx(
                [product.setup_time or 0, Q / v["P"], v["R"] * Q / v["P"]], abs=1e-10 * period
            )
            assert (run["quantity"], run["start"]) == pytest.approx((Q, own[0]["start"] + k * period / len(own)))
        assert (product.min_lot or 0) * (1 - 1e-8) <= Q <= (product.max_lot or math.inf) * (1 + 1e-8)
        assert (product.min_price or 0) * (1 - 1e-8) <= result["price"] <= (product.max_price or math.inf) * (1 + 1e-8)
        is_average = any("is an average" in warning for warning in stored["warnings"])
        assert not problem.integer or (B % 1 == 0 and (is_average or Q % (product.lot_multiple or 1) == 0))
        total += paper_profit(v, np.float64(Q), np.float64(B), np.float64(D))
    scale = sum(result["revenue"] + sum(result["costs"].values()) for result in stored["products"])
    assert stored["profit"] == pytest.approx(total - sum(stored["extension"]["costs"].values()), abs=1e-8 * scale)
    assert all(
        each["used"] <= (math.inf if each["limit"] is None else each["limit"] + 1e-8 * abs(each["limit"]) + 1e-9)
        for each in stored["limits"]
    )
    assert stored["bound"] is None or stored["profit"] <= stored["bound"]
