"""Which solvers can take a problem, and which of them runs if none is named."""

from typing import TYPE_CHECKING

from epq_minlp.model.problem import choices_named, every_product, has_choices, is_own, variant_in
from epq_minlp.model.product import has_scrap
from epq_minlp.reasons import Reason
from epq_minlp.solvers.registry import Entry, Registry
from epq_minlp.solving.subject import Subject

if TYPE_CHECKING:
    from epq_minlp.rules.system import Rules


def obstacle(entry: Entry, subject: Subject, registry: Registry) -> Reason | None:
    """Why this solver cannot take the products or the user's rules."""
    rules, can = subject.own_rules, entry.can
    if is_own(subject.problem) and not can.takes_variants:
        return Reason(variant_in(subject.problem).lacks_the_cycle)
    if not can.takes_scrap and any(map(has_scrap, every_product(subject.problem))):
        return Reason("it is for the paper's cycle, without scrap, inspection, or rework at its own speed and cost")
    if rules is None:
        return None
    if lacking := sorted(rules.functions.intersection(entry.config.lacks)):
        return Reason(f"{entry.name} has no function {' or '.join(lacking)}", advice=_advice(rules, registry))
    if has_choices(subject.problem) and not can.takes_rules:
        return Reason(f"it cannot take {choices_named(subject.problem)}")
    if subject.problem.alternatives and entry.method:
        return Reason(
            "a method of your own cannot take alternatives", advice="remove them with --set alternatives=none"
        )
    if rules.is_extended and not can.takes_rules:
        return Reason("it cannot see extensions to the Pyomo model")
    if subject.problem.resources and not can.takes_resources:
        return Reason("it cannot take resources")
    if rules.formulas and not can.takes_formulas:
        fact = f"{_first_formula(rules)} is not linear in the quantities and your own variables"
        return Reason(fact, advice=_advice(rules, registry))
    return None


def has_formulas(subject: Subject) -> bool:
    """Whether any rule is not linear, or the variant has a formula of its own."""
    return not subject.is_plain and bool(subject.rules.formulas or subject.rules.items)


def default_solver(subject: Subject, registry: Registry) -> tuple[Entry, list[str]]:
    """The solver, and a warning about the first that would have run if it could."""
    wanted = [entry for entry in registry.entries.values() if not entry.method]
    if subject.count > 1 or has_choices(subject.problem):
        wanted.insert(0, registry[registry.config.several_products])
    if has_formulas(subject) and registry.config.nonlinear:
        wanted.insert(0, registry[registry.config.nonlinear])
    notes = []
    for entry in wanted:
        if entry.engine.missing:
            notes.append(f"{entry.name} is unavailable: {entry.engine.missing}")
        elif not (why := obstacle(entry, subject, registry)):
            return entry, [f"{entry.name} ran, because {note}" for note in notes[:1]]
        elif not entry.is_plugin:
            notes.append(f"{why.fact}.")
            if able := best_general_solver(subject.own_rules, registry):
                return able, [f"{able.name} ran, because {notes[0]}"]
    return wanted[0], []


def quickest_solver(subject: Subject, registry: Registry) -> Entry:
    """The solver for studies: the exact search, where it applies to one product."""
    exact = exact_method(subject, registry) if subject.count == 1 else None
    return exact or default_solver(subject, registry)[0]


def exact_method(subject: Subject, registry: Registry) -> Entry | None:
    """This package's own, if it can take the rules."""
    entry = registry.exact_for(subject.count)
    return None if obstacle(entry, subject, registry) else entry


def own_prover(subject: Subject, registry: Registry) -> Entry:
    """This package's method that can prove the problem: the exact one, or else the one for any formula."""
    return exact_method(subject, registry) or next(each for each in registry.own_methods() if each.can.takes_formulas)


def general_solvers(subject: Subject, registry: Registry) -> list[Entry]:
    """The first local one, which is quick to find a plan, and the first global one."""
    able = _general_solvers(subject.own_rules, registry)
    firsts = (next((each for each in able if each.is_global == kind), None) for kind in (False, True))
    return [each for each in firsts if each]


def stand_ins(failed: Entry, subject: Subject, registry: Registry) -> list[Entry]:
    """Who may take over from the default solver: this package's method, then global solvers, then one local one."""
    general = _general_solvers(subject.own_rules, registry)
    general = [each for each in general if each.config.interface != failed.config.interface]
    local = [each for each in general if not each.is_global]
    able = [own_prover(subject, registry), *(each for each in general if each.is_global), *local[:1]]
    return [each for each in able if each is not failed]


def solver_to_advise(failed: Entry, subject: Subject, registry: Registry) -> Entry | None:
    for entry in (quickest_solver(subject, registry), *registry.entries.values()):
        if entry is failed or entry.engine.missing or entry.can.is_baseline or entry.method:
            continue
        if (subject.count == 1 or entry.can.takes_plants) and not obstacle(entry, subject, registry):
            return entry
    return None


def best_general_solver(rules: "Rules | None", registry: Registry) -> Entry | None:
    """The first that is available and has the rules' functions; a global one if possible."""
    return max(_general_solvers(rules, registry), key=lambda entry: entry.is_global, default=None)


def _general_solvers(rules: "Rules | None", registry: Registry) -> list[Entry]:
    able = registry.able_for(rules.functions if rules else set())
    return [entry for entry in able if not entry.engine.missing]


def _advice(rules: "Rules", registry: Registry) -> str:
    own = [entry for entry in registry.own_methods() if entry.can.takes_formulas]
    able = [*own, *registry.able_for(rules.functions)][:3]
    names = [f"{entry.name} (not installed)" if entry.engine.missing else entry.name for entry in able]
    return f"try {' or '.join(names)}" if names else "write it with other functions"


def _first_formula(rules: "Rules") -> str:
    """The constraint or the cost that holds a formula, directly or through other definitions."""
    tainted = {definition.column for definition in rules.formulas}
    for definition in rules.definitions:
        if tainted.intersection(definition.inputs):
            tainted.update(range(definition.column, definition.columns.stop))
    for name, row in rules.shown_rows.items():
        if tainted.intersection(rules.rows.matrix[[row]].indices.tolist()):
            return f"the constraint {name}"
    costs = (name for k, name in enumerate(rules.cost_names) if tainted.intersection(rules.costs[[k]].indices.tolist()))
    return next((f"the cost {name}" for name in costs), "a rule")
