import ast
import copy
import json
import shutil
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement, product
from pathlib import Path

import pyomo.environ as pyo
import pytest
from nonlinear import CASES
from pyomo.gdp import Disjunction

import epq_minlp as epq
from epq_minlp.certificates import checker
from tests.reference import CASTING, casting
from tests.support import PAPER_ROWS, ROOT


def checked(certificate):
    said = []
    checker.check(certificate if isinstance(certificate, dict) else json.loads(certificate.to_json()), said.append)
    return "\n".join(said)


def assert_proves(certificate, profit, gap=1e-8):
    assert "Proven" in checked(certificate)
    assert float(certificate.profit) - 1e-4 <= profit <= float(certificate.bound) + 1e-4
    assert certificate.gap <= gap


def test_the_casting_case_is_checked_by_the_lone_file_with_the_standard_library_alone(cli, folder):
    cli("certify", "models/casting.yml", "-o", "proof.json")
    shutil.copy(checker.__file__, folder)
    done = subprocess.run([sys.executable, "-I", "-S", "checker.py", "proof.json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.index("demand_intercept = 450") < done.stdout.index("Profit") < done.stdout.index("Proven")
    stored = json.loads(Path("proof.json").read_text())
    assert (stored["policy"]["lot_size"], stored["policy"]["backorder_level"]) == ("286", "99")
    assert float(stored["profit"]) == pytest.approx(92528.9185, abs=1e-4)
    assert stored["formula"]["decisions"]["lot_size"] == {"from": "1", "to": None, "whole": True}


def test_the_checker_runs_no_text_as_code():
    tree = ast.parse(Path(checker.__file__).read_text("utf-8"))
    assert {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}.isdisjoint(
        {"eval", "exec", "compile", "__import__", "getattr"}
    )


@pytest.mark.parametrize(
    ("change", "profit"),
    [
        ({"P": 251}, 93724.8040),
        ({"space": 60, "budget": 6000, "capacity": 0.25}, 88326.8755),
        ({"lot_multiple": 25}, 92528.1488),
        ({"C": 850, "H": 15}, -3.5),
        ({"demand_curve": "constant_elasticity", "a": 1.2e6, "b": 2, "space": 60}, 7501.4231),
    ],
    ids=str,
)
def test_the_optima_of_a_brute_force_are_certified(change, profit):
    assert_proves(epq.certify(casting(**change)), profit, gap=1e-8 if profit > 0 else 1e-5)


def test_a_formula_of_ones_own_is_certified():
    case = CASES["divisor"]
    assert_proves(epq.certify(case.problem, extensions=[case.extend], gap=1e-6), case.profit, gap=1e-6)


def test_steps_and_choices_are_certified():
    def extend(model, problem):
        item = model.product["casting"]
        model.small_or_large = Disjunction(expr=[[item.lot_size <= 40], [item.lot_size >= 900]])
        epq.add_cost(model, "trucks", 150 * pyo.ceil(item.lot_size / 120))
        epq.add_cost(model, "overtime", 5 * max(item.made - 230, 0))

    problem = casting(name="casting")
    known = epq.solve(problem, "exact", extensions=[extend], check=False).profit
    assert_proves(epq.certify(problem, extensions=[extend], gap=1e-6), known, gap=1e-6)


def test_reproduce_certifies_a_tables_rows(cli):
    rows = cli("reproduce", "--table", "3", "--certify", "proofs", "--json").json
    known = [row for row in PAPER_ROWS if row["parameter"] == "R"]
    stored = [json.loads(Path("proofs", row["certificate"]).read_text()) for row in rows]
    assert [float(each["profit"]) for each in stored] == pytest.approx(
        [float(row["optimal_TP"]) for row in known], abs=1e-3
    )
    assert "Proven" in cli("verify", Path("proofs", rows[-1]["certificate"])).output


@cache
def pair():
    """A plant with a price, private and shared constraints, and all kinds of entries."""
    products = [CASTING | {"name": "left `hub`"}, CASTING | {"name": "rim", "K": 300, "min_fill_rate": 0.9}]
    return json.loads(epq.certify(epq.Problem(products, {"space": 120}), gap=1e-4).to_json())


def test_a_plants_certificate_has_prices_and_a_cover_for_each_product():
    certificate = pair()
    assert (len(certificate["parts"]), list(certificate["prices"])) == (2, ["within_space"])
    assert certificate["inputs"]["rim.setup_cost"] == "300"
    assert "The gap is" in checked(certificate)


@cache
def small():
    return json.loads(epq.certify(casting(space=60), gap=1e-6).to_json())


def refused(change, original=small):
    certificate = copy.deepcopy(original())
    change(certificate)
    assert certificate != original()
    with pytest.raises(checker.Refusal) as refusal:
        checked(certificate)
    return str(refusal.value)


def scale(mapping, key, factor):
    mapping[key] = str(Decimal(mapping[key]) * Decimal(factor))


def test_the_certificate_that_the_next_tests_alter_is_a_proof():
    assert "Proven" in checked(small())


@pytest.mark.parametrize("factor", ["0.99", "1.01"])
def test_no_input_can_be_altered(factor):
    assert len(small()["inputs"]) == 10
    for name in small()["inputs"]:
        assert refused(lambda c, name=name: scale(c["inputs"], name, factor))


def cover_of(certificate):
    return certificate["parts"][0]["cover"]


def first(certificate, kind):
    return next(entry for entry in cover_of(certificate) if entry[0] == kind)


def relabel_all(certificate, old, new):
    for entry in cover_of(certificate):
        entry[0] = new if entry[0] == old else entry[0]


def without_multipliers(certificate):
    for entry in cover_of(certificate):
        if entry[0] == "bound":
            entry[1] = {}


def lower_both_bounds(certificate):
    certificate["bound"] = certificate["parts"][0]["bound"] = str(Decimal(certificate["profit"]) - 1)


ALTERATIONS = {
    "a higher profit": (lambda c: scale(c, "profit", "1.000000001"), "less than the profit"),
    "a lower bound": (lambda c: scale(c, "bound", "0.999999999"), "add up to more"),
    "a lower bound for the part too": (lower_both_bounds, "is not shown"),
    "another lot": (lambda c: c["policy"].update(lot_size="400"), "breaks within_space"),
    "a fraction of a lot": (lambda c: c["policy"].update(lot_size="245.5"), "not whole"),
    "a negative demand": (lambda c: c["policy"].update(demand="-1", backorder_level="220"), "range of demand"),
    "another price": (lambda c: scale(c["policy"], "price", "1.000001"), "does not follow"),
    "no demand": (lambda c: c["policy"].pop("demand"), "lacks a decision"),
    "an income": (lambda c: c["formula"].update(profit=c["formula"]["profit"] + " + lot_size"), "is not shown"),
    "an income far out": (
        lambda c: c["formula"].update(profit=c["formula"]["profit"] + " + max(lot_size - 1e30, 0)^2"),
        "is not shown",
    ),
    "a definition": (lambda c: c["formula"]["definitions"].update(setups="0"), "is not shown"),
    "a constraint that is gone": (lambda c: c["formula"]["constraints"].pop("within_space"), "damaged"),
    "a looser constraint": (lambda c: scale(c["inputs"], "space", "2"), "is not shown"),
    "a wider domain": (lambda c: c["formula"]["decisions"]["lot_size"].update({"from": None}), "is not shown"),
    "a demand beyond the plant": (lambda c: c["formula"]["decisions"]["demand"].update(to=None), "is not shown"),
    "fractions of lots": (lambda c: c["formula"]["decisions"]["lot_size"].update({"whole": False, "from": "0"}), ""),
    "a decision in no part": (lambda c: c["parts"][0]["decisions"].pop(), "each decision once"),
    "no part": (lambda c: c["parts"].clear(), "each decision once"),
    "an empty cover": (lambda c: cover_of(c).clear(), "leaves a part"),
    "a box too few": (lambda c: cover_of(c).pop(), "leaves a part"),
    "a box too many": (lambda c: cover_of(c).append(["bound", {}]), "left over"),
    "one box for all": (lambda c: c["parts"][0].update(cover=[["bound", {}]]), "is not shown"),
    "a split elsewhere": (lambda c: first(c, "split").__setitem__(2, "0"), "is not shown"),
    "a nearer end": (lambda c: first(c, "far").__setitem__(2, "100"), "is not shown"),
    "an end below zero": (lambda c: first(c, "far").__setitem__(2, "-1"), "not understood"),
    "boxes called empty": (lambda c: relabel_all(c, "bound", "empty"), "is not shown"),
    "no multipliers": (without_multipliers, "is not shown"),
    "a negative multiplier": (lambda c: first(c, "bound")[1].update({"stock": "-1"}), "negative multiplier"),
    "a negative price": (lambda c: c["prices"].update({"within_space": "-1"}), "negative multiplier"),
    "a name with two meanings": (lambda c: c["inputs"].update(lot_size="286"), "two meanings"),
    "a number without quotes": (lambda c: c.update(bound=1e9), "in quotes"),
    "no number": (lambda c: c.update(bound="NaN"), "not a decimal"),
    "an infinite bound": (lambda c: c.update(bound="Infinity"), "not a decimal"),
    "a later format": (lambda c: c.update(format=2), "format"),
    "code": (lambda c: c["formula"].update(profit="__import__('os').getcwd()"), "not defined"),
    "text that rewrites the screen": (lambda c: c["inputs"].update({"a\x1b[2J": "1"}), "cannot be shown"),
    "deep brackets": (lambda c: c["formula"].update(profit="(" * 5000 + "1" + ")" * 5000), "nested"),
    "a tower of powers": (lambda c: c["formula"].update(profit="(((((9^19)^19)^19)^19)^19)^19"), "too long"),
    "a vast exponent": (lambda c: c["formula"].update(profit="lot_size^1e99"), "too large"),
}


@pytest.mark.parametrize(("change", "words"), ALTERATIONS.values(), ids=ALTERATIONS)
def test_an_altered_certificate_is_refused(change, words):
    assert words in refused(change)


def by_hand(decisions, profit, policy, claim, cover=None, constraints=None, definitions=None):
    domains = {name: {"from": low, "to": high, "whole": False} for name, (low, high) in decisions.items()}
    formula = {
        "decisions": domains,
        "definitions": definitions or {},
        "profit": profit,
        "constraints": constraints or {},
    }
    part = {"decisions": list(decisions), "bound": claim[1], "cover": cover or [["bound", {}]]}
    stated = {"format": 1, "formula": formula, "inputs": {}, "policy": policy}
    return stated | {"profit": claim[0], "bound": claim[1], "prices": {}, "parts": [part]}


X, Z = {"x": ("0", "100")}, {"z": ("0", "1")}
FALSE_CLAIMS = {
    "0 times a term that has no value anywhere": by_hand(
        X | Z | {"y": ("0", "40")}, "y + z * ((x - 99)^2.5 + (1 - x)^2.5)", {"x": "0", "y": "0", "z": "0"}, ("0", "0")
    ),
    "a companion that takes the reciprocal's name": by_hand(
        {"x": ("3", "4"), "1": ("0", "100")},
        "`1`",
        {"x": "3", "1": "1"},
        ("1", "1.001"),
        [["far", "x", "2", ["1"]], ["bound", {}], ["bound", {}]],
    ),
    "a big M that passes for rounding": by_hand(
        X | Z, "x", {"x": "99", "z": "0"}, ("99", "101"), constraints={"cap": "x <= 1e30 * z"}
    ),
    "a division by 0 inside a min": by_hand(X, "min(1 / x, 5)", {"x": "0"}, ("5", "6")),
    "a root below 0 inside an exp": by_hand(X, "exp(-log(x - 2)^2)", {"x": "0"}, ("0", "2")),
    "reciprocals without end": by_hand(
        X,
        "x",
        {"x": "1"},
        ("1", "2"),
        [entry for k in range(30) for entry in (["far", "1/" * k + "x", "1e-9", []], ["bound", {}])],
    ),
    "sums that double": by_hand(
        X, "a40", {"x": "0"}, ("0", "1"), definitions={"a0": "x"} | {f"a{k + 1}": f"a{k} + a{k}" for k in range(40)}
    ),
}


@pytest.mark.parametrize("name", FALSE_CLAIMS)
def test_a_false_claim_that_was_made_by_hand_is_refused(name):
    with pytest.raises(checker.Refusal):
        checked(FALSE_CLAIMS[name])


def test_a_true_claim_that_was_made_by_hand_is_a_proof():
    cover = [["split", "x", "50"], ["bound", {"cap": "1"}], ["empty", {"cap": "1"}]]
    assert "The gap is 0" in checked(by_hand(X, "x", {"x": "10"}, ("10", "10"), cover, {"cap": "x <= 10"}))


def test_a_plants_prices_and_parts_cannot_be_altered():
    assert "is not shown" in refused(lambda c: c["prices"].clear(), pair)
    assert "does not belong" in refused(
        lambda c: c["parts"][0]["decisions"].append(c["parts"][1]["decisions"].pop()), pair
    )


@pytest.mark.parametrize("text", ["", "[]", "{", '{"format": 1, "format": 1}', "[" * 100_000, "\0\xff"], ids=len)
def test_a_file_that_is_no_certificate_proves_nothing(cli, text):
    Path("proof.json").write_text(text, "latin-1")
    assert "NOT PROVEN" in cli("verify", "proof.json", status=1).output
    assert checker.main(["proof.json"]) == 1


def test_the_checkers_ranges_hold_known_values():
    two, third = checker.exactly(Fraction(2)), checker.exactly(Fraction(1, 3))
    known = [
        (two ** Fraction(1, 2), "1.4142135623730950488016887242096980785696718753769"),
        (two.log(), "0.69314718055994530941723212145817656807550013436026"),
        (checker.ONE.exp(), "2.7182818284590452353602874713526624977572470937000"),
        (third * checker.exactly(Fraction(3)), "1"),
    ]
    for found, digits in known:
        assert found.low < Decimal(digits) < found.high < found.low.fma(1, Decimal("1e-30"), checker.UP)


def test_the_checkers_products_hold_their_corners_whatever_the_signs():
    ends = [Decimal(end) for end in ("-Infinity", "-3", "-0.5", "0", "2", "7", "Infinity")]
    ranges = [
        checker.Range(*pair)
        for pair in combinations_with_replacement(ends, 2)
        if pair[0].is_finite() or pair[0] < pair[1]
    ]
    for x, y in product(ranges, repeat=2):
        corners = [u * v if u and v else 0 for u in (x.low, x.high) for v in (y.low, y.high)]
        assert ((x * y).low, (x * y).high) == (min(corners), max(corners))


def test_without_a_policy_or_a_bound_there_is_no_certificate(cli):
    assert "infeasible" in cli("certify", "models/casting.yml", "--set", "budget=1", "-o", "p.json", status=1).output
    assert not Path("p.json").exists()
    with pytest.raises(epq.EpqError, match="no function sin"):
        epq.certify(casting(), extensions=[lambda m, p: epq.add_cost(m, "wave", pyo.sin(m.product[p.names[0]].price))])


def test_a_certificate_is_never_written_over_its_model(cli):
    assert "this is an input" in cli("certify", "models/casting.yml", "-o", "models/casting.yml", status=2).output


def test_a_released_certificate_is_still_a_proof():
    assert "Proven" in checked(checker.read(str(ROOT / "tests/data/released/certificate.json")))


def test_a_revenue_that_is_constant_belongs_to_the_same_part_for_search_and_checker():
    unit_elastic = CASTING | {"demand_curve": "constant_elasticity", "a": 9e4, "b": 1, "max_price": 600}
    certificate = epq.certify(epq.Problem([CASTING, unit_elastic]), gap=1e-3)
    checker.check(json.loads(certificate.to_json()), say=len)
    assert float(certificate.profit) > 92528 + 8e4
