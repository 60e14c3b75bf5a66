import epq_minlp as epq
from epq_minlp.views.text import solution_text
from tests.reference import CASTING, casting


def test_a_thousand_products_fit_on_a_screen_or_two():
    products = [CASTING | {"C": 30 if k % 2 else 900} for k in range(1000)]
    solution = epq.solve(epq.Problem(products, {"space": 30_000}))
    text = solution_text(solution)
    assert "the 20 most profitable" in text and len(text.splitlines()) < 50
    assert len(solution.warnings) == 1 and "and 495 more: not worth making" in solution.warnings[0]


def test_a_name_cannot_rewrite_the_terminal(cli):
    assert "\x1b" not in cli("solve", "models/casting.yml", "--solver", "exact", "--set", "name=a\x1b[2Jb").stdout


def test_a_notebook_shows_tables_with_names_as_text():
    problem = casting(name="<b>x</b>", space=60)
    shown = epq.solve(problem, "exact")._repr_html_()
    assert shown.count("<table") == 2 and "&lt;b&gt;x" in shown and "92468.78" in shown
    assert "<td>enumeration</td>" in epq.compare(problem, ["exact", "enumeration"])._repr_html_()
