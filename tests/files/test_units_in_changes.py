"""Units in --set, --uncertain and scenarios, and in a fitted model, against conversions by hand."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
import yaml

import epq_minlp as epq
from epq_minlp.cli.options import Model
from epq_minlp.model.problem import variant_in
from epq_minlp.solving.request import make_request
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.runner import Runner
from epq_minlp.studies.sweep import Grid
from epq_minlp.uncertainty.uncertainty import Uncertainty

GEAR = {
    "name": "gear",
    "a": "40/month",
    "b": 0.5,
    "P": "1/h",
    "K": 700,
    "C": 30,
    "H": 15,
    "W": 7,
    "setup_time": "60 min",
}
PRODUCTS = [GEAR | {"data": {"line": "A"}}, GEAR | {"name": "hub", "data": {"line": "B"}}]
BY_LINE = {"unit": "year", "for_each": "line", "working_hours": {"A": 2000, "B": 1000}}
ONE_FOR_ALL = {"unit": "year", "working_hours": 2000}
LINE = {"use": {"utilisation": 1}, "for_each": "line", "limit": "300 h"}
OVERTIME = {"extra": {"overtime": {"up_to": "100 h", "cost": "45/h"}}}
pytestmark = pytest.mark.filterwarnings("ignore:.*converted")


def changed(*changes, **keys):
    model = {"products": PRODUCTS, "time": BY_LINE, "resources": {"line": LINE | OVERTIME}} | keys
    Path("m.yml").write_text(yaml.safe_dump(model))
    return Model(changes=list(changes), path=Path("m.yml")).load()[0]


@pytest.mark.parametrize(
    ("time", "change", "rates"),
    [
        (BY_LINE, "time.working_hours.B=1500", [2000, 1500]),
        (ONE_FOR_ALL, "time.working_hours.B=1500 h", [2000, 1500]),
        (BY_LINE, "time.working_hours.B=+50%", [2000, 1500]),
        (BY_LINE, "time.working_hours=-50%", [1000, 500]),
    ],
)
def test_a_lines_working_hours_can_be_set(time, change, rates):
    problem = changed(change, time=time)
    assert [each.production_rate for each in problem.products] == pytest.approx(rates)
    assert problem.resources["line"].limit["B"] == pytest.approx(300 / rates[1])


def test_working_hours_are_refused_by_name_where_they_cannot_change():
    with pytest.raises(epq.InputError, match='names "C", but no product has that line'):
        changed("time.working_hours.C=1500")
    with pytest.raises(epq.InputError, match=r"once for each value with --set time\.working_hours"):
        epq.sweep(changed(), {"time.working_hours": [1000, 2000]})
    with pytest.raises(epq.InputError, match='names "C", but no product has that line'):
        changed("time.working_hours.C=1500", time=ONE_FOR_ALL)


def test_a_shared_limit_takes_hours_and_money_and_refuses_other_units(cli):
    limits = changed("limits.capacity=500 h", time=ONE_FOR_ALL, limits={"budget": "9000 EUR"}).limits
    assert (limits.capacity, limits.budget) == pytest.approx((0.25, 9000))
    said = cli("solve", "m.yml", "--set", "limits.space=40 kg", status=2).stderr
    assert "same unit as unit_space" in said and "space from" not in said


@pytest.mark.parametrize(
    ("change", "reading", "example"),
    [
        ("setup_time=0.001", "in years", "0.001 min"),
        ("hub.a=500", "per year", "500/month"),
        ("resources.line.extra.overtime.cost=45", "as the cost of all the working hours of a year", "45/h"),
        ("resources.line.limit.A=1", "as a share of the working hours", "1 h"),
    ],
)
def test_a_bare_number_beside_a_unit_gets_a_warning(change, reading, example):
    with pytest.warns(epq.EpqWarning, match=f'it is read {reading}, .* write "{example}"'):
        changed(change)


def test_only_a_bare_number_beside_a_unit_gets_it():
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem = changed("K=800", "a=+5%", "P=2/h", "setup_time=0", "H=14")
        epq.risk(problem, uncertain={"a": "450:500", "P": "1/h:2/h"}, check=False, draws=16)
        epq.risk(problem, scenarios=pd.DataFrame({"P": [2000, 3000], "a (per month)": 40}), check=False)
    said = [str(each.message).split(" has no unit")[0] for each in caught if "has no unit" in str(each.message)]
    assert said == ["a: 450", "P: 2000"]


def bare_in_sweep(values):
    problem = changed()
    with warnings.catch_warnings(record=True, action="always") as caught:
        Grid(problem, {"a": values}, Runner.make(None, 2, 1, None, {}, variant_in(problem)))
    return [str(each.message).split(" has no unit")[0] for each in caught]


@pytest.mark.parametrize("values", ["450,500", "450:500:3", "40/month,450", [450, 500], range(450, 452)], ids=str)
def test_a_sweep_warns_once_of_bare_numbers(values):
    assert bare_in_sweep(values) == ["a: 450"]


@pytest.mark.parametrize("values", ["-10%,0,10%", "-10%:+10%:3", "40/month:45/month:3", "40:45/month:3"])
def test_a_sweep_of_changes_or_with_a_unit_gets_no_warning(values):
    assert bare_in_sweep(values) == []


def test_the_warning_of_a_long_setup_does_not_ask_for_a_time_that_is_there(cli):
    changed(products=[PRODUCTS[0] | {"setup_time": 45}], resources={})
    said = cli("solve", "m.yml", "--no-check").output
    assert 'write the unit, as in "45 min"' in said and "add time" not in said.lower()


def drawn(problem, **doubts):
    draws = Uncertainty(draws=16, **doubts).outlook_for(subject_of(problem, make_request()), 10).draws
    return [draws.problem_at(row) for row in range(len(draws))]


def test_a_range_may_have_two_units_and_a_resource_its_hours():
    problems = drawn(changed(), uncertain={"setup_time": "30 min:3 h", "resources.line.limit": "400 h:500 h"})
    setups = [[2000 * each.products[0].setup_time, 1000 * each.products[1].setup_time] for each in problems]
    limits = [[2000 * each.resources["line"].limit["A"], 1000 * each.resources["line"].limit["B"]] for each in problems]
    for hours, low, high in ((setups, 0.5, 3), (limits, 400, 500)):
        on_a, on_b = zip(*hours, strict=True)
        assert on_a == pytest.approx(on_b)
        assert low <= min(on_a) < (low + high) / 2 < max(on_a) <= high


def test_scenarios_may_mix_units_and_give_a_resource_its_hours():
    Path("s.csv").write_text("setup_time (min),resources.line.limit (h)\n30,400\n3 h,\n")
    first, second = drawn(changed(), scenarios="s.csv")
    assert [each.products[1].setup_time for each in (first, second)] == pytest.approx([0.0005, 0.003])
    assert first.resources["line"].limit == pytest.approx({"A": 0.2, "B": 0.4})
    assert second.resources["line"].limit == pytest.approx({"A": 0.15, "B": 0.3})


def test_a_fitted_model_keeps_its_resources_in_hours_and_its_calendar_times(cli):
    cli("init", "m.yml", "--from", "models/parts.csv", "--working-hours", 1800)
    model = yaml.safe_load(Path("m.yml").read_text()) | {"limits": {"capacity": "900 h"}}
    model["resources"]["line"] |= OVERTIME | {"limit": {"A": "1200 h", "B": 1}}
    model["columns"]["Setup time (min)"] = "setup_time (days)"
    Path("m.yml").write_text(yaml.safe_dump(model))
    cli("fit", "models/invoices.csv", "--period", "week", "--costs", "m.yml", "-o", "fitted.yml")

    problem = Model(changes=["time.working_hours=3600"], path=Path("fitted.yml")).load()[0]
    line = problem.resources["line"]
    assert (line.limit, problem.limits.capacity) == (pytest.approx({"A": 1 / 3, "B": 1}), pytest.approx(0.25))
    assert [line.extra["overtime"][key]["A"] for key in ("up_to", "cost")] == pytest.approx([100 / 3600, 45 * 3600])
    assert problem.products[0].setup_time == pytest.approx(240 / 365)
