"""Products for property tests, over many orders of magnitude and on the edges of the domain."""

import math

from hypothesis import strategies as st


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def products(draw, largest_lot=7):
    """A product whose economic lot is about 1 to 10**largest_lot."""
    a, price, lot = draw(powers(0, largest_lot)), draw(powers(-2, 4)), draw(powers(0, largest_lot))
    H = a * price / lot * draw(powers(-3.5, 0))
    return {
        "a": a,
        "b": a / price,
        # Near half the intercept lie the two-peak cases, and below it the full plants.
        "P": a * draw(st.floats(0.45, 0.65) | powers(-1, 1) | st.just(math.inf)),
        "R": draw(st.sampled_from([0.1, 0.0, 0.001]) | st.floats(0.01, 0.9)),
        "K": H * lot * lot / a * draw(st.sampled_from([1, 1, 1, 1, 0])),
        "C": price * draw(powers(-2, 0.1)),
        "H": H,
        "F": H * lot / a * draw(powers(-2, 2) | st.just(0)),
        "W": H * draw(powers(-4, 2)),
    }


@st.composite
def limited_products(draw, largest_lot=60):
    """A small product under any mix of the built-in limits, which may conflict."""
    v = draw(products(largest_lot=2))
    price, top = v["a"] / v["b"], draw(st.integers(largest_lot // 3, largest_lot))
    share = st.floats(0.01, 1)
    optional = {
        "space": st.integers(0, 20) | st.floats(0.1, 30),
        "budget": st.floats(0.5, top).map(lambda lots: v["C"] * (math.floor(lots) + 0.5)),
        "capacity": st.floats(0.01, 1.2),
        "setup_time": share.map(lambda x: 10 * x / v["a"]),
        "min_price": share.map(lambda x: 0.5 * x * price),
        "max_price": share.map(lambda x: (0.5 + 0.5 * x) * price),
        "min_lot": st.integers(1, top),
        "lot_multiple": st.integers(2, 7),
        "max_backorders": st.integers(0, 10),
        "min_fill_rate": share.map(lambda x: min(1.0, v["R"] + x * (1 - v["R"]))),
    }
    names = draw(st.lists(st.sampled_from(list(optional)), max_size=4))
    return v | {"max_lot": top} | {name: draw(optional[name]) for name in names}
