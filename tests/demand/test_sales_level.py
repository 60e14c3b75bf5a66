"""A fitted demand adds up to what was sold, nothing drops out of the plant, and `risk` starts from the same curves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import epq_minlp as epq
from epq_minlp.demand.choices import make_choices
from epq_minlp.demand.fit import fit_sales
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.views import pictures
from epq_minlp.views.plots._demand_fit import draw_fit

pytestmark = pytest.mark.filterwarnings("ignore::epq_minlp.EpqWarning")

WEEKS = pd.date_range("2022-01-03", periods=104, freq="7D")
COSTS = {"P": 90000, "K": 70, "C": 3, "H": 1.5, "W": 7}
CURVES = ["linear", "exponential", "constant_elasticity"]


def demand_at(fit, prices):
    a, b = fit["demand_intercept"], fit["demand_slope"]
    return {"linear": a - b * prices, "exponential": a * np.exp(-b * prices), "constant_elasticity": a * prices**-b}[
        fit["demand_curve"]
    ]


def history(seed=0, size=400.0, season=0.0, noise=0.1, closed=(), name="gear"):
    """Prices last for four weeks."""
    random = np.random.default_rng(seed)
    prices = np.repeat(random.uniform(8, 16, 26).round(2), 4)
    promotion = random.random(104) < 0.2
    mean = size * np.exp(-0.2 * (prices - 12) + season * np.sin(np.arange(104) / 52 * 2 * np.pi) + 0.5 * promotion)
    quantities = random.poisson(mean * random.lognormal(0, noise, 104)) * ~WEEKS.month.isin(closed)
    return pd.DataFrame({"date": WEEKS, "sku": name, "price": prices, "qty": quantities, "promo": promotion * 1})


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    curve=st.sampled_from([*CURVES, "best"]),
    size=st.sampled_from([0.7, 3, 400]),
    season=st.sampled_from([0, 1]),
    closed=st.sampled_from([(), (8,), (7, 8)]),
    options=st.sets(st.sampled_from(["season", "trend", "control", "period", "without zeros"])),
)
def test_the_curve_sells_at_the_historys_prices_what_was_sold(seed, curve, size, season, closed, options):
    frame = history(seed, size, season, 0.3, closed)
    sold = np.flatnonzero(frame["qty"])
    frame = frame.iloc[sold[0] : sold[-1] + 1]
    known = {"season": True, "trend": True, "control": "promo", "period": "week"}
    rows = frame[frame["qty"] > 0] if "without zeros" in options else frame
    keywords = {key: value for key, value in known.items() if key in options}
    (product,) = epq.fit_demand(
        rows, date="date", curve=curve, costs=pd.DataFrame([COSTS | {"name": "gear"}]), **keywords
    ).to_dict("records")
    is_hidden = (frame["qty"] == 0) & bool(options & {"period", "without zeros"})
    prices = frame["price"].mask(is_hidden).ffill()
    product.setdefault("demand_curve", "linear")
    demand = product["demand_intercept"] if product["demand_curve"] == "fixed" else demand_at(product, prices).mean()
    assert demand == pytest.approx(52 * frame["qty"].mean(), rel=1e-9)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("how", ["a flag", "the season", "no rows"])
def test_closed_weeks_lower_the_level_and_leave_the_slope(curve, how):
    frame = history(noise=0.02, closed=(8,)).eval("closed = 1 * (qty == 0)")
    frame["qty"] /= np.exp(0.5 * frame["promo"])
    keywords = {"a flag": {"control": "closed"}, "the season": {"season": True}, "no rows": {"period": "week"}}[how]
    fit = epq.fit_demand(frame, curve=curve, date="date", **keywords).iloc[0]
    is_open = frame["qty"] > 0
    plain = epq.fit_demand(frame[is_open], curve=curve, date="date", stockouts=True, **keywords).iloc[0]
    assert fit["elasticity"] == pytest.approx(plain["elasticity"], rel=0.08)
    known_prices = frame["price"].where(is_open).ffill() if how == "no rows" else frame["price"]
    assert demand_at(fit, known_prices).mean() == pytest.approx(52 * frame["qty"].mean())


def test_stockouts_are_left_out():
    frame = history(size=0.7)
    fit = epq.fit_demand(frame, period="week", stockouts=True).iloc[0]
    sold = frame[frame["qty"] > 0]
    assert (fit["units_sold"], fit["observations"]) == (pytest.approx(52 * sold["qty"].mean()), len(sold))


def test_a_week_of_returns_alone_comes_off_the_level():
    frame = history()
    frame.loc[50, "qty"] = -3000
    assert epq.fit_demand(frame, period="week")["units_sold"][0] == pytest.approx(52 * frame["qty"].mean())


def test_a_row_without_a_value_is_no_period_without_sales():
    frame = history().astype({"qty": float})
    frame.loc[40:59, "qty"] = np.nan
    assert epq.fit_demand(frame, date="date")["units_sold"][0] == pytest.approx(52 * frame["qty"].mean())


def test_a_slope_with_zeros_is_that_of_a_poisson_regression():
    frame = history(size=1.5)
    expected = sm.GLM(frame["qty"], sm.add_constant(frame[["price", "promo"]]), sm.families.Poisson()).fit().params
    fit = epq.fit_demand(frame, curve="exponential", control="promo").iloc[0]
    assert (fit["demand_slope"], fit["controls"]["promo"]) == pytest.approx((-expected["price"], expected["promo"]))


@pytest.mark.parametrize("curve", CURVES)
def test_the_covariance_gives_the_error_of_the_level(curve):
    """Over many histories with one list of prices, the level scatters as each fit says that it would."""
    base, random = history(), np.random.default_rng(1)
    mean = 400 * np.exp(-0.2 * (base["price"] - 12)) * (WEEKS.month != 8)
    frames = [base.assign(sku=k, qty=mean * random.lognormal(0, 0.4, 104)) for k in range(150)]
    fits = epq.fit_demand(pd.concat(frames), curve=curve, season=True).to_dict("records")

    def level_and_error(fit):
        nudged = [fit | {key: fit[key] * (1 + 1e-6)} for key in ("demand_intercept", "demand_slope")]
        level, *others = (demand_at(each, base["price"]).mean() for each in (fit, *nudged))
        slopes = (np.array(others) - level) / (1e-6 * np.array([fit["demand_intercept"], fit["demand_slope"]]))
        return level, np.sqrt(slopes @ np.array(fit["covariance"]) @ slopes)

    levels, errors = np.array([level_and_error(fit) for fit in fits]).T
    assert errors.mean() == pytest.approx(levels.std(), rel=0.25)


def plant_files(weak=0):
    contract = history(name="contract").assign(price=7.5, qty=50)
    new = history(name="new").tail(2).assign(qty=[30, 10], price=[10, 14])
    weak_ones = [history(seed, 0.5, noise=1, name=f"weak{seed}") for seed in range(weak)]
    pd.concat([history(), history(1, name="hub"), contract, new, contract.assign(sku="planned"), *weak_ones]).to_csv(
        "s.csv", index=False
    )
    costs = [COSTS | {"name": name} for name in ("gear", "hub", "contract", "new", *(f"weak{k}" for k in range(weak)))]
    costs += [COSTS | {"name": name, "a": 900, "b": 40} for name in ("planned", "unsold")]
    pd.DataFrame(costs).to_csv("c.csv", index=False)


def test_a_product_without_a_fit_stays_in_the_plant(cli):
    plant_files()
    cli("fit", "s.csv", "--period", "week", "--costs", "c.csv", "-o", "p.csv")
    products = {product.name: product for product in epq.load("p.csv").products}
    demands = {name: (p.demand_curve, p.demand_intercept, p.max_price) for name, p in products.items()}
    assert demands["contract"] == ("fixed", 52 * 50, 7.5)
    assert demands["new"] == ("fixed", 52 * 20, 11)
    assert demands["planned"] == demands["unsold"] == ("linear", 900, None)
    marked = [name for name, p in products.items() if str(p.data["fit_warning"]).startswith("Not fitted")]
    assert marked == ["contract", "new", "planned", "unsold"]

    solved = cli("solve", "p.csv", "--no-check", "--json")
    assert solved.json["products"][2]["utilisation"] == pytest.approx(2600 / 90000)
    assert "not used" not in solved.stderr


def test_a_price_at_the_edge_of_those_seen_is_named():
    table = epq.fit_demand(
        history(), period="week", curve="exponential", costs=pd.DataFrame([COSTS | {"name": "gear"}])
    )
    for cost, edges in ((0, ["lowest"]), (7, []), (14, ["highest"])):
        warnings = epq.solve(epq.Problem(table).replace({"C": cost}), "exact").warnings
        assert [edge for edge in ("lowest", "highest") if any(f"seen, the {edge}" in w for w in warnings)] == edges


def test_risk_leaves_a_curve_that_was_set_by_hand(cli):
    plant_files()
    cli("fit", "s.csv", "--period", "week", "--costs", "c.csv", "-o", "p.csv")
    problem = epq.load("p.csv").replace({"hub.a": "+2%", "limits.capacity": 1})
    with pytest.warns(epq.EpqWarning, match='"hub" is not what the sales give'):
        found = epq.risk(problem, sales="s.csv", fit={"period": "week"}, draws=64, time_limit=1)
    assert {name.split(".")[0] for name in found.policies["nominal"].drivers} == {"gear"}


def test_weak_fits_are_all_named_and_cost_risk_no_draws(cli, monkeypatch):
    plant_files(weak=12)
    drawn = []
    monkeypatch.setattr(pictures, "_render", lambda panels, target, **_: (drawn.append(panels), target.touch()))
    run = cli("fit", "s.csv", "--period", "week", "--costs", "c.csv", "-o", "p.csv", "--json", "--plot", "p.png")
    unsure = [fit["name"] for fit in run.json if fit["demand_slope_low"] is not None and fit["demand_slope_low"] <= 0]
    (line,) = (line for line in run.stderr.splitlines() if "interval includes 0" in line)
    assert len(unsure) > 3 and all(f'"{name}"' in line for name in unsure)
    assert len(drawn[0].panels) == len(run.json) == 17
    table = pd.read_csv("p.csv").set_index("name")
    assert table.loc[unsure, "fit_warning"].str.contains("interval includes 0").all()

    problem = epq.load("p.csv").replace({"limits.capacity": 1})
    found = epq.risk(problem, sales="s.csv", fit={"period": "week"}, draws=256, time_limit=1)
    nominal = found.policies["nominal"]
    assert found.scenarios > 250
    assert nominal.expected_profit == pytest.approx(sum(p.profit for p in nominal.products), rel=0.01)
    assert sum(nominal.drivers.values()) <= 1


def test_every_product_has_a_panel(cli):
    plant_files()
    cli("fit", "s.csv", "--period", "week", "--plot", "p.svg")
    assert Path("p.svg").read_text("utf-8").count('id="axes_') == 5


def test_an_illegal_draw_names_its_product():
    problem = epq.Problem([COSTS | {"name": name, "a": 900, "b": 40} for name in "xy"])
    assert list(epq.risk(problem, uncertain={"y.K": (-10, 70)}, draws=64).illegal) == ["y.setup_cost"]


def test_scenarios_may_have_remarks_and_their_shares_add_up(cli):
    Path("m.json").write_text(json.dumps({"products": [COSTS | {"a": 900, "b": 40}]}))
    Path("o.csv").write_text("a,b,C,Why we think so\n800,44,4,a slump\n900,40,3,\n1000,36,2.5,a boom\n")
    drivers = cli("risk", "m.json", "--scenarios", "o.csv", "--no-check", "--json").json["policies"]["nominal"][
        "drivers"
    ]
    assert (len(drivers), 0.9 < sum(drivers.values()) <= 1) == (3, True)
    Path("o.csv").write_text("a,demand_slop\n800,44\n900,40\n")
    assert 'Did you mean "demand_slope"' in cli("risk", "m.json", "--scenarios", "o.csv", status=2).stderr


def test_a_price_beyond_those_seen_is_not_called_their_edge():
    table = epq.fit_demand(history(), period="week", costs=pd.DataFrame([COSTS | {"name": "gear"}]))
    beyond = 1.05 * history()["price"].max()
    (warning,) = epq.solve(epq.Problem(table.assign(min_price=beyond, max_price=beyond)), "exact").warnings
    assert "beyond the highest of those seen" in warning


@pytest.mark.parametrize(
    ("own", "price", "warning"),
    [
        ({"a": 900}, 7.5, "kept with the demand"),
        ({"a": 900, "max_price": 9}, 9, "kept with the demand"),
        ({"a": 900, "min_price": 8}, 8, "It sold at 7.5, but its price is its min_price"),
        ({"max_price": 7}, 7, "It sold at 7.5, but its price is its max_price"),
        ({"max_price": 9}, 7.5, 'narrowed to the prices that were paid: "gear"'),
    ],
)
def test_a_product_with_one_price_is_sold_at_it_or_at_its_limit(cli, own, price, warning):
    history().assign(price=7.5, qty=50).to_csv("s.csv", index=False)
    pd.DataFrame([COSTS | {"name": "gear"} | own]).to_csv("c.csv", index=False)
    assert warning in cli("fit", "s.csv", "--costs", "c.csv", "-o", "p.csv").stderr
    (product,) = epq.solve(epq.load("p.csv"), "exact").products
    assert (product.price, product.demand) == pytest.approx((price, own.get("a", 52 * 50)))


@pytest.mark.parametrize(("max_price", "is_narrowed"), [(99, True), (12, False), (None, False)])
def test_a_limit_that_gives_way_to_the_prices_seen_is_named(cli, max_price, is_narrowed):
    history().to_csv("s.csv", index=False)
    pd.DataFrame([COSTS | {"name": "gear", "max_price": max_price}]).to_csv("c.csv", index=False)
    assert ("narrowed" in cli("fit", "s.csv", "--costs", "c.csv", "-o", "p.csv").stderr) == is_narrowed


def test_risk_leaves_the_only_curve_if_it_was_changed_after_the_fit(cli):
    history().to_csv("s.csv", index=False)
    table = epq.fit_demand("s.csv", period="week", costs=pd.DataFrame([COSTS | {"name": "gear"}]))
    table.assign(demand_intercept=1.2 * table["demand_intercept"]).to_csv("p.csv", index=False)
    profit = epq.solve(epq.load("p.csv"), "exact").profit
    run = cli("risk", "p.csv", "--sales", "s.csv", "--period", "week", "--draws", 16, "--json")
    assert "set by hand" in run.stderr
    assert run.json["policies"]["nominal"]["expected_profit"] == pytest.approx(profit)
    assert "set by hand" in cli("risk", "p.csv", "--sales", "s.csv", "--period", "week", "--draws", 16).stderr


def test_risk_says_when_its_draws_leave_the_slope_of_a_model_that_came_from_no_fit():
    frame = history().assign(qty=lambda frame: 900 - 40 * frame["price"] + np.resize([-1, 1], 104))
    line = {"a": 52 * (900 - 10 * frame["price"].mean()), "b": 52 * 30}
    with pytest.warns(epq.EpqWarning, match="The draws follow the sales"):
        epq.risk(epq.Problem([COSTS | line]), sales=frame, fit={"date": "date"}, draws=16)


def test_a_resource_without_a_limit_has_no_chance_of_breaking(cli):
    resources = {"carbon": {"use": {"made": 1}, "cost": 0.1}, "changes": {"use": {"setups": 1}, "limit": 500}}
    Path("m.json").write_text(json.dumps({"products": [COSTS | {"a": 900, "b": 40}], "resources": resources}))
    text = cli("risk", "m.json", "--uncertain", "K=60:80", "--draws", 16, "--no-check").stdout
    assert ("breaking carbon" in text, "breaking changes" in text) == (False, True)


def test_a_lone_sale_is_drawn_at_its_yearly_rate():
    once = history(name="once").head(1).assign(qty=30)
    fits = fit_sales(pd.concat([once, history()]), make_choices(period="week"), TableOptions())
    points = draw_fit(fits, 0, Figure().subplots()).lines[0]
    assert points.get_ydata().tolist() == pytest.approx([30 / 2])
