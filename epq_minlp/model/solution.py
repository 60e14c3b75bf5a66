"""A verified answer, and its stored form."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from epq_minlp.errors import InputError
from epq_minlp.model.result import Result
from epq_minlp.model.schedule import MachineSchedule
from epq_minlp.notebook import html_view
from epq_minlp.numerals import decision, money

if TYPE_CHECKING:
    import pandas as pd

#: The version of the JSON layout that `Solution.to_dict` writes.
FORMAT = 1
#: The three decisions.
POLICY_KEYS = ("lot_size", "backorder_level", "price")
SYMBOLS = dict(zip(POLICY_KEYS, "QBS", strict=True))
#: Stands in place of a solver's name where the policy was the user's own.
GIVEN = "given"
#: Leads the reason of a given policy that breaks a limit. Each view puts its own name for the policy there.
THE_POLICY = "the policy"
WORKING_TIMES = ("cycle_days", "run_hours", "setup_hours")
_PROVENANCE = ("counts", "inputs", "options", "versions")


class Status(StrEnum):
    """What is known about an answer. Each member equals its own text."""

    OPTIMAL = "optimal"  #: a verified policy, and a valid global bound within the gap
    FEASIBLE = "feasible"  #: a verified policy without that proof
    INFEASIBLE = "infeasible"  #: proven to have no policy
    UNBOUNDED = "unbounded"  #: no finite plan is best
    NO_SOLUTION = "no_solution"  #: stopped, or gave up, without a policy
    NOT_APPLICABLE = "not_applicable"  #: the method cannot take this problem
    UNAVAILABLE = "unavailable"  #: the solver is not installed
    ERROR = "error"  #: crashed, or returned a point that fails verification

    def __repr__(self) -> str:
        return repr(self.value)


_STATUS = {
    Status.FEASIBLE: "Feasible, but not proven optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded, since no finite plan is best",
    Status.NO_SOLUTION: "No solution",
    Status.NOT_APPLICABLE: "Not applicable",
    Status.UNAVAILABLE: "Unavailable",
    Status.ERROR: "Error",
}


@dataclass(frozen=True)
class ProductResult(Result):
    """One product's policy and what follows from it. Money and demand are per unit of time."""

    name: str
    lot_size: float
    backorder_level: float
    price: float
    demand: float
    profit: float
    revenue: float
    cycle_time: float | None
    peak_stock: float
    fill_rate: float | None
    utilisation: float
    #: Profit by the stock path itself; above `profit` where backorders last into rework.
    path_profit: float
    #: By kind. With scrap, those of rework, inspection, disposal and waiting for rework are apart.
    costs: dict[str, float]
    #: Of one lot, whose size is the units started.
    good_units: float | None = None
    #: Under a variant with a formula of its own: every decision and quantity, and the names of the decisions.
    #: The figures above are then those of the same name, or None.
    values: dict[str, float] = field(default_factory=dict)
    decisions: list[str] = field(default_factory=list)
    #: The label of the alternative in which it is made; None if it is made as it is listed.
    alternative: str | None = None
    #: Where the model has `time`: the cycle in calendar days; one lot's production and rework, and its setup, in
    #: working hours.
    cycle_days: float | None = None
    run_hours: float | None = None
    setup_hours: float | None = None

    def to_frame(self) -> "pd.DataFrame":
        """Its row of `Solution.to_frame`."""
        return _products_frame([self])


@dataclass(frozen=True)
class LimitResult(Result):
    """The use of a shared limit or a resource. The shadow price is that of the problem with integrality relaxed."""

    name: str
    #: None for a resource that has only a floor or a cost.
    limit: float | None
    used: float
    binding: bool | None = None
    #: What raising the side that binds by one unit adds to the profit. For a floor, that is negative.
    shadow_price: float | None = None
    at_least: float | None = None
    #: For each unit used.
    cost: float | None = None
    #: How much each of the resource's extras adds to the limit.
    extra: dict[str, float] | None = None
    #: Of machine time, in a model with `time`: the working hours that a use of 1 stands for.
    working_hours: float | None = None


@dataclass(frozen=True)
class ExtensionResult(Result):
    """The values of what the user added to the Pyomo model, by component name. `costs` has the resources' too."""

    variables: dict[str, float | None] = field(default_factory=dict)
    slacks: dict[str, float | None] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    #: What raising a constraint's right-hand side by one unit adds to the profit.
    shadow_prices: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Check(Result):
    """Another method's answer to the same problem. `difference` is its profit less the solution's."""

    solver: str
    status: Status
    profit: float | None
    difference: float | None
    summary: str


