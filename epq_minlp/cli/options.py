"""Options that several commands share. A parameter whose type is a group stands for all its fields."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from epq_minlp.errors import EpqWarning, InputError, quote
from epq_minlp.files.tables.options import TableOptions

if TYPE_CHECKING:
    from epq_minlp.files.tables.reader import Table
    from epq_minlp.model.problem import Problem
    from epq_minlp.model.variant import Variant
    from epq_minlp.solving.request import Request
    from epq_minlp.studies.rows import RowChanges
    from epq_minlp.studies.runner import Runner

SolversFile = Annotated[Path | None, Option("--solvers", metavar="FILE", help="Use this in place of ./solvers.yml.")]
Formulation = Annotated[str | None, Option(metavar="direct|lifted", help="The form of the Pyomo model.")]
Extend = Annotated[list[Path] | None, Option(metavar="FILE.py", help="A file that defines extend(model, problem).")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change an input: K=840, C=+4%, casting.max_lot=250, limits.space=60."),
]
Solvers = Annotated[
    list[str] | None,
    Option(metavar="NAME|FILE.py", help="Only these solvers, or methods of your own; repeat it for each."),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Solver processes at once.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run the solves on this Dask cluster.")]
Resume = Annotated[bool, Option("--resume", help="Complete an interrupted run that wrote to the same -o FILE.")]


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """KEY=VALUE, given any number of times. Only the key may hold another =."""
    found = {}
    for text in texts or ():
        key, _, value = text.partition("=") if option == "--option" else text.rpartition("=")
        if not key.strip() or not value.strip():
            raise InputError(f"{option} {quote(text)} is not KEY=VALUE. Write it like {option} {example}.")
        if key.strip() in found and option == "--vary":
            raise InputError(f"{key} is varied twice. Give all its values at once.")
        if key.strip() in found and option == "--uncertain":
            raise InputError(f"{key} is made uncertain twice. Keep one.")
        found[key.strip()] = value.strip()
    return found


def method_files(solvers: list[str] | None) -> list[Path]:
    return [Path(name) for name in solvers or () if name.lower().endswith(".py")]


def changes_of(texts: list[str] | None) -> dict[str, str | None]:
    """The changes of --set. The value none removes an optional field or a limit."""
    given = pairs(texts, "--set", "K=840")
    return {key: None if value.lower() in ("none", "null") else value for key, value in given.items()}


@dataclass
class Reading:
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None
    decimal: Annotated[str | None, Option(metavar="point|comma", help="A table's decimal mark.")] = None
    encoding: Annotated[str | None, Option(metavar="NAME", help="For a file that is not Unicode, such as cp1250.")] = (
        None
    )


@dataclass
class ProductTable(Reading):
    column: Annotated[
        list[str] | None, Option(metavar="HEADER=FIELD", help="The field that a column holds, or ignore.")
    ] = None
    changes: Changes = None
    variant: Annotated[
        str | None, Option(metavar="NAME|FILE.py", help="The model: a name from `epq variants`, or a file of your own.")
    ] = None

    def table_options(self, rows_apart: bool = False) -> TableOptions:
        columns = pairs(self.column, "--column", "f=storage_cost")
        return TableOptions(self.sheet, self.decimal, self.encoding, columns, rows_apart)

    def open_rows(self, path: Path, **limits: int) -> tuple["Table", "RowChanges"]:
        """A table with a problem in each row, and what --set does to those."""
        from epq_minlp.files.tables.headers import ProductColumns
        from epq_minlp.files.tables.reader import Table
        from epq_minlp.model.variant import variant_named
        from epq_minlp.studies.rows import RowChanges

        changes = RowChanges(changes_of(self.changes), variant_named(self.variant))
        layout = ProductColumns(given=list(changes.fixed), variant=changes.variant)
        return Table(path, self.table_options(rows_apart=True), layout, **limits), changes


ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model file, or a table of products.")]


@dataclass
class Model(ProductTable):
    path: ModelPath = Path("model.yml")

    def load(self, used_column: str | None = None) -> tuple["Problem", list[Path]]:
        """The problem, and the files that it came from. `used_column` is one that an option names."""
        from epq_minlp.files.model_file import changes_after_reading, read_model
        from epq_minlp.model.bare_numbers import warn_if_bare

        changes = changes_of(self.changes)
        problem, file = read_model(self.path, self.table_options(), changes, used_column, self.variant)
        sources = [*file.sources, *file.variant.files]
        #: How the model's own tables were read.
        self.options = file.options
        changes = changes_after_reading(changes)
        try:
            changed = problem.replace(changes) if changes else problem
        except InputError as error:
            raise error.at(f"{self.path} with --set") from None
        for key, value in changes.items():
            warn_if_bare(problem, key, [value])
        return changed, sources


@dataclass
class Solving:
    time_limit: Annotated[
        str | None, Option(metavar="SECONDS", help="For each solve; for all of risk or report. [default: 60]")
    ] = None
    gap: Annotated[
        str | None, Option("--gap", metavar="GAP", help="Relative. [default: 1e-8; 1e-6 for several products]")
    ] = None
    formulation: Formulation = None
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Passed to the solver; SOLVER.KEY for one solver alone.")
    ] = None
    extend: Extend = None
    solvers_file: SolversFile = None
    verbose: Annotated[bool, Option("--verbose", help="Show the solver's log, or its progress.")] = False

    def keywords(self) -> dict[str, Any]:
        from epq_minlp.files.document import typed

        options = typed(pairs(self.option, "--option", "limits/nodes=100"))
        same = {name: getattr(self, name) for name in ("time_limit", "gap", "formulation", "solvers_file", "verbose")}
        return same | {"options": options, "extensions": self.extend}

    def request(self) -> "Request":
        from epq_minlp.solving.request import make_request

        return make_request(**self.keywords())

    @property
    def files(self) -> list[Path]:
        return [*(self.extend or ()), self.solvers_file or Path("solvers.yml")]


@dataclass
class OneSolver(Solving):
    names: Annotated[
        list[str] | None,
        Option("--solver", metavar="NAME|FILE.py", help="A name from `epq solvers`, or your own method."),
    ] = None

    def __post_init__(self) -> None:
        self.solver = self.names[-1] if self.names else None
        if len(set(self.names or ())) > 1:
            message = f"only the last --solver, {self.solver}, runs. `epq compare` and `epq benchmark` run several."
            warnings.warn(message, EpqWarning, stacklevel=2)

    @property
    def files(self) -> list[Path]:
        return [*super().files, *method_files(self.names)]


@dataclass
class Checked(OneSolver):
    no_check: Annotated[bool, Option("--no-check", help="Skip the cross-check.")] = False


@dataclass
class ManySolves(OneSolver):
    jobs: Jobs = None
    scheduler: Scheduler = None

    @contextmanager
    def runner(self, products: int, variant: "Variant") -> Iterator["Runner"]:
        from epq_minlp.studies.parallel import dask_executor
        from epq_minlp.studies.runner import Runner

        with dask_executor(self.scheduler) as executor:
            yield Runner.make(self.solver, products, self.jobs, executor, self.keywords(), variant)


@dataclass
class Resumable(ManySolves):
    resume: Resume = False


@dataclass
class Policy:
    lot_size: Annotated[str | None, Option(metavar="Q", help="Today's lot size.")] = None
    backorder_level: Annotated[str | None, Option(metavar="B", help="Today's backorder level.")] = None
    price: Annotated[str | None, Option(metavar="S", help="Today's price.")] = None
    decision: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Today's value of a variant's own decision; repeatable.")
    ] = None
    table: Annotated[
        Path | None,
        Option(
            "--policy",
            metavar="TABLE",
            help="For several products: name, and a column for each decision. [default: current]",
        ),
    ] = None

    def read(self, model: Model, problem: "Problem") -> dict[str, Any] | None:
        from epq_minlp.model.problem import is_own
        from epq_minlp.model.solution import POLICY_KEYS

        given = {key: value for key in POLICY_KEYS if (value := getattr(self, key)) is not None}
        given |= pairs(self.decision, "--decision", "shipments=3")
        if self.table and not given:
            return _policy_in(self.table, model, problem)
        if self.table or (given and not is_own(problem) and given.keys() != set(POLICY_KEYS)):
            raise InputError("give all of --lot-size, --backorder-level and --price, or else --policy TABLE alone.")
        return given or None

    @property
    def files(self) -> list[Path]:
        return [self.table] if self.table else []


def _policy_in(table: Path, model: Model, problem: "Problem") -> dict[str, Any]:
    """It is read as the model's `current` would be."""
    from epq_minlp.files.tables.policies import policy_rows
    from epq_minlp.model.current import by_decision, read_current
    from epq_minlp.model.problem import variant_in
    from epq_minlp.studies.results import Columns

    variant = variant_in(problem)
    decisions = Columns.of(variant, problem.integer, [problem]).decisions
    rows, _ = policy_rows(table, replace(model.options, sheet=None), variant, decisions)
    if not any(row.keys() & set(decisions) for row in rows):
        raise InputError(f"{table}: there is no column for a decision. Add those of {', '.join(decisions)}.")
    try:
        return by_decision(read_current(rows, problem.names, variant) or {})
    except InputError as error:
        raise error.at(str(table)) from None


def with_groups(command: Callable[..., int]) -> Callable[..., int]:
    """The command with each group spelt out as the options that typer expects."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameters[name].annotation).parameters
        for name, parameter in parameters.items()
        if is_dataclass(parameter.annotation)
    }
    flat = [member for name, own in parameters.items() for member in groups.get(name, {name: own}).values()]

    @wraps(command)
    def run(**arguments: Any) -> int:
        for name, members in groups.items():
            arguments[name] = parameters[name].annotation(**{key: arguments.pop(key) for key in members})
        return command(**arguments)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
