from pathlib import Path

import pytest

import epq_minlp as epq
from tests.reference import CASTING, casting

# At S = 500, D = 200: revenue 100000, manufacturing 6600, setups 700, holding 15 * 200 * 0.704 / 2.
TODAY = 100_000 - 6600 - 700 - 1056


def test_the_policy_is_priced_as_given_with_what_the_optimum_adds():
    solution = epq.evaluate(casting(), lot_size=200, backorder_level=0, price=500)
    assert (solution.status, solution.profit, solution.products[0].price) == ("feasible", pytest.approx(TODAY), 500)
    assert solution.checks[0].difference == pytest.approx(92528.9185 - TODAY, abs=1e-4)


@pytest.mark.parametrize("limit", [{"space": 60}, {"lot_multiple": 30}, {"max_price": 480}], ids=str)
def test_a_policy_that_breaks_a_limit_keeps_its_figures(limit):
    solution = epq.evaluate(casting(**limit), 200, 0, 500)
    assert (solution.status, solution.profit) == ("error", pytest.approx(TODAY))
    assert next(iter(limit)) in solution.reason


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ((0, 0, 600), "lot_size is 0"),
        ((200.5, 0, 600), "whole number"),
        ((200, -1, 600), "backorder_level is -1"),
        ((200, 0, 500), "price must be from 540 to 900"),
        ((200, 5, 540), "the plant is full"),
        (([1, 2], 0, 600), "one value for each"),
    ],
)
def test_a_policy_without_a_profit_is_bad_input(policy, message):
    with pytest.raises(epq.InputError, match=message):
        epq.evaluate(casting(P=200), *policy)


def test_a_plants_policy_is_given_in_order_or_by_name():
    solution = epq.evaluate(epq.Problem([CASTING] * 2), [200, 200], {"product_2": 0, "product_1": 0}, (500, 500))
    assert solution.profit == pytest.approx(2 * TODAY)


def test_a_table_of_policies_may_use_the_symbols(cli):
    Path("m.csv").write_text("name,a,b,P,K,C,H,W\ngear,450,0.5,750,700,30,15,7\n")
    Path("p.csv").write_text("name,Q,B,S\ngear,200,10,500\n")
    (product,) = cli("evaluate", "m.csv", "--policy", "p.csv", "--json").json["products"]
    assert (product["lot_size"], product["backorder_level"], product["price"]) == (200, 10, 500)
