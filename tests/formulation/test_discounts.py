import csv
import math
import runpy
from functools import partial

import numpy as np
import pytest

import epq_minlp as epq
from tests.reference import CASTING, all_policies, best_over, casting
from tests.support import DATA, ROOT

add_discounts = runpy.run_path(str(ROOT / "models/discount.py"))["add_discounts"]
with (DATA / "discounts.csv").open() as file:
    PUBLISHED = list(csv.DictReader(file))


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: f"{row['source']} {row['kind']}")
def test_published_discounts_on_a_product_that_is_bought_in(row):
    D, costs = float(row["D"]), [float(cost) for cost in row["unit_costs"].split()]
    price = 2 * costs[0]
    product = {"name": "x", "a": 2 * D, "b": D / price, "min_price": price, "max_price": price, "P": math.inf}
    product |= {"K": row["K"], "C": costs[0], "i": row["carrying_rate"], "max_backorders": 0}
    tiers = {"x": dict(zip(map(float, row["breaks"].split()), costs, strict=True))}
    extension = partial(add_discounts, tiers=tiers, kind=row["kind"])
    solution = epq.solve(epq.Problem([product], integer=False), extensions=[extension])
    assert solution.status == "optimal"
    assert price * D - solution.profit == pytest.approx(float(row["cost"]), rel=2e-8)
    assert solution.products[0].lot_size == pytest.approx(float(row["Q"]), rel=2e-3)


def test_the_shipped_discount_is_the_best_of_its_tiers_by_brute_force(cli):
    result = cli("solve", "models/casting.yml", "--extend", "models/discount.py", "--json").json
    Q, B = all_policies(1100)
    ridge = np.abs(B - 0.4 * Q) < 50
    tiers = [CASTING | {"min_lot": start, "C": C, "H": 0.2 * C + 9} for start, C in ((1, 30), (400, 29.5), (1000, 28))]
    profit, lot, _ = max(best_over(tier, Q[ridge], B[ridge]) for tier in tiers)
    assert (result["status"], result["products"][0]["lot_size"]) == ("optimal", lot)
    assert result["profit"] == pytest.approx(profit, rel=1e-8)


def test_a_lot_at_a_break_gets_the_cheaper_tier():
    extension = partial(add_discounts, tiers={"casting": {0: 30, 400: 29}}, kind="all-units")
    at, below = (epq.evaluate(casting(), lot, 0, 500, extensions=[extension]) for lot in (400, 399))
    assert (at.extension.costs["discount"], below.extension.costs["discount"]) == pytest.approx((-220, 0))


def test_tiers_for_another_product_are_named():
    with pytest.raises(epq.InputError, match='no product "casting"'):
        epq.solve(casting(name="gear"), extensions=[ROOT / "models/discount.py"])
