"""A table read between its points."""

import numpy as np
import pytest

from epq_minlp.scheduling.interpolation import interpolated

POINTS, PLACES = np.arange(20.0), np.linspace(4, 14, 101)


def test_a_smooth_curve_comes_with_its_derivatives():
    found = np.array([interpolated(np.exp(POINTS / 30), place) for place in PLACES])
    # A cubic's second derivative is off by up to 5/24 of the fourth, which grows a little over its four points.
    assert found == pytest.approx(np.exp(PLACES / 30)[:, None] / [1, 30, 900], rel=5 / 24 / 900 * np.exp(2 / 30))


def excess(kink):
    def curve(x):
        return np.minimum(x - kink, 3 * (kink - x)) - x**2 / 100

    return np.array([interpolated(curve(POINTS), place)[0] for place in PLACES]) - curve(PLACES)


def test_a_kink_is_never_overshot():
    assert max(excess(kink).max() for kink in np.linspace(9, 10, 21)) < 1e-9


@pytest.mark.parametrize("kink", [9, 9.2, 9.7])
def test_a_plain_kink_is_followed(kink):
    assert excess(kink).min() > -1e-9