@dataclass(frozen=True)
class Solution(Result):
    """What `solve`, `solve_model`, `evaluate`, `schedule` and `report` return. Whatever is unknown is None."""

    solver: str
    status: Status
    engine: str | None = None
    formulation: str | None = None
    reason: str | None = None
    profit: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    log: str | None = field(default=None, repr=False)
    products: list[ProductResult] = field(default_factory=list)
    limits: list[LimitResult] = field(default_factory=list)
    extension: ExtensionResult = field(default_factory=ExtensionResult)
    checks: list[Check] = field(default_factory=list)
    #: From `schedule` alone: each machine's runs.
    schedule: list[MachineSchedule] | None = None
    #: The solver's nodes, iterations or points, as far as it tells them.
    counts: dict[str, int] = field(default_factory=dict)
    #: `problem`, as a model file would give it; `extensions` and any `variant` file, each with `name` and `sha256`.
    inputs: Mapping[str, Any] | None = field(default=None, repr=False, compare=False)
    #: The keywords that ask for this answer again.
    options: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    #: Of this package, Python and the libraries, by name.
    versions: dict[str, str] | None = field(default=None, repr=False, compare=False)
    #: The alternatives and extras that were chosen, and how many prices change, in words.
    choices: list[str] = field(default_factory=list)
    #: That of the model's `time`.
    time_unit: str | None = None

    @property
    def has_policy(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def to_dict(self) -> dict[str, Any]:
        """The stored form, which `from_dict` reads."""
        stored = {"format": FORMAT, **asdict(replace(self, inputs=None))}
        stored["inputs"] = None if self.inputs is None else dict(self.inputs)
        stored["limits"] = [_set_keys(asdict(limit)) for limit in self.limits]
        for product in stored["products"]:
            for key in ("good_units", "values", "decisions"):
                if not product[key]:
                    del product[key]
            if not self.choices:
                del product["alternative"]
            for key in WORKING_TIMES if self.time_unit is None else ():
                del product[key]
        for key in ("choices", "time_unit"):
            if not stored[key]:
                del stored[key]
        if not self.extension.shadow_prices:
            del stored["extension"]["shadow_prices"]
        if self.schedule is None:
            del stored["schedule"]
        else:
            stored["schedule"] = [machine.to_dict() for machine in self.schedule]
        if self.inputs is None:  # A result that was stored without these is written as it was read.
            stored = {key: value for key, value in stored.items() if value or key not in _PROVENANCE}
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Solution":
        """The inverse of `to_dict`, for results stored as JSON."""
        if not isinstance(stored, Mapping) or stored.get("format") != FORMAT:
            raise InputError(f"this is not a solution of format {FORMAT}. A later release may have written it.")
        try:
            parts: dict[str, Any] = {
                "status": Status(stored["status"]),
                "products": [ProductResult(**product) for product in stored["products"]],
                "limits": [LimitResult(**limit) for limit in stored["limits"]],
                "extension": ExtensionResult(**stored["extension"]),
                "checks": [Check(**{**c, "status": Status(c["status"])}) for c in stored["checks"]],
            }
            if stored.get("schedule"):
                parts["schedule"] = [MachineSchedule.from_dict(machine) for machine in stored["schedule"]]
            return cls(**({key: value for key, value in stored.items() if key != "format"} | parts))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored solution is damaged ({error}). Solve the model again.") from None

    def to_frame(self) -> "pd.DataFrame":
        """One row a product, with each cost as a column."""
        return _products_frame(self.products)

    def _repr_html_(self) -> str:
        import pandas as pd

        profit = "" if self.profit is None else f"Profit {money(self.profit)}. "
        policies = self.to_frame() if is_of_own_variant(self.products) else self.to_frame().loc[:, :"utilisation"]
        if self.limits or self.extension.slacks:  # Rounded, a decision might break one of them.
            policies = with_decisions_as_text(policies, self.products)
        tables = [
            policies if is_of_own_variant(self.products) else with_unmade(policies),
            pd.DataFrame(limit_records(self)),
        ]
        notes = [
            *self.choices,
            f"Solver: {engine_line(self)}.",
            *(check.summary for check in self.checks),
            *self.warnings,
        ]
        return html_view(profit + status_sentence(self), tables, notes)


def _products_frame(products: list[ProductResult]) -> "pd.DataFrame":
    import pandas as pd

    if is_of_own_variant(products):
        return pd.DataFrame([{"name": product.name} | product.values for product in products])
    figures = list(takewhile(lambda name: name != "costs", ProductResult.__annotations__))
    costs = list(products[0].costs) if products else ["setup", "holding", "backorder", "manufacturing"]
    if shows_scrap(products):
        figures.insert(figures.index("lot_size") + 1, "good_units")
    timed = [name for name in WORKING_TIMES if any(getattr(product, name) is not None for product in products)]
    place = figures.index("cycle_time")
    figures[place:place] = timed
    rows = [[getattr(p, name) for name in figures] + [p.costs[c] for c in costs] for p in products]
    # cost_setup, not setup_cost: that name is the input K, and this is K times the setups per unit of time.
    frame = pd.DataFrame(rows, columns=figures + [f"cost_{name}" for name in costs])
    if any(product.alternative for product in products):
        frame.insert(1, "alternative", pd.Series([product.alternative for product in products], dtype=object))
    return frame


def is_of_own_variant(products: Sequence[ProductResult]) -> bool:
    return bool(products) and bool(products[0].values)


def policy_in(product: ProductResult) -> dict[str, float]:
    """Its decisions, by name."""
    if product.values:
        return {name: product.values[name] for name in product.decisions}
    return {name: getattr(product, name) for name in POLICY_KEYS}


def label_of(name: str, product: ProductResult) -> str:
    """A decision in short. The paper's symbols are for the paper's cycle."""
    return name if product.values else SYMBOLS[name]


def with_decisions_as_text(frame: "pd.DataFrame", products: Sequence[ProductResult | None]) -> "pd.DataFrame":
    """So that no writer rounds them. The frame has a row for each product."""
    policies = [policy_in(product) if product else {} for product in products]
    names = dict.fromkeys(name for policy in policies for name in policy if name in frame)
    return frame.assign(
        **{name: [decision(each[name]) if name in each else "-" for each in policies] for name in names}
    )


def shows_scrap(products: Sequence[ProductResult]) -> bool:
    """Whether these are the results of a problem with any field of the variant scrap."""
    return bool(products) and "disposal" in products[0].costs


def with_unmade(policies: "pd.DataFrame") -> "pd.DataFrame":
    """A table of policies, with a note on each product that sells nothing. Its lot of 1 is only the model's floor."""
    is_unmade = policies["demand"] == 0
    return policies.assign(note=is_unmade.map({True: "not made", False: None})) if is_unmade.any() else policies


def limit_records(solution: Solution) -> list[dict[str, Any]]:
    """The limits as the rows of a table, with a column for each extra."""
    records = [_set_keys(asdict(limit)) for limit in solution.limits]
    for record in records:
        extras = {f"extra_{name}": amount for name, amount in record.pop("extra", {}).items()}
        record |= extras
        if hours := record.get("working_hours"):
            record |= {
                f"{key}_hours": record[key] * hours for key in ("limit", "used", *extras) if record[key] is not None
            }
    return records


def _set_keys(limit: dict[str, Any]) -> dict[str, Any]:
    return {
        key: x for key, x in limit.items() if x is not None or key not in ("at_least", "cost", "extra", "working_hours")
    }


def status_sentence(solution: Solution) -> str:
    if solution.status is Status.OPTIMAL:
        return f"The policy is verified and proven optimal, to a gap of {solution.gap:.0e}.".replace("0e+00", "0")
    if solution.solver == GIVEN and solution.has_policy:
        return "The given policy is feasible."
    if solution.solver == GIVEN and str(solution.reason).startswith(THE_POLICY):
        return f"{str(solution.reason).replace(THE_POLICY, 'The given policy', 1)}."
    sentence = f"{_STATUS[solution.status]}: {str(solution.reason).rstrip('.')}."
    if solution.profit is not None and solution.bound is not None:
        plan = "schedule" if solution.schedule else "policy"
        sentence += f" No {plan} earns more than {money(solution.bound)} (gap {solution.gap:.1e})."
    return sentence


def engine_line(solution: Solution) -> str:
    details = [solution.engine, solution.formulation and f"{solution.formulation} form", f"{solution.seconds:.2f} s"]
    return f"{solution.solver} ({'; '.join(detail for detail in details if detail)})"
