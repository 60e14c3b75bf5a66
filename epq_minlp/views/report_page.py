"""The report's HTML."""

import math
import platform
from datetime import date
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from epq_minlp.formulation.extensions import ExtensionFile
from epq_minlp.model.lines import datum, line_column
from epq_minlp.model.made import made_in
from epq_minlp.model.problem import Problem, has_choices, is_own, variant_in
from epq_minlp.model.product_data import DESCRIPTIONS
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.model.solution import Solution, engine_line, shows_scrap, status_sentence
from epq_minlp.numerals import decision
from epq_minlp.solving.request import Request
from epq_minlp.studies.gains import Gains
from epq_minlp.uncertainty.result import Risk
from epq_minlp.user_code import CodeFile
from epq_minlp.views import words
from epq_minlp.views.changes import changes_page
from epq_minlp.views.choice_words import alternatives_step, extras_lead
from epq_minlp.views.limit_words import in_plain_words, overloads_in_words
from epq_minlp.views.report_extras import Extras
from epq_minlp.views.risk_text import risk_for_a_manager
from epq_minlp.views.schedule_tables import busy_share, peak_sentence
from epq_minlp.views.service import service_of
from epq_minlp.views.units import Units

_ROWS_SHOWN = 40
_PACKAGES = ("epq-minlp", "pyomo", "pyscipopt", "casadi", "numpy", "scipy")


def page_of(
    problem: Problem,
    solution: Solution,
    today: Solution | None,
    gains: Gains | None,
    request: Request,
    units: Units,
    risk: Risk | None,
    to_schedule: tuple[str | None, object] | None,
    extras: Extras,
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        decision=partial(decision, separator=","),
        amount=_amount,
        less=_less,
        quantity=partial(words.quantity, separator=","),
        share=words.share,
        duration=units.duration,
        moment=units.moment,
        plain=in_plain_words,
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(
        title=problem.names[0] if len(problem.products) == 1 else f"{len(problem.products):,} products",
        date=date.today().isoformat(),
        solution=solution,
        has_scrap=shows_scrap(solution.products),
        today=today,
        overloads=overloads_in_words(today, problem) if today and not today.has_policy else "",
        variant=_variant(problem, solution, today) if is_own(problem) else None,
        changes=gains and changes_page(gains, solution, _amount),
        extras=extras_lead(problem, solution, today if gains else None, _amount),
        alternatives=None if gains else alternatives_step(problem, solution),
        labels=_labels(problem, solution),
        units=units,
        risk=risk and risk_for_a_manager(risk, _amount),
        service=service_of(solution.products),
        service_today=service_of(today.products if today else []),
        products_today={product.name: product for product in today.products} if today else {},
        status=status_sentence(solution),
        products=sorted(solution.products, key=lambda product: -product.profit)[:_ROWS_SHOWN],
        statement=_statement(problem, solution, today),
        most_rows=_ROWS_SHOWN,
        limits=[words.in_hours(each) for each in words.dearest_limits(solution, _ROWS_SHOWN)],
        limit_names={name: SHARED_LIMITS[name].title for name in problem.limits.to_dict()},
        pictures=[Markup(picture) for picture in extras.plots],
        machines=[
            (each, busy_share(each), Markup(extras.machines.get(each.machine, "")))
            for each in (solution.schedule or [])[:_ROWS_SHOWN]
        ],
        peak=peak_sentence(solution),
        engine=engine_line(solution),
        versions=[f"Python {platform.python_version()}", *(f"{name} {metadata.version(name)}" for name in _PACKAGES)],
        settings=_settings(problem, solution, request, to_schedule),
        model_file=extras.model_file,
        extensions=[
            (Path(e.path).name, e.source.decode(errors="replace"))
            if isinstance(e, ExtensionFile)
            else (getattr(e, "__name__", "function"), None)
            for e in request.extensions
        ],
    )


def _statement(problem: Problem, solution: Solution, today: Solution | None) -> list[tuple[str, float, float | None]]:
    """Each line's label, its amount, and today's. A choice that one side has not made costs it nothing."""
    after, before = dict(words.statement(solution, today)), dict(words.statement(today, solution)) if today else {}
    *labels, profit = after
    labels += [label for label in before if label not in after]
    lacking = 0.0 if has_choices(problem) else None
    return [(label, after.get(label, 0.0), before.get(label, lacking)) for label in (*labels, profit)]


def _labels(problem: Problem, solution: Solution) -> dict[str, str]:
    """By name: each product's description, and where it is made."""
    column, made = line_column(problem), dict(zip(problem.names, made_in(problem, solution).products, strict=True))
    said = {
        each.name: [datum(made[each.name], *DESCRIPTIONS), each.alternative or datum(made[each.name], column)]
        for each in solution.products
    }
    return {name: ", ".join(filter(None, own)) for name, own in said.items()}


def _variant(problem: Problem, solution: Solution, today: Solution | None) -> dict[str, Any]:
    """What the page shows of a variant with a formula of its own. `rows` is the plan, under its headings."""
    variant = variant_in(problem)
    source = variant.code.source.decode(errors="replace") if isinstance(variant.code, CodeFile) else None
    names = words.decision_names(solution.products)
    if len(solution.products) == 1:
        sides = [each.products[0] for each in (today, solution) if each]
        decisions = zip(
            map(words.title_of, names), *(words.decision_cells(each, names, ",") for each in sides), strict=True
        )
        rows = [["", "Current", "Recommended"] if today else ["", "Recommended"], *decisions]
        rows += [
            [words.title_of(name), *(words.quantity(each.values.get(name), ",") for each in sides)]
            for name in words.quantities_of(sides[-1])
        ]
    else:
        ranked = sorted(solution.products, key=lambda product: -product.profit)[:_ROWS_SHOWN]
        rows = [["Product", *map(words.title_of, names), "Profit"]]
        rows += [[each.name, *words.decision_cells(each, names, ","), _amount(each.profit)] for each in ranked]
    return {"name": Path(variant.name).name, "source": source, "decisions": names, "rows": rows}


def _amount(number: float, signed: bool = False) -> str:
    digits = ",.2f" if abs(number) >= 0.095 or number == 0 else ".3g"
    sign = "+" if signed else ""
    text = f"{number:{sign}z{digits}}"
    return text.replace("-", "−", 1) if number < 0 else text


def _less(number: float, other: float) -> float:
    """The difference, unless it is only rounding."""
    return 0.0 if math.isclose(number, other, rel_tol=1e-11) else number - other


def _settings(
    problem: Problem, solution: Solution, request: Request, to_schedule: tuple[str | None, object] | None
) -> str:
    count = len(problem.products)
    entry = request.registry.entries.get(solution.solver)
    options = [f"{key} = {value}" for key, value in (request.settings(entry, count).options if entry else {}).items()]
    options += [f"{key} = {x}" for key, x in zip(("machine", "max_runs"), to_schedule or (), strict=False) if x]
    return ", ".join([f"gap {request.gap_for(count):g}", f"time limit {request.time_limit:g} s", *options])
