"""What analysts write in Pyomo, against a brute force over the same rule in NumPy."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.gdp import Disjunct, Disjunction

import epq_minlp as epq
from tests.reference import CASTING, all_policies, casting, paper_profit
from tests.support import DATA, run_python

#: At a fixed price a brute force needs no search, whatever the rule is.
PROBLEM = casting(min_price=470, max_price=470, max_lot=700)
Q, B = all_policies(700)
PEAK = Q * (1 - 1.1 * 215 / 750) - B
PROFIT = np.where(PEAK >= 0, paper_profit(CASTING, Q, B, 215.0), -np.inf)
BREAKS, HEIGHTS = [1, 200, 330, 700], [0, 300, 40, 900]


def cost(formula):
    return lambda m, item: epq.add_cost(m, "mine", formula(item.lot_size, item.backorder_level))


def only(allowed):
    return np.where(allowed, 0.0, np.inf)


def piecewise(**options):
    def add(m, item):
        m.y = pyo.Var()
        m.curve = pyo.Piecewise(m.y, item.lot_size, pw_pts=BREAKS, f_rule=HEIGHTS, pw_constr_type="EQ", **options)
        epq.add_cost(m, "mine", m.y)

    return add


def one_supplier(m, item):
    m.order = pyo.Var([0, 1, 2], bounds=lambda _, k: (0, [150, 260, None][k]))
    m.total = pyo.Constraint(expr=sum(m.order.values()) == item.lot_size)
    m.one = pyo.SOSConstraint(var=m.order, sos=1)
    epq.add_cost(m, "mine", 0.1 * m.order[1] + 0.5 * m.order[2])


def nested(m, item):
    m.small, m.large = Disjunct(), Disjunct()
    m.small.lot = pyo.Constraint(expr=item.lot_size <= 100)
    m.large.lot = pyo.Constraint(expr=pyo.sqrt(item.lot_size - 350) >= 2)
    m.large.either = Disjunction(expr=[[item.backorder_level <= 20], [item.backorder_level >= 190]])
    m.either = Disjunction(expr=[m.small, m.large])
    epq.add_cost(m, "mine", 700 * m.large.binary_indicator_var)


def logic(m, item):
    m.large, m.late = pyo.BooleanVar(), pyo.BooleanVar()
    m.is_large = pyo.LogicalConstraint(expr=m.large.equivalent_to(item.lot_size >= 200))
    m.is_late = pyo.LogicalConstraint(expr=m.late.equivalent_to(item.backorder_level > 30))
    m.not_both = pyo.LogicalConstraint(expr=pyo.atmost(1, m.large, m.late))


def domain(values):
    return lambda m, item: setattr(item.lot_size, "domain", values())


def cap_on_profit(m, item):
    m.cap = pyo.Constraint(expr=item.profit <= 92000)
    epq.add_cost(m, "mine", 50 * item.lot_size + 7 * item.backorder_level)


RULES = {
    "ceil": (cost(lambda q, b: 90 * pyo.ceil(q / 70)), 90 * np.ceil(Q / 70)),
    "income on ceil": (cost(lambda q, b: -20 * pyo.ceil(0.01 * q)), -20 * np.ceil(Q / 100)),
    "floor": (cost(lambda q, b: 60 * pyo.floor(q / 140)), 60 * np.floor(Q / 140)),
    "abs": (cost(lambda q, b: 3 * abs(q - 340)), 3 * abs(Q - 340)),
    "income on abs": (cost(lambda q, b: -0.6 * abs(b - 95)), -0.6 * abs(B - 95)),
    "max": (cost(lambda q, b: 2 * MaxExpression((q - 250, 0, b - 70))), 2 * np.maximum(np.maximum(Q - 250, 0), B - 70)),
    "Python's min": (cost(lambda q, b: min(2 * b, 0.6 * q)), np.minimum(2 * B, 0.6 * Q)),
    "Expr_if": (cost(lambda q, b: pyo.Expr_if(q >= 270, 0.4 * b, 0)), np.where(Q >= 270, 0.4 * B, 0)),
    "Expr_if with a root": (
        cost(lambda q, b: pyo.Expr_if(q > 300, 30 * pyo.sqrt(q - 300), 0)),
        30 * np.sqrt(np.maximum(Q - 300, 0)),
    ),
    "Expr_if on an equation": (cost(lambda q, b: pyo.Expr_if(q == 333, -50, 0)), -50.0 * (Q == 333)),
    "a root that ends at 0": (cost(lambda q, b: 60 * pyo.sqrt(b)), 60 * np.sqrt(B)),
    "Piecewise": (piecewise(), np.interp(Q, BREAKS, HEIGHTS)),
    "Piecewise in increments": (piecewise(pw_repn="INC"), np.interp(Q, BREAKS, HEIGHTS)),
    "SOS1": (one_supplier, Q * np.select([Q <= 150, Q <= 260], [0, 0.1], 0.5)),
    "nested Disjunctions": (nested, np.where(Q <= 100, 0, 700 + only((Q >= 354) & ((B <= 20) | (B >= 190))))),
    "logic": (logic, only((Q < 200) | (B <= 30))),
    "a set as a domain": (domain(lambda: pyo.Set(initialize=[90, 200, 410])), only(np.isin(Q, [90, 200, 410]))),
    "a RangeSet as a domain": (domain(lambda: pyo.RangeSet(5, 700, 60)), only(Q % 60 == 5)),
    "a cap on profit": (cap_on_profit, 50 * Q + 7 * B + only(PROFIT <= 92000)),
}


def extension(add):
    return [lambda model, problem: add(model, model.product["casting"])]


@pytest.mark.parametrize("solver", ["scip", "maingo", "bonmin", "mindtpy"])
@pytest.mark.parametrize("name", RULES)
def test_it_works_with_every_solver(name, solver):
    add, added_cost = RULES[name]
    profits = PROFIT - added_cost
    solution = epq.solve(PROBLEM, solver, extensions=extension(add), check=False)
    product = solution.products[0]
    (there,) = profits[(product.lot_size == Q) & (product.backorder_level == B)]
    assert solution.profit == pytest.approx(there, rel=1e-10)
    if solver in ("scip", "maingo"):
        assert (solution.status, solution.profit) == ("optimal", pytest.approx(profits.max(), rel=1e-8))
    else:
        assert solution.profit >= 0.999 * profits.max()


def test_a_step_in_a_continuous_quantity_is_approached_from_the_right_side():
    def add(m, item):
        epq.add_cost(m, "levy", pyo.Expr_if(item.price >= 450, 5000, 0))

    solution = epq.solve(casting(), extensions=extension(add))
    assert (solution.status, solution.extension.costs) == ("optimal", {"levy": 0})
    assert 450 - 1e-6 < solution.products[0].price < 450


def test_a_variable_exponent_on_a_base_of_zero_is_zero():
    def add(m, item):
        m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 2))
        epq.add_cost(m, "mine", 100 * item.backorder_level**m.n)

    best = (PROFIT - 100 * B).max()
    solution = epq.solve(PROBLEM, extensions=extension(add), time_limit=5)
    assert solution.profit == pytest.approx(best, rel=1e-8)
    assert solution.bound is None or solution.bound >= best * (1 - 1e-9)


def test_a_relation_outside_a_constraint_is_refused_by_name():
    def add(m, item):
        m.cap = item.lot_size <= 200

    with pytest.raises(epq.InputError, match='"cap" is a relation, but no constraint'):
        epq.solve(PROBLEM, extensions=extension(add))


def test_a_logarithm_of_a_tiny_variable_gets_no_false_bound():
    def add(m, item):
        m.x = pyo.Var(bounds=(1e-12, 1e3))
        m.floor = pyo.Constraint(expr=m.x >= 1e-12 * item.lot_size)
        epq.add_cost(m, "mine", 100 * pyo.log(m.x))

    best = (PROFIT - 100 * np.log(1e-12 * Q)).max()
    solution = epq.solve(PROBLEM, extensions=extension(add), time_limit=5)
    assert solution.profit <= best * (1 + 1e-9)
    assert solution.bound is None or solution.bound >= best * (1 - 1e-9)


def test_a_function_that_a_solver_lacks_is_named_with_a_solver_that_has_it():
    extensions = extension(cost(lambda q, b: 500 * pyo.tanh(q / 300)))
    refused = epq.solve(PROBLEM, "scip", extensions=extensions)
    assert (refused.status, "tanh; try interval or bonmin or maingo" in refused.reason) == ("not_applicable", True)
    Path("solvers.yml").write_text("order: [scip]")
    chosen = epq.solve(PROBLEM, extensions=extensions)
    assert (chosen.status, chosen.warnings) == ("optimal", ["maingo ran, because scip has no function tanh."])
    assert chosen.profit == pytest.approx((PROFIT - 500 * np.tanh(Q / 300)).max(), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("variable_as_index", 'line 8: the constraint "c": a variable is used as an index'),
        ("unattached", 'line 7: the constraint "c": it uses a variable that is not part of this model'),
        ("nan_weight", 'line 7: the constraint "c": it holds NaN'),
        ("second_objective", 'line 6: "green" is a second objective'),
    ],
)
def test_a_slip_is_named_with_its_line_and_harms_no_later_solve(name, words):
    with pytest.raises(epq.InputError, match=f"{name}.py, {words}"):
        epq.solve(casting(), extensions=[DATA / f"extensions/{name}.py"])
    assert epq.solve(casting(), extensions=[DATA / "extensions/either_or.py"]).status == "optimal"


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("m.d = Disjunct(); m.d.c = pyo.Constraint(expr=Q <= 9)", "in no Disjunction"),
        ("m.n = pyo.Var(bounds=(0, 3)); epq.add_cost(m, 'x', (Q - 300) ** m.n)", "negative"),
        ("m.y = pyo.Var(bounds=(0, 1), initialize='a')", '"y"'),
        ("m.p = Port()", "p is a Port"),
        ("m.f = pyo.ExternalFunction(abs); m.c = pyo.Constraint(expr=m.f(Q) <= 9)", "f is a ExternalFunction"),
        ("m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)", "Suffix sosno"),
        ("m.y = pyo.Var(domain=pyo.Set(initialize=['a', 'b']))", 'variable "y"'),
        ("m.y = pyo.Var(bounds=(0, float('nan')))", "nan"),
        ("m.c = pyo.Constraint(expr=Q <= float('nan'))", "NaN"),
        ("m.c = pyo.Constraint(expr=float('inf') * Q <= 9)", "infinite"),
        ("m.e = pyo.Expression(); epq.add_cost(m, 'x', 2 * m.e)", 'cost "x": the expression e has no value'),
        ("m.y = pyo.Var([1, 2]); epq.add_cost(m, 'x', m.y)", "sum()"),
        ("epq.add_cost(m, 'x', 5 if Q >= 9 else 0)", "Expr_if"),
        (
            "m.k = pyo.Var(); m.s = pyo.Param([0], initialize=1); list(identify_mutable_parameters(Q + m.s[m.k]))",
            "Error",
        ),
    ],
)
def test_what_is_not_understood_is_refused_by_name(cli, code, words):
    imports = "import pyomo.environ as pyo, epq_minlp as epq\nfrom pyomo.gdp import Disjunct\n"
    imports += "from pyomo.network import Port\nfrom pyomo.core.expr import identify_mutable_parameters\n"
    Path("mine.py").write_text(f"{imports}def extend(m, p):\n    Q = m.product['casting'].lot_size\n    {code}\n")
    errors = cli("solve", "models/casting.yml", "--extend", "mine.py", status=2).stderr
    assert "mine.py, line 7: " in errors and words in errors
    assert epq.solve(casting()).status == "optimal"


def test_nothing_but_the_result_reaches_standard_output(models):
    Path("mine.py").write_text(
        "import pyomo.environ as pyo\nprint('loading')\n"
        "def extend(m, p):\n    item = m.product['casting']\n    item.price.fix(800)\n    print('my own note')\n"
        "    import subprocess, sys\n    sys.stdout.writelines(['a line\\n'])\n"
        "    subprocess.run([sys.executable, '-c', 'print(1)'])\n"
        "    m.y = pyo.Var()\n    m.y = pyo.Var()\n"
        "    m.f = pyo.Piecewise(m.y, item.lot_size, pw_pts=[5, 99, 900], f_rule=[0, 1, 0], pw_constr_type='EQ')\n"
    )
    arguments = ("sweep", "models/casting.yml", "--extend", "mine.py", "--vary", "K=600:800:4", "--jobs", "2")
    out, errors = run_python("-m", "epq_minlp", *arguments)
    assert [line.split(",")[2] for line in out.splitlines()] == ["status", *["optimal"] * 4]
    assert "my own note" in errors and "Implicitly replacing" in errors and "bound" not in errors


def test_a_name_of_the_users_own_wins_over_a_quantity():
    def add(m, item):
        item.add_component("revenue", pyo.Var(bounds=(0, 250)))
        item.utilisation = pyo.Expression(expr=item.lot_size)
        item.setups = pyo.Constraint(expr=item.utilisation == item.revenue)

    solution = epq.solve(casting(), extensions=extension(add))
    assert (solution.status, solution.products[0].lot_size, solution.warnings) == ("optimal", 250, [])


def test_an_exported_disjunction_solves_to_its_optimum_elsewhere(cli):
    cli("export", "models/casting.yml", "--extend", DATA / "extensions/rebate.py", "-o", "m.nl")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("m.nl")
    scip.setParam("limits/gap", 5e-8)
    scip.optimize()
    assert -scip.getObjVal() == pytest.approx(94107.9581, rel=1e-7)
