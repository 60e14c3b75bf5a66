"""Every range holds the true values, which are taken in exact fractions or with 60 digits."""

import math
from decimal import Context, Decimal
from fractions import Fraction

import numpy as np
import pytest

from epq_minlp.rules import arithmetic

PRECISE = Context(prec=60)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def ranges(seed, count=300, sizes=(-12, 12)):
    random = np.random.default_rng(seed)
    ends = random.choice([-1, 0, 1, 1], (2, count)) * 10 ** random.uniform(*sizes, (2, count))
    return ends.min(axis=0), ends.max(axis=0)


def assert_holds(found, k, value):
    assert found[0][k] == -math.inf or Fraction(found[0][k]) <= Fraction(value)
    assert found[1][k] == math.inf or Fraction(value) <= Fraction(found[1][k])


@pytest.mark.parametrize("sizes", [(-12, 12), (-250, 250)], ids=["everyday", "near underflow and overflow"])
def test_a_product_holds_its_exact_corners(sizes):
    x, y = ranges(1, sizes=sizes), ranges(2, sizes=sizes)
    found = arithmetic.times(x, y)
    for k in range(300):
        for u in x:
            for v in y:
                assert_holds(found, k, Fraction(u[k]) * Fraction(v[k]))


@pytest.mark.parametrize("exponent", [-3, -2, -1, 2, 3, 4])
@pytest.mark.parametrize("sizes", [(-12, 12), (-250, 250)], ids=["everyday", "near underflow and overflow"])
def test_a_whole_power_holds_its_exact_values(exponent, sizes):
    low, high = ranges(3, sizes=sizes)
    found = arithmetic.power((low, high), exponent)
    for k in range(300):
        for x in filter(None, (low[k], high[k], (low[k] + high[k]) / 2)):
            assert_holds(found, k, Fraction(x) ** exponent)


@pytest.mark.parametrize(
    ("name", "precisely"),
    [("exp", PRECISE.exp), ("log", PRECISE.ln), ("xlogx", lambda x: PRECISE.multiply(x, PRECISE.ln(x)))],
)
def test_a_function_holds_its_values_to_sixty_digits(name, precisely):
    low, high = ranges(4, sizes=(-9, 3))
    found = arithmetic.function(name, (low, high))
    for k in range(300):
        for x in (low[k], high[k], min(max(1 / math.e, low[k]), high[k])):
            if x > 0 or name == "exp":
                assert_holds(found, k, precisely(Decimal(x)))


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_a_wave_holds_its_values_and_is_no_wider_than_they_are(name):
    low, high = ranges(5, sizes=(-2, 1))
    least, most = arithmetic.function(name, (low, high))
    values = getattr(np, name)(np.linspace(low, high, 2001))
    assert np.all((least <= values) & (values <= most))
    assert name == "tan" or np.all(most - least < np.ptp(values, axis=0) + 1e-4)


def test_a_product_of_ranges_with_zero_or_infinite_ends_has_the_corners_that_count_zero_as_zero():
    ends = [-math.inf, -2.0, 0.0, 3.0, math.inf]
    pairs = [(low, high) for low in ends[:-1] for high in ends[1:] if low <= high]
    for x in pairs:
        least, most = arithmetic.times(tuple(np.array(x)[:, None]), tuple(np.array(pairs).T))
        corners = np.array([[u * v if u and v else 0.0 for u in x for v in y] for y in pairs])
        assert (least, most) == (pytest.approx(corners.min(axis=1)), pytest.approx(corners.max(axis=1)))


def test_zero_times_an_endless_range_is_zero():
    zero, endless = (np.zeros(1), np.zeros(1)), (np.array([-math.inf]), np.array([math.inf]))
    assert np.ravel(arithmetic.times(zero, endless)).tolist() == [0, 0]
