"""The campaign's generator, and its own formula and brute force."""

import itertools

import numpy as np
import pytest
from crossed import brute_force, formula, scoring
from crossed.case import Case, Sizes, Units
from crossed.features import ADDITIONS, CHOICES, FEATURES, case_of, case_with, features_of

import epq_minlp as epq
from tests import reference


def casting_case(**changes):
    product = reference.CASTING | {"name": "x", "demand_curve": "linear", "setup_time": 0.0, "data": {}} | changes
    return Case(0, [], Units(), ["x"], products=[product], sizes={"x": Sizes(price=100, demand=30, lot=20)})


def test_every_pair_of_features_occurs_in_the_first_2000_seeds():
    def pairs(names):
        return set(itertools.combinations(sorted(names), 2))

    assert len(FEATURES) == sum(map(len, CHOICES)) + len(ADDITIONS), "two features have one name"
    missing = pairs(FEATURES).difference(*(pairs(feature.name for feature in group) for group in CHOICES))
    for seed in range(2000):
        missing -= pairs(features_of(seed))
    assert not missing


def test_every_case_is_legal_input_and_the_same_each_time():
    for seed in range(150):
        case = case_of(seed)
        assert epq.Problem(**case.model()).names == case.names
        compile(case.extension_file(), "rules.py", "exec")
        assert case.fingerprint() == case_of(seed).fingerprint()


def test_in_other_units_a_case_is_the_same_problem():
    for seed in range(300):
        case = case_of(seed)
        if "endings" in case.prices:
            continue
        keeps_items = case.integer or "vast_lots" in case.features
        twin = case_with(case.features, seed, Units(money=7, rate=1 / 12, quantity=1 if keeps_items else 5))
        own, other = (scoring.score(each, each.usual(), slack=1e-9) for each in (case, twin))
        assert other.profit == pytest.approx(own.profit * 7 / 12, rel=1e-9), seed
        assert other.excess == pytest.approx(own.excess, abs=1e-9), seed


def test_a_restriction_allows_no_new_plan_and_changes_no_profit():
    for case in map(case_of, range(300)):
        if case.looser:
            tight, loose = (scoring.score(each, case.usual()) for each in (case, case.looser))
            assert tight.profit == loose.profit and tight.excess >= loose.excess, case.seed


def test_the_formula_is_the_papers():
    product = casting_case(setup_time=0.02).products[0]
    Q, B, D = np.array([286.0, 40, 900]), np.array([99.0, 0, 500]), np.array([208.0, 675, 30])
    found = formula.quantities(product, Q, B, reference.price_of(product, D), D)
    for name, expected in reference.quantities(product, Q, B, D).items():
        assert getattr(found, name) == pytest.approx(expected, rel=1e-9), name


@pytest.mark.parametrize(
    "changes",
    [{}, {"P": 200}, {"min_fill_rate": 0.9}, {"demand_curve": "exponential", "b": 0.004, "lot_multiple": 7}],
    ids=str,
)
def test_the_brute_force_finds_the_best_of_all_policies(changes):
    case = casting_case(max_lot=300, **changes)
    assert brute_force.best_plan(case).profit == pytest.approx(reference.brute_force(case.products[0])[0], rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "has_a_top"),
    [
        ({}, True),
        ({"R": 0.0, "P": 200}, False),
        ({"R": 0.0, "P": 200, "max_lot": 1e7}, True),
        ({"demand_curve": "constant_elasticity", "b": 1}, False),
        ({"demand_curve": "constant_elasticity", "b": 0.5}, False),
        ({"demand_curve": "constant_elasticity", "b": 0.5, "max_price": 1e11}, True),
    ],
    ids=str,
)
def test_the_brute_force_tells_a_top_from_a_profit_that_rises_for_ever(changes, has_a_top):
    case = casting_case(**changes)
    assert brute_force.turns_down(case, brute_force.best_plan(case)) == has_a_top
