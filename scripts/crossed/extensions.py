"""The features that are rules in Pyomo. Each product is a variable of its own name, and the first one is x."""

from itertools import pairwise
from random import Random

from crossed.case import Case, Rule, Way, power


def _constraint(case: Case, name: str, comparison: str) -> None:
    case.rules[name] = Rule(f"model.{name} = pyo.Constraint(expr={comparison})", [Way((comparison,))])


def _cost(case: Case, name: str, cost: str) -> None:
    case.rules[name] = Rule(f'epq.add_cost(model, "{name}", {cost})', [Way(cost=cost)])


def _sum(case: Case, term: str) -> str:
    """A term such as "{0}.demand", added up over the products."""
    return "(" + " + ".join(term.format(name) for name in case.names) + ")"


def price_ladder(case: Case, random: Random) -> None:
    """One price stays above a multiple of another. A lone product has a rival with a fixed price."""
    factor = random.choice([random.uniform(0.8, 1.5), power(random, 0, 2)])
    if len(case.names) == 1:
        _constraint(case, "ladder", f"x.price >= {min(factor, 1.3) * case.sizes['x'].price}")
        return
    dear, cheap = random.sample(case.names[:2], 2)
    ratio = factor * case.sizes[dear].price / case.sizes[cheap].price
    _constraint(case, "ladder", f"{dear}.price >= {ratio} * {cheap}.price")


def typed_limit(case: Case, random: Random) -> None:
    """A limit that a model file has too, as an analyst would type it."""
    sizes = case.sizes["x"]
    share = power(random, -1, 0.1)
    comparisons = [
        f"x.price <= {sizes.price * random.choice([random.uniform(0.8, 1.2), power(random, 0, 8)])}",
        f"x.lot_size <= {case.lot(share * sizes.lot)}",
        f"x.lot_size >= {sizes.lot / share}",
        f"x.backorder_level <= {0.1 * share} * x.lot_size",
        f"{_sum(case, '{0}.peak_stock')} <= {share * case.total('peak_stock')}",
        f"{_sum(case, '{0}.demand / {0}.lot_size')} <= {share * case.total('setups')}",
        f"x.price * x.demand >= {random.uniform(0.7, 1.1) * sizes.price * sizes.demand}",
        f"x.lot_size <= {share * sizes.lot / sizes.demand} * x.demand",
    ]
    _constraint(case, "typed", random.choice(comparisons))


def equal_lots(case: Case, random: Random) -> None:
    """An equation: two products have one lot size, or a lone product has a given one."""
    if len(case.names) > 1:
        _constraint(case, "equal", "x.lot_size == y.lot_size")
        return
    lot = case.lot(case.sizes["x"].lot * power(random, -0.5, 0.5))
    case.landmarks.setdefault(("x", "lot_size"), []).append(lot)
    _constraint(case, "equal", f"x.lot_size == {lot}")


def own_variable(case: Case, random: Random) -> None:
    """A tax or a subsidy on all that is made, through a variable in odd units."""
    unit = 10.0 ** random.randint(-6, 6)
    tax = case.money() / case.total("made") * random.uniform(-0.1, 0.3)
    made = _sum(case, "{0}.made")
    source = (
        "model.melted = pyo.Var(domain=pyo.NonNegativeReals)\n"
        f"model.count = pyo.Constraint(expr=model.melted == {unit} * {made})\n"
        f'epq.add_cost(model, "melting", {tax / unit} * model.melted)'
    )
    case.rules["melted"] = Rule(source, [Way(cost=f"{tax} * {made}")])


def extra_shifts(case: Case, random: Random) -> None:
    """A binary or a small whole number buys more of a limit, or lifts it by a big M."""
    quantity = random.choice(["peak_stock", "setups", "made", "lot_size"])
    used = _sum(case, "{0}." + quantity)
    own = case.total(quantity) * power(random, -1, 0)
    more = case.total(quantity) * random.choice([0.2, 1, 1e3, 1e7])
    fee = case.money() * power(random, -4, -1)
    most = random.choice([1, 1, 4])
    source = (
        f"model.shifts = pyo.Var(domain=pyo.{'Binary' if most == 1 else 'Integers'}, bounds=(0, {most}))\n"
        f"model.crew = pyo.Constraint(expr={used} <= {own} + {more} * model.shifts)\n"
        f'epq.add_cost(model, "shifts", {fee} * model.shifts)'
    )
    ways = [Way((f"{used} <= {own + more * k}",), str(fee * k)) for k in range(most + 1)]
    case.rules["shifts"] = Rule(source, ways)


def kept_or_dropped(case: Case, random: Random) -> None:
    """A binary: a product that is sold at all carries a fixed cost."""
    sizes = case.sizes["x"]
    fee = sizes.price * sizes.demand * random.uniform(0.1, 0.9)
    source = (
        "model.keep = pyo.Var(domain=pyo.Binary)\n"
        f"model.if_kept = pyo.Constraint(expr=x.demand <= {20 * sizes.demand} * model.keep)\n"
        f'epq.add_cost(model, "range", {fee} * model.keep)'
    )
    case.rules["keep"] = Rule(source, [Way(("x.demand <= 0",)), Way((f"x.demand <= {20 * sizes.demand}",), str(fee))])


