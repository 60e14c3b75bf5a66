"""Where the uncertainty comes from, as the user says it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.disk import PathLike
from epq_minlp.files.tables.options import TableOptions
from epq_minlp.model.problem import is_own
from epq_minlp.model.variant import FAMILY
from epq_minlp.numerals import read_whole, show, to_number
from epq_minlp.solving.subject import Subject
from epq_minlp.uncertainty.draws import FEWEST_DRAWS, Draws
from epq_minlp.uncertainty.fitted import fitted_to
from epq_minlp.uncertainty.legality import checked, without_illegal
from epq_minlp.uncertainty.objectives import OBJECTIVES
from epq_minlp.uncertainty.sampling import Range, sampled
from epq_minlp.uncertainty.scenarios import MOST_SCENARIOS, from_table
from epq_minlp.uncertainty.units import in_one_unit, with_shared_converted
from epq_minlp.watch.stopping import breakable

DRAWS, LEVEL = 1024, 0.1
Source: TypeAlias = pd.DataFrame | PathLike | None


class Outlook(NamedTuple):
    """The scenarios, and what a price is chosen for."""

    draws: Draws
    objective: str
    level: float
    #: None for a table of scenarios.
    seed: int | None


@dataclass(frozen=True)
class Uncertainty:
    scenarios: Source = None
    uncertain: Mapping[str, Range] | None = None
    sales: Source = None
    #: Keywords of `fit_demand`, for the sales.
    fit: Mapping[str, Any] | None = None
    draws: object = DRAWS
    seed: object = 0
    objective: str = "expected"
    level: float | str | None = None
    options: TableOptions = field(default_factory=TableOptions)

    @property
    def is_given(self) -> bool:
        return self.scenarios is not None or bool(self.uncertain) or self.sales is not None

    @property
    def is_meant(self) -> bool:
        """Whether anything at all was said."""
        return self.is_given or bool(self.fit) or (self.objective, self.level) != ("expected", None)

    def outlook_for(self, subject: Subject, time_limit: float) -> Outlook:
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective is {quote(self.objective)}. {suggest(str(self.objective), OBJECTIVES)}")
        if self.level is not None and self.objective != "cvar":
            raise InputError("--level is for --objective cvar. Add that, or leave it out.")
        share = LEVEL if self.level is None else to_number(self.level, "level")
        if not 0 < share <= 1:
            raise InputError(
                f"level is {show(share)}, but must be above 0 and at most 1. For the worst tenth write 0.1."
            )
        seed = read_whole(self.seed, "seed", 0, 2**32)
        draws = self._draws(subject, seed, time_limit)
        return Outlook(draws, self.objective, share, None if self.scenarios is not None else seed)

    def _draws(self, subject: Subject, seed: int, time_limit: float) -> Draws:
        problem = subject.problem
        check = partial(checked, has_rules=not subject.is_plain, time_limit=time_limit)
        if not self.is_given:
            raise InputError("nothing is uncertain. Give --scenarios TABLE, --uncertain KEY=LOW:HIGH or --sales FILE.")
        if self.fit and self.sales is None:
            raise InputError(f"{next(iter(self.fit))} is for the fit to --sales FILE. Add that, or leave it out.")
        if self.sales is not None and is_own(problem) and problem.variant not in FAMILY:
            own = f"the variant {problem.variant} has its own demand"
            raise InputError(f"--sales fits the built-in demand curves, and {own}. Use --uncertain or --scenarios.")
        for name, source in (("scenarios", self.scenarios), ("sales", self.sales)):
            if not (source is None or isinstance(source, pd.DataFrame | str) or hasattr(source, "__fspath__")):
                raise InputError(f"{name} must be a DataFrame or a path, not {type(source).__name__}.")
        if self.scenarios is not None:
            if self.uncertain or self.sales is not None:
                raise InputError("--scenarios says all that is uncertain. Leave out --uncertain and --sales.")
            with breakable():
                return from_table(problem, self.scenarios, self.options, check)
        if not isinstance(self.uncertain, Mapping | None):
            raise InputError('uncertain must map keys to ranges, such as {"K": (600, 800)}.')
        count = read_whole(self.draws, "draws", FEWEST_DRAWS, MOST_SCENARIOS)
        with breakable():
            fitted = [] if self.sales is None else fitted_to(problem, self.sales, self.fit or {}, self.options)
            ranges = {key: in_one_unit(problem, key, given) for key, given in (self.uncertain or {}).items()}
            draws = with_shared_converted(sampled(problem, ranges, fitted, count, seed))
            return without_illegal(check(draws))
