import html
import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import epq_minlp as epq
from tests.reference import CASTING, casting

NAME = "<script>document.title='hacked'</script> & " + "x" * 70
TODAY = {"lot_size": 200, "backorder_level": 0, "price": 500}


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", Path(path).read_text("utf-8"))).split())


def test_the_page_gives_the_recommendation_the_gain_the_limits_and_the_check():
    epq.report(casting(budget=6000), "r.html", current=TODAY)
    text = text_of("r.html")
    assert (
        "Sell casting at 468.18, make it in lots of 200 and allow up to 59 backorders, for a profit of 92,468.39 per"
        in text
    )
    assert "824.39 more than the current policy's 91,644.00" in text
    assert all(part in text for part in ("Worth of 1% more", "The paper's algorithm agrees.", "pyomo 6", "gap 1e-08"))


@pytest.mark.parametrize("problem", [casting(name=NAME, P="inf", space=60), epq.Problem([CASTING] * 3, integer=False)])
def test_the_inputs_on_the_page_are_the_model_file(problem):
    epq.report(problem, "r.html")
    Path("m.yml").write_text(html.unescape(re.search("<pre>(.*?)</pre>", Path("r.html").read_text("utf-8"), re.S)[1]))
    assert epq.load("m.yml") == problem


def test_the_page_gives_service_and_cycle_times_in_its_units_and_folds_the_inputs(cli):
    today = ("--lot-size", "200", "--backorder-level", "0", "--price", "500")
    cli("report", "models/casting.yml", *today, "--currency", "<b>EUR", "-o", "r.html")
    text = text_of("r.html")
    assert "92,528.92 <b>EUR per year" in text and "Lot size units" in text
    # 200 of 200 a year, and 286 of 216.2.
    assert "stock goes from 100.0% to 49.1%. The time between lots goes from 365 days to 483 days." in text
    assert "<details>" in Path("r.html").read_text("utf-8") and "<details open" not in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(("unit", "cycle"), [("week", "9.26 days"), ("shift", "1.32 shifts")])
def test_cycle_times_follow_the_unit_of_time(unit, cycle):
    epq.report(casting(), "r.html", "exact", time_unit=unit)
    assert f"Time between lots {cycle}" in text_of("r.html")


def test_a_problem_without_a_plan_still_gets_a_page(cli):
    cli("report", "models/casting.yml", "--set", "budget=1", "-o", "r.html", status=1)
    assert "There is no plan to recommend. Infeasible: budget 1 is too small" in text_of("r.html")


def test_an_extension_is_on_the_page(cli):
    cli("report", "models/casting.yml", "--extend", "models/second_warehouse.py", "-o", "r.html")
    assert all(part in text_of("r.html") for part in ("−150.00", "RENTED_SPACE = 40", "Room left in warehouses"))


def test_in_chromium_it_makes_no_request_or_error_and_fits_a_phone(models):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser and not os.environ.get("CI"):
        pytest.skip("needs Chromium on PATH")
    epq.report(casting(name=NAME, space=60, budget=6000, capacity=0.25), "one.html", current=TODAY)
    epq.report(epq.load(models / "plant.yml").replace({"grate.name": NAME}), "plant.html")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser) as chromium:
        for name in ("one.html", "plant.html"):
            page, events = chromium.new_page(viewport={"width": 360, "height": 700}), []
            page.on("request", lambda request, seen=events: seen.append(request.url))
            for kind in ("console", "pageerror", "dialog"):
                page.on(kind, lambda event, seen=events: seen.append(str(event)))
            page.goto(url := Path(name).absolute().as_uri())
            assert events == [url]
            assert page.locator("script").count() == 0 and NAME in page.inner_text("body")
            assert page.locator("svg").count() >= 2
            assert page.evaluate(
                "[...document.querySelectorAll('html, .scroll, pre')].every(e => e.scrollWidth <= e.clientWidth)"
            )
