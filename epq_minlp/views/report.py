"""One self-contained HTML page for a manager."""

import math
import platform
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import yaml
from markupsafe import Markup

from epq_minlp.errors import InputError
from epq_minlp.files.disk import PathLike, check_target, write_text
from epq_minlp.formulation.extensions import ExtensionFile
from epq_minlp.model.problem import Problem, require_problem
from epq_minlp.model.shared_limits import SHARED_LIMITS
from epq_minlp.model.solution import POLICY_KEYS, Solution, Status, engine_line, status_sentence
from epq_minlp.numerals import decision
from epq_minlp.solving.request import Request, make_request
from epq_minlp.solving.solve import solve_subject
from epq_minlp.solving.subject import subject_of
from epq_minlp.studies.evaluate import held_to, is_as_good
from epq_minlp.studies.given_policy import price_policy
from epq_minlp.studies.printable import as_printed
from epq_minlp.studies.risk.result import Risk
from epq_minlp.studies.risk.risk import assess
from epq_minlp.studies.risk.sampling import Range
from epq_minlp.studies.risk.uncertainty import DRAWS, Source, Uncertainty
from epq_minlp.studies.sensitivity import sensitivity
from epq_minlp.views import plots, words
from epq_minlp.views.pictures import inline_svg, solution_panels
from epq_minlp.views.risk_text import risk_for_a_manager
from epq_minlp.views.service import service_of
from epq_minlp.views.units import Units
from epq_minlp.watch.stopping import interruptible, is_stopped, raise_if_stopped

_ROWS_SHOWN = 40
_PACKAGES = ("epq-minlp", "pyomo", "pyscipopt", "casadi", "numpy", "scipy")


def report(
    problem: Problem,
    path: PathLike,
    solver: str | None = None,
    *,
    current: Mapping[str, Any] | None = None,
    check: bool = True,
    time_unit: str = "year",
    currency: str = "",
    scenarios: Source = None,
    uncertain: Mapping[str, Range] | None = None,
    sales: Source = None,
    fit: Mapping[str, Any] | None = None,
    objective: str = "expected",
    level: float | str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    **settings: Any,
) -> Solution:
    """Solve, write the page, and return the solution. Other keywords are those of `solve`.

    `current` is today's policy, as the keywords lot_size, backorder_level and price of `evaluate`.
    `time_unit` and `currency` name the model's units. They change no number.
    With `scenarios`, `uncertain` or `sales`, and the further keywords of `risk`, it says how sure the gain is.
    """
    require_problem(problem)
    doubts, units = (
        Uncertainty(scenarios, uncertain, sales, fit, draws, seed, objective, level),
        Units(time_unit, currency),
    )
    return write_report(problem, Path(path), solver, make_request(**settings), current, check, units, doubts)


def write_report(
    problem: Problem,
    path: Path,
    solver: str | None,
    request: Request,
    current: Mapping[str, Any] | None,
    check: bool,
    units: Units,
    doubts: Uncertainty,
) -> Solution:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html.")
    check_target(path)
    if current is not None and set(current) != set(POLICY_KEYS):
        raise InputError(f"the current policy needs exactly {', '.join(POLICY_KEYS)}.")
    subject = cache(partial(subject_of, problem, request))
    outlook = doubts.outlook_for(problem) if doubts.is_meant else None
    risks: list[Risk] = []

    @cache
    def today() -> Solution | None:
        priced = None if current is None else price_policy(subject(), current, request)
        raise_if_stopped()
        return priced

    def work() -> Solution:
        given, solution = today(), solve_subject(subject(), solver, request, check)
        solution = _at_least_today(held_to(problem, solution, given, request), given) if given else solution
        if outlook and solution.has_policy and not is_stopped():
            risks.append(assess(subject(), outlook, solution, given, request, check=False, wants_regret=False))
        return solution

    def write(solution: Solution) -> Solution:
        write_text(path, _page(problem, as_printed(subject(), solution, request), today(), request, units, *risks))
        return solution

    try:
        solution = interruptible(work, request.verbose)
    except KeyboardInterrupt as interrupt:
        if (so_far := getattr(interrupt, "result", None)) and so_far.status is not Status.NO_SOLUTION:
            write(so_far)
        raise
    return write(solution)


