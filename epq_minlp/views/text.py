"""Solutions as text for a terminal."""

from collections.abc import Sequence
from operator import attrgetter

from epq_minlp.model.solution import (
    GIVEN,
    WORKING_TIMES,
    LimitResult,
    ProductResult,
    Solution,
    engine_line,
    is_of_own_variant,
    policy_in,
    shows_scrap,
    status_sentence,
)
from epq_minlp.numerals import decision, money, show
from epq_minlp.studies.compare import Comparison
from epq_minlp.views.terminal import table
from epq_minlp.views.words import (
    dearest_limits,
    decision_cells,
    decision_names,
    in_hours,
    quantities_of,
    quantity,
    share,
    statement,
)

_ROWS_SHOWN = 25
_LOG_LINES = 12


def solution_text(solution: Solution, more: Sequence[list[str]] = ()) -> str:
    """`more` are further blocks of lines, which follow the policy."""
    blocks = [[status_sentence(solution)]]
    if solution.products:
        alone = len(solution.products) == 1
        blocks.append(_policy(solution.products[0]) if alone else _policies(solution.products))
        blocks.append(_choices(solution.choices))
        lines = [(label, money(amount + 0.0)) for label, amount in statement(solution)]
        blocks.append([f"Per {solution.time_unit or 'unit of time'}", *table(lines, "<>")])
        blocks += [_figures(solution.products[0]) if alone else [], _limits(solution), *_extension(solution), *more]
    if solution.log:
        blocks.append(["The end of the log", *(f"  {line}" for line in solution.log.splitlines()[-_LOG_LINES:])])
    solver = [] if solution.solver == GIVEN else [f"Status: {solution.status}. Solver: {engine_line(solution)}."]
    blocks.append([*solver, *(check.summary for check in solution.checks)])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _choices(choices: list[str]) -> list[str]:
    """Of many, the last ones are shown, which are the extras and the prices."""
    left_out = len(choices) - _ROWS_SHOWN
    more = [f"  {left_out:,} more are in -o FILE or --json"] if left_out > 0 else []
    return ["Choices", *more, *(f"  {line}" for line in choices[-_ROWS_SHOWN:])] if choices else []


def _policy(product: ProductResult) -> list[str]:
    if product.values:
        decisions = [(name, decision(value)) for name, value in policy_in(product).items()]
        return [f"Policy for {product.name}", *table(decisions, "<>")]
    if not product.demand:
        return [f"Policy for {product.name}", "  Not made: nothing is sold."]
    rows = [
        ("Lot size", "Q", decision(product.lot_size)),
        *([("Good units of a lot", "", quantity(product.good_units))] if shows_scrap([product]) else []),
        ("Backorder level", "B", decision(product.backorder_level)),
        ("Price", "S", decision(product.price)),
        ("Demand", "D", quantity(product.demand)),
    ]
    return [f"Policy for {product.name}", *table(rows, "<<>")]


def _figures(product: ProductResult) -> list[str]:
    if own := quantities_of(product):
        return ["Quantities", *table([(name, _figure(value)) for name, value in own.items()], "<>")]
    if product.values or not product.demand:
        return []
    rows = [
        *(_times(product).items() or [("Time between lots", quantity(product.cycle_time))]),
        ("Peak stock", quantity(product.peak_stock)),
        ("Fill rate", share(product.fill_rate)),
        ("Machine utilisation", share(product.utilisation)),
    ]
    return ["The cycle", *table(rows, "<>")]


def _times(product: ProductResult) -> dict[str, str]:
    times = {"Days between lots": product.cycle_days}
    times |= {"Working hours of a run": product.run_hours, "Working hours of a setup": product.setup_hours}
    return {label: quantity(time) for label, time in times.items() if time is not None}


def _policies(products: list[ProductResult]) -> list[str]:
    shown = products
    title = f"Policies for {len(products):,} products"
    if len(products) > _ROWS_SHOWN:
        shown = sorted(products, key=lambda product: -product.profit)[: _ROWS_SHOWN - 5]
        title += f": the {len(shown)} most profitable (-o FILE or --json has them all)"
    if is_of_own_variant(products):
        names = decision_names(shown)
        own = [[p.name, *decision_cells(p, names), money(p.profit)] for p in shown]
        return [title, *table([["product", *names, "profit"], *own], "<" + ">" * (len(names) + 1))]

    rows: list[tuple[str, ...]] = [
        ("product", "lot size", "backorders", "price", "demand", "cycle", "fill rate", "profit")
    ]
    rows += [
        (*(p.name, *_decisions(p)), *(quantity(p.demand), quantity(p.cycle_time), share(p.fill_rate), money(p.profit)))
        for p in shown
    ]
    if any(product.cycle_days for product in products):
        times = [("cycle, days", "run, h", "setup, h"), *(map(quantity, attrgetter(*WORKING_TIMES)(p)) for p in shown)]
        rows = [(*row[:5], *cells, *row[6:]) for row, cells in zip(rows, times, strict=True)]
    if shows_scrap(products):
        good = ["good units", *(quantity(p.good_units) if p.demand else "-" for p in shown)]
        rows = [(*row[:2], cell, *row[2:]) for row, cell in zip(rows, good, strict=True)]
    unmade = sum(not product.demand for product in products)
    lines = [title, *table(rows, "<" + ">" * (len(rows[0]) - 1))]
    if unmade > 1 and shown is not products:
        lines.append(f"  {unmade:,} of the products are not made.")
    return lines