def either_or(case: Case, random: Random) -> None:
    """Small lots or large ones: left as a Disjunction, or transformed."""
    lot = case.sizes["x"].lot
    small = f"x.lot_size <= {case.lot(lot * power(random, -1, -0.1))}"
    large = f"x.lot_size >= {case.lot(lot * power(random, 0.1, 1))}"
    source = f"model.either = Disjunction(expr=[[{small}], [{large}]])"
    if transformation := random.choice(["", "", "gdp.bigm", "gdp.hull"]):
        source += f'\npyo.TransformationFactory("{transformation}").apply_to(model)'
    case.rules["either"] = Rule(source, [Way((small,)), Way((large,))])


def menu(case: Case, random: Random) -> None:
    """A few lot sizes, or a few prices."""
    sizes = case.sizes["x"]
    if random.random() < 0.5 or case.products[0]["demand_curve"] == "fixed":
        quantity = "lot_size"
        values = sorted({case.lot(sizes.lot * power(random, -1, 0.6)) for _ in range(4)})
    else:
        quantity = "price"
        values = sorted(sizes.price * random.uniform(0.7, 1.4) for _ in range(4))
    source = (
        f"model.menu = pyo.Set(initialize={values})\n"
        "model.choice = pyo.Var(domain=model.menu)\n"
        f"model.chosen = pyo.Constraint(expr=x.{quantity} == model.choice)"
    )
    case.landmarks.setdefault(("x", quantity), []).extend(values)
    case.rules["menu"] = Rule(source, [Way((f"x.{quantity} == {value}",)) for value in values])


def steps(case: Case, random: Random) -> None:
    """A fee for each of the few trucks that a lot needs, or a surcharge on small lots."""
    load = case.lot(case.sizes["x"].lot * power(random, -0.8, 0))
    fee = case.money() * power(random, -4, -1.5)
    if random.random() < 0.5:
        source = (
            f"model.fleet = pyo.Constraint(expr=x.lot_size <= {8 * load})\n"
            f'epq.add_cost(model, "trucks", {fee} * pyo.ceil(x.lot_size / {load}))'
        )
        ways = [Way((f"x.lot_size <= {k * load}",), str(k * fee)) for k in range(1, 9)]
    else:
        large = f"x.lot_size >= {3 * load}"
        source = f'epq.add_cost(model, "surcharge", pyo.Expr_if(IF={large}, THEN=0, ELSE={fee}))'
        ways = [Way((large,)), Way(cost=str(fee))]
    case.rules["steps"] = Rule(source, ways)


def corner(case: Case, random: Random) -> None:
    """Overtime beyond some demand: by max, by abs, or as a Piecewise that need not be convex."""
    sizes = case.sizes["x"]
    start = sizes.demand * random.uniform(0.5, 1.1)
    rate = sizes.price * random.uniform(0.02, 0.4)
    over = f"(x.demand - {start})"
    if cost := random.choice([f"{rate} * max({over}, 0)", f"{rate / 2} * (abs({over}) + {over})", None]):
        _cost(case, "overtime", cost)
        return
    points = [0.0, start, 1.5 * start, 6 * start]
    heights = [0.0, 0.0, rate * start / 2, rate * start * random.uniform(1, 9)]
    # Piecewise needs a variable, and the typed variant's demand is a formula.
    sold = "model.sold" if case.is_typed else "x.demand"
    as_variable = "model.sold = pyo.Var()\nmodel.sales = pyo.Constraint(expr=model.sold == x.demand)\n" * case.is_typed
    source = (
        f"model.overtime = pyo.Var()\n{as_variable}"
        "model.curve = pyo.Piecewise(\n"
        f'    model.overtime, {sold}, pw_pts={points}, f_rule={heights}, pw_constr_type="EQ",\n'
        "    warn_domain_coverage=False, unbounded_domain_var=True,\n"
        ")\n"
        'epq.add_cost(model, "overtime", model.overtime)'
    )
    ways = []
    for (left, right), (low, high) in zip(pairwise(points), pairwise(heights), strict=True):
        line = f"{low} + {(high - low) / (right - left)} * (x.demand - {left})"
        ways.append(Way((f"x.demand >= {left}", f"x.demand <= {right}"), line))
    case.rules["overtime"] = Rule(source, ways)


def nonlinear_limit(case: Case, random: Random) -> None:
    last = case.names[-1]
    sizes = case.sizes["x"]
    share = random.uniform(0.4, 1.1)
    roots = sum(each.lot**0.5 for each in case.sizes.values())
    comparisons = [
        f"{_sum(case, 'pyo.sqrt({0}.lot_size)')} <= {share * roots}",
        f"x.price * {last}.lot_size <= {share * sizes.price * case.sizes[last].lot}",
        f"(x.price / {sizes.price}) ** 2 + ({last}.lot_size / {case.sizes[last].lot}) ** 2 <= {1 + share}",
        f"x.demand * {last}.lot_size >= {sizes.demand * case.sizes[last].lot / share}",
    ]
    _constraint(case, "bent", random.choice(comparisons))


def nonlinear_cost(case: Case, random: Random) -> None:
    sizes = case.sizes["x"]
    fee = sizes.price * sizes.demand * power(random, -3, -0.7)
    shapes = [
        f"pyo.sqrt(x.lot_size / {sizes.lot})",
        f"(x.demand / {sizes.demand}) ** 2",
        f"(x.price / {sizes.price} - 0.9) ** 2",
        f"pyo.log(1 + x.price / {sizes.price})",
        f"pyo.exp(-x.lot_size / {sizes.lot})",
    ]
    _cost(case, "wear", f"{fee} * {random.choice(shapes)}")