def _at_least_today(solution: Solution, today: Solution) -> Solution:
    """Today's policy as the recommendation, if it is allowed and the solver found no better one."""
    if solution.status is Status.OPTIMAL or not is_as_good(today, solution):
        return solution
    note = f"The current policy stays: {solution.solver} found no better one."
    return replace(today, reason=solution.reason, warnings=[*today.warnings, note], checks=solution.checks)


def _page(
    problem: Problem,
    solution: Solution,
    today: Solution | None,
    request: Request,
    units: Units,
    risk: Risk | None = None,
) -> str:
    panels = solution_panels(problem, solution, request.extensions, today) if solution.products else []
    if len(solution.products) == 1 and solution.products[0].demand and not request.extensions:
        panels.append(partial(plots.tornado, sensitivity(problem, (-20, 20), time_limit=1)))
    if risk:
        panels = [
            partial(plots.gain_risk, risk, "nominal"),
            *[partial(plots.price_risk, risk)] * bool(risk.products),
            *panels,
        ]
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
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    before = dict(words.statement(today)) if today else {}
    return template.render(
        title=problem.names[0] if len(problem.products) == 1 else f"{len(problem.products):,} products",
        date=date.today().isoformat(),
        solution=solution,
        today=today,
        units=units,
        risk=risk and risk_for_a_manager(risk, _amount),
        service=service_of(solution.products),
        service_today=service_of(today.products if today else []),
        products_today={product.name: product for product in today.products} if today else {},
        status=status_sentence(solution),
        products=sorted(solution.products, key=lambda product: -product.profit)[:_ROWS_SHOWN],
        statement=[(label, amount, before.get(label)) for label, amount in words.statement(solution)],
        most_rows=_ROWS_SHOWN,
        limits=words.dearest_limits(solution, _ROWS_SHOWN),
        limit_names={name: SHARED_LIMITS[name].title for name in problem.limits.to_dict()},
        pictures=[Markup(inline_svg(panel, f"plot{k}")) for k, panel in enumerate(panels)],
        engine=engine_line(solution),
        versions=[f"Python {platform.python_version()}", *(f"{name} {metadata.version(name)}" for name in _PACKAGES)],
        settings=_settings(problem, solution, request),
        model_file=_model_file(problem),
        extensions=[
            (Path(e.path).name, e.source.decode(errors="replace"))
            if isinstance(e, ExtensionFile)
            else (getattr(e, "__name__", "function"), None)
            for e in request.extensions
        ],
    )


def _amount(number: float, signed: bool = False) -> str:
    digits = ",.2f" if abs(number) >= 0.095 or number == 0 else ".3g"
    return f"{number:{'+' * signed}z{digits}}".replace("-", "−", number < 0)


def _less(number: float, other: float) -> float:
    """The difference, unless it is only rounding."""
    return 0.0 if math.isclose(number, other, rel_tol=1e-11) else number - other


def _settings(problem: Problem, solution: Solution, request: Request) -> str:
    count, entry = len(problem.products), request.registry.entries.get(solution.solver)
    options = [f"{key} = {value}" for key, value in (request.settings(entry, count).options if entry else {}).items()]
    return ", ".join([f"gap {request.gap_for(count):g}", f"time limit {request.time_limit:g} s", *options])


def _model_file(problem: Problem) -> str:
    """The inputs as a model file, to the last digit."""

    def tidy(values: Mapping[str, Any]) -> dict[str, Any]:
        whole = {k: int(x) for k, x in values.items() if isinstance(x, float) and math.isfinite(x) and x % 1 == 0}
        return dict(values) | whole

    model = problem.to_dict()
    model.update(products=[tidy(product) for product in model["products"]], limits=tidy(model["limits"]))
    return yaml.safe_dump(model, sort_keys=False, allow_unicode=True, default_flow_style=None, width=90)
