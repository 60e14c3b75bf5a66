from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import epq_minlp as epq
from tests.reference import casting


@pytest.fixture
def ax():
    return Figure().add_subplot()


def labels(ax):
    return ax.get_legend_handles_labels()[1]


def solved(**changes):
    return casting(**changes), epq.solve(casting(**changes), "exact")


def test_the_cycle_runs_from_the_backorders_to_the_peak(ax):
    assert epq.plots.stock_cycle(*solved(), ax=ax) is ax
    times, levels = ax.lines[-1].get_data()
    assert times[:4] == pytest.approx([0, 286 / 750, 1.1 * 286 / 750, 286 / 216.1969], abs=1e-4)
    assert (min(levels), max(levels)) == pytest.approx((-99, 286 * (1 - 1.1 * 216.1969 / 750) - 99), abs=1e-3)
    assert labels(ax) == ["Production", "Rework", "Shortage"]


def test_the_surface_marks_the_limit_the_optimum_and_the_papers_answer(ax):
    epq.plots.profit_surface(*solved(W=4.2, space=100), ax=ax)
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert marks == {"Space limit": [], "Paper's algorithm": [[284, 113]], "Optimum (341, 143)": [[341, 143]]}
    assert any(text.get_text().startswith("92,") for text in ax.texts)


def test_profit_by_price_peaks_at_the_solution_and_shades_what_is_barred(ax):
    epq.plots.profit_by_price(*solved(max_price=400), ax=ax)
    curve = [(profit, price) for price, profit in ax.lines[-2].get_xydata() if profit == profit]
    assert max(curve) == pytest.approx((90254.6922, 400), rel=1e-5)
    assert "Not allowed" in labels(ax)


def hatched(ax, x, y):
    """Whether the point lies in the shade of the surface."""
    shades = [shade for shade in ax.collections if shade.get_hatch()]
    return any(path.contains_point((x, y)) for shade in shades for path in shade.get_paths())


def warehouse(model, problem):
    model.warehouse = pyo.Constraint(expr=model.product["casting"].peak_stock <= 60)


@pytest.mark.parametrize(("changes", "extensions"), [({"space": 60}, []), ({}, [warehouse])])
def test_the_surface_names_both_policies_and_what_is_forbidden(ax, changes, extensions):
    problem = casting(**changes)
    today = epq.evaluate(problem, 100, 30, 500, extensions=extensions)
    best = epq.solve(problem, "exact", extensions=extensions)
    alone = epq.plots.profit_surface(problem, today, ax=Figure().add_subplot(), extensions=extensions)
    assert {"Optimum (246, 108)", "Today (100, 30)", "Not allowed at the price 500.00"} <= set(labels(alone))
    epq.plots.profit_surface(problem, best, ax=ax, current=today, extensions=extensions)
    assert {"Optimum (246, 108)", "Today (100, 30)", "Not allowed at the price 467.63"} <= set(labels(ax))
    # The peak stock is 0.683 Q - B.
    assert [hatched(ax, 300, B) for B in (20, 135, 155, 195)] == [True, True, False, False]


def test_profit_by_price_follows_an_extensions_costs_and_limits(ax):
    def rules(model, problem):
        model.cap = pyo.Constraint(expr=model.product["casting"].price <= 400)
        epq.add_cost(model, "rent", 1000)

    best, today = (epq.solve(casting(), extensions=[rules]), epq.evaluate(casting(), 200, 0, 350, extensions=[rules]))
    epq.plots.profit_by_price(casting(), best, ax=ax, current=today, extensions=[rules])
    prices, profits = ax.lines[0].get_data()
    assert (np.nanmax(prices), np.nanmax(profits)) == pytest.approx((400, 89254.6922), rel=1e-6)
    assert [label.split(", ")[0] for label in labels(ax)] == [
        "Not allowed",
        "Optimum: price 400.00",
        "Today: price 350.00",
    ]


def test_the_tornado_puts_the_largest_swing_on_top(ax):
    epq.plots.tornado(epq.sensitivity(casting()), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()][-2:] == ["demand slope", "demand intercept"]
    assert "re-optimising" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("vary", "lines"), [({"K": "1:9:9"}, 1), ({"W": "4,7", "K": "1:9:9"}, 2), ({"K": "1:9:9", "W": "1:9:9"}, 0)]
)
def test_a_sweep_is_lines_or_a_heat_map(ax, vary, lines):
    epq.plots.sweep(epq.sweep(casting(), vary), "lot_size", ax=ax)
    assert (len(ax.lines), len(ax.collections)) == (lines, int(not lines))


def test_the_comparison_names_the_shortfall(ax):
    epq.plots.comparison(epq.compare(casting(W=4.2), ["exact", "enumeration", "couenne"]), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["best profit", "13.18 short", "unavailable"]


@pytest.mark.parametrize(
    "command",
    [
        "solve models/plant.yml",
        *(f"solve models/casting.yml --solver exact --set {change}" for change in ("C=850", "P=200", "P=inf", "K=0")),
        r"solve models/casting.yml --solver exact --set name=$\frac$铸件 --set integer=false --set max_backorders=0",
        "evaluate models/casting.yml --lot-size 200 --backorder-level 0 --price 500",
        "compare models/casting.yml --solver exact",
        "sensitivity models/casting.yml --steps 10",
        "sweep models/casting.yml --vary budget=1,6000,inf",
        "fit models/sales.csv",
    ],
)
def test_each_command_draws_its_plot_without_a_warning(cli, command):
    result = cli(*command.split(), "--plot", "plot.png")
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert all("not worth making" in line for line in result.stderr.splitlines() if "Warning" in line)