def _decisions(product: ProductResult) -> tuple[str, str, str]:
    if not product.demand:
        return "not made", "-", "-"
    return decision(product.lot_size), decision(product.backorder_level), decision(product.price)


def _limits(solution: Solution) -> list[str]:
    limits = solution.limits
    if len(limits) > _ROWS_SHOWN:
        limits = dearest_limits(solution, _ROWS_SHOWN - 5)
    rows = [("", "used", "limit", "binding", "shadow price")]
    for limit in map(in_hours, limits):
        binding = {True: "yes", False: "no", None: "-"}[limit.binding]
        worth = ("-", "-") if limit.limit is None and limit.at_least is None else (binding, _figure(limit.shadow_price))
        name = f"{limit.name}, working hours" if limit.working_hours else limit.name
        rows.append((name, _figure(limit.used), _allowed(limit), *worth))
    title = "Limits"
    if limits is not solution.limits:
        title += f": the {len(limits)} of {len(solution.limits):,} that cost most"
    return [title, *table(rows, "<>>>>")] if limits else []


def _allowed(limit: LimitResult) -> str:
    if limit.at_least is None:
        extra = sum((limit.extra or {}).values())
        return "-" if limit.limit is None else show(limit.limit) + (f" + {extra:.4g}" if extra else "")
    return (
        f"at least {show(limit.at_least)}" if limit.limit is None else f"{show(limit.at_least)} to {show(limit.limit)}"
    )


def _figure(number: float | None) -> str:
    if number is None:
        return "-"
    return f"{number:.0f}" if 1e6 <= abs(number) < 1e15 else f"{number:z.6g}"


def _extension(solution: Solution) -> list[list[str]]:
    extension = solution.extension

    def block(title: str, rows: list[tuple[str, ...]], align: str) -> list[str]:
        more = [f"  ... and {len(rows) - _ROWS_SHOWN:,} more, in --json"] if len(rows) > _ROWS_SHOWN else []
        return [title, *table(rows[:_ROWS_SHOWN], align), *more] if rows else []

    def slack(name: str, value: float | None) -> tuple[str, ...]:
        price = extension.shadow_prices.get(name)
        return name, _figure(value and round(value, 9)), f"shadow price {_figure(price)}" if price else ""

    variables: list[tuple[str, ...]] = [(name, _figure(value)) for name, value in extension.variables.items()]
    slacks = [slack(name, value) for name, value in extension.slacks.items()]
    return [block("Your variables", variables, "<>"), block("Slack in your constraints", slacks, "<><")]


def comparison_text(comparison: Comparison) -> str:
    solutions = comparison.solutions
    top = max((s.profit for s in solutions if s.profit is not None), default=0.0)
    alone = all(len(solution.products) <= 1 for solution in solutions)
    own = decision_names([product for solution in solutions for product in solution.products])
    decisions = (own or ["Q", "B", "S"]) if alone else []
    rows = [["solver", "status", *decisions, "profit", "shortfall", "gap", "seconds"]]
    for s in solutions:
        policy: Sequence[str] = ["" for _ in decisions]
        if alone and s.products:
            policy = decision_cells(s.products[0], own) if own else _decisions(s.products[0])
        figures = ["", ""] if s.profit is None else [money(s.profit), money(round(top - s.profit, 12))]
        if s.profit is not None and top - s.profit <= 1e-10 * abs(top):
            figures[1] = "0"
        gap = "" if s.gap is None else f"{s.gap:.0e}"
        seconds = f"{s.seconds:.3f}" if s.seconds else ""
        rows.append([s.solver, s.status, *policy, *figures, gap, seconds])
    notes = [(s.solver, ": ".join(part for part in (s.engine, s.reason) if part)) for s in solutions]
    tie = " (a tie)" if len(comparison.tied) > 1 else ""
    best = f"Best: {', '.join(comparison.tied)}{tie}." if comparison.best else "No solver found a policy."
    return "\n".join([*table(rows, "<<" + ">" * (len(rows[0]) - 2), ""), "", best, "", *table(notes, "<<", "")])
