"""The caller's choices for a solve, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.disk import PathLike
from epq_minlp.formulation import check_formulation
from epq_minlp.formulation.extensions import Extension, gather_extensions
from epq_minlp.numerals import show, to_number
from epq_minlp.solvers.protocol import Settings
from epq_minlp.solvers.registry import Entry, Registry

GAP_ONE_PRODUCT = 1e-8
GAP_SEVERAL_PRODUCTS = 1e-6
KEYWORDS = ("time_limit", "gap", "formulation", "options", "extensions", "solvers_file", "verbose")


def default_gap(products: int) -> float:
    return GAP_ONE_PRODUCT if products == 1 else GAP_SEVERAL_PRODUCTS


@dataclass(frozen=True)
class Request:
    registry: Registry
    time_limit: float
    gap: float | None
    formulation: str | None
    options: Mapping[str, Any]
    extensions: list[Extension]
    verbose: bool

    def choices(self) -> tuple[object, ...]:
        """What decides the answers, apart from the files."""
        return self.time_limit, self.gap, self.formulation, dict(self.options)

    def gap_for(self, products: int) -> float:
        return default_gap(products) if self.gap is None else self.gap

    def settings(self, entry: Entry, products: int) -> Settings:
        """The entry's settings. An option named SOLVER.KEY is for that solver alone."""
        options = dict(entry.config.options)
        for key, value in self.options.items():
            owner, dot, own_key = str(key).partition(".")
            if not dot or owner not in self.registry.entries:
                options[key] = value
            elif owner == entry.name:
                options[own_key] = value
        return Settings(self.time_limit, self.gap_for(products), options, self.verbose)


def make_request(
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    formulation: str | None = None,
    options: Mapping[str, Any] | None = None,
    extensions: Iterable[Extension | PathLike] | None = None,
    solvers_file: PathLike | None = None,
    verbose: bool = False,
    **unknown: object,
) -> Request:
    """The keywords that `solve` and every study accept."""
    faults = [f"unknown keyword {quote(key)}. {suggest(key, KEYWORDS)}" for key in unknown]
    if time_limit is not None and not (time_limit := to_number(time_limit, "time_limit")) > 0:
        faults.append(f"time_limit is {show(time_limit)}, but must be above 0 seconds.")
    if gap is not None and not 0 <= (gap := to_number(gap, "gap")) <= 1:
        faults.append(f"gap is {show(gap)}, but must be from 0 to 1. For 1 percent write 0.01.")
    if formulation is not None:
        check_formulation(formulation)
    if not isinstance(options, Mapping | None):
        faults.append('options must be a mapping, such as {"limits/nodes": 100}.')
    if faults:
        raise InputError(*faults)
    registry = Registry(solvers_file)
    seconds = registry.config.time_limit if time_limit is None else time_limit
    return Request(registry, seconds, gap, formulation, options or {}, gather_extensions(extensions), verbose)
