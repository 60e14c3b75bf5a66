import numpy as np
import pytest

from epq_minlp.model import limits
from epq_minlp.model.cycles import cycle_of
from epq_minlp.model.parameters import Parameters
from epq_minlp.model.quantities import QUANTITIES
from epq_minlp.model.shared_limits import SHARED_LIMITS
from tests.reference import CASTING, casting, paper_profit, use

MORE = {"setup_time": 0.02, "unit_space": 3}
VALUES, (Q, B, D) = CASTING | MORE, (300.0, 80.0, 200.0)
P = Parameters.of(casting(**MORE).products[0])
CYCLE = cycle_of(P, *np.array([Q, B, D]))


def test_each_quantity_is_what_the_manual_says():
    expected = {
        "lot_size": 300,
        "backorder_level": 80,
        "price": 500,
        "demand": 200,
        "peak_stock": 300 * (1 - 220 / 750) - 80,
        "profit": paper_profit(VALUES, Q, B, D),
        "setups": 2 / 3,
        "utilisation": 220 / 750 + 0.02 * 2 / 3,
        "average_stock": paper_profit(VALUES, Q, B, D) - paper_profit(VALUES | {"H": 16}, Q, B, D),
        "made": 220,
        "reworked": 20,
        "scrapped": 0,
        "revenue": 100_000,
    }
    assert {name: quantity.value(P, CYCLE) for name, quantity in QUANTITIES.items()} == pytest.approx(expected)


def test_each_shared_limit_weighs_its_quantities():
    assert {name: limits.use_of(name, P, CYCLE) for name in SHARED_LIMITS} == pytest.approx(use(VALUES, Q, B, D))
