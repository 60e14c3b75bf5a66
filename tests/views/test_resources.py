import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import epq_minlp as epq
from epq_minlp.views.plots import _profit_surface
from epq_minlp.views.text import solution_text
from tests.reference import CASTING, all_policies, profit_under, quantities
from tests.views.test_report import TODAY, text_of

SMALL = CASTING | {"K": 40, "max_lot": 120}
RESOURCES = {
    "cap": {"setups": {"use": {"setups": 1}, "limit": 2.2}},
    "floors": {
        "sales": {"use": {"demand": 1}, "at_least": 260},
        "stock": {"use": {"average_stock": 1}, "at_least": 30},
    },
    "cost": {"carbon": {"use": {"made": 0.05, "average_stock": 0.2}, "cost": 80}},
}
PAIR = {"line": {"use": {"made": 1}, "limit": 400, "cost": 20}, "shelf": {"use": {"peak_stock": 1}, "limit": 50}}
CASES = [
    *(pytest.param([SMALL], resources, id=name) for name, resources in RESOURCES.items()),
    pytest.param([SMALL, SMALL | {"a": 400}], PAIR, id="plant"),
]


def drawn(plot, products, resources):
    """The axes, the first product's policy, and the true profit of its other policies with the rest held."""
    problem = epq.Problem(products, resources=resources)
    solution = epq.solve(problem, check=False)
    own, *held = [(p.lot_size, p.backorder_level, p.demand) for p in solution.products]
    amounts = [quantities(v, *policy) for v, policy in zip(products[1:], held, strict=True)]
    others = sum(
        each["profit"] - sum(r.get("cost", 0) * w * each[q] for r in resources.values() for q, w in r["use"].items())
        for each in amounts
    )
    ax = plot(problem, solution, problem.names[0], ax=Figure().add_subplot())
    return ax, own, lambda *policy: profit_under(resources, products, [policy, *held], 1e-9) - others


@pytest.mark.parametrize(("products", "resources"), CASES)
def test_profit_by_price_is_the_best_that_the_resources_allow(products, resources):
    ax, own, profit = drawn(epq.plots.profit_by_price, products, resources)
    prices, curve = ax.lines[-2].get_data()
    best = np.array([profit(*all_policies(120), 450 - 0.5 * price).max() for price in prices])
    assert np.nan_to_num(curve, nan=-np.inf) == pytest.approx(best, rel=1e-4)
    assert (ax.lines[-1].get_ydata()[0], np.nanmax(curve)) == pytest.approx((float(profit(*own)),) * 2)
    assert ("Not allowed" in ax.get_legend_handles_labels()[1]) == np.isinf(best).any()


@pytest.mark.parametrize(("products", "resources"), CASES)
def test_the_surface_shades_what_is_forbidden_and_peaks_at_the_optimum(monkeypatch, products, resources):
    surface = []
    monkeypatch.setattr(_profit_surface, "contours", lambda ax, *grids: surface.extend(grids))
    ax, own, profit = drawn(epq.plots.profit_surface, products, resources)
    Q, B, height = (grid[3:-1:6, 3:-1:6].ravel() for grid in surface)
    shades = [shade.get_paths()[0].contains_points(np.column_stack([Q, B])) for shade in ax.collections if shade.filled]
    shaded = np.any(shades, axis=0)
    stocked = quantities(SMALL, Q, B, own[2])["peak_stock"] >= 0
    allowed = np.isfinite(profit(Q, B, own[2])) & (Q <= 120)
    assert allowed.any() and (shaded == ~allowed)[stocked].all()
    best = profit(Q, B, np.append(np.linspace(0, 450, 4501), own[2])[:, None]).max(axis=0)
    assert height[allowed].filled(np.nan) == pytest.approx(best[allowed], rel=2e-4)
    assert height[allowed].max() == pytest.approx(float(profit(*own)), rel=2e-4)


def test_names_of_resources_stay_text_in_the_plots():
    names = [r"$\frac$", "_a.b"]
    problem = epq.Problem([CASTING], resources={name: {"use": {"lot_size": 1}, "limit": 250} for name in names})
    figure = Figure()
    surface = epq.plots.profit_surface(problem, epq.solve(problem, "exact"), ax=figure.add_subplot(211))
    changes = epq.sensitivity(problem, [-20], "exact", parameters=[f"resources.{name}.limit" for name in names])
    tornado = epq.plots.tornado(changes, ax=figure.add_subplot(212))
    figure.savefig("names.svg")
    for texts in (surface.get_legend().get_texts()[:2], tornado.get_yticklabels()):
        assert {text.get_text().strip() for text in texts} == {r"\$\frac\$ limit", "_a.b limit"}


def test_a_cost_named_like_a_line_of_the_statement_keeps_its_own_figures():
    resources = {"Setups": {"use": {"setups": 1}, "cost": 50}, "<b>x</b>": {"use": {"made": 1}, "cost": 2}}
    today = {key: [value] * 2 for key, value in TODAY.items()}
    epq.report(epq.Problem([CASTING, CASTING], resources=resources), "r.html", current=today, check=False)
    page = Path("r.html").read_text("utf-8")
    # Each product sells 200 in lots of 200 today.
    assert all(part in text_of("r.html") for part in ("Setups −1,400.00", "(added cost) −100.00", "<b>x</b> −880.00"))
    assert "<b>x</b>" not in page and "any, at 50.00 each" in page


def test_a_resource_for_each_of_many_values_stays_short():
    products = [CASTING | {"C": 900 if k < 3 else 30, "data": {"line": f"L{k}"}} for k in range(60)]
    resources = {"line": {"use": {"made": 1}, "limit": 110, "cost": 2, "for_each": "line"}}
    solution = epq.report(epq.Problem(products, resources=resources), "r.html", check=False)
    text, page = solution_text(solution), text_of("r.html")
    assert "line[all 60] -12540.00" in " ".join(text.split()) and len(text.splitlines()) < 65
    assert "The 40 of 60 that cost most" in page and "line[L0]" not in page
    assert "3 of the 60 products are not made" in page


def test_a_floor_that_the_price_breaks_shades_the_whole_surface():
    problem = epq.Problem([CASTING], resources=RESOURCES["floors"])
    ax = epq.plots.profit_surface(problem, epq.evaluate(problem, **TODAY), ax=Figure().add_subplot())
    assert "sales floor, everywhere" in ax.get_legend_handles_labels()[1]


def test_a_study_shows_no_lot_where_the_product_is_not_made(cli):
    frame = epq.sweep(epq.Problem([CASTING]), {"C": "30,900"})
    lots = epq.plots.sweep(frame, "lot_size", ax=Figure().add_subplot()).lines[0].get_ydata()
    assert lots == pytest.approx([286, np.nan], nan_ok=True)
    text = cli("sensitivity", "models/casting.yml", "--set", "C=700", "--steps", "20").stdout
    assert re.search(r"unit_cost +\+20% +840 +177.00 +-3.50 +\S+ +optimal +not made", text)


def test_a_current_policy_that_is_the_best_gains_nothing():
    problem = epq.Problem([CASTING], resources=RESOURCES["cost"])
    best = vars(epq.solve(problem, "exact").products[0])
    epq.report(problem, "r.html", "exact", current={key: best[key] * 1.0 for key in TODAY}, check=False)
    assert "That is the same as the current policy earns." in text_of("r.html")
