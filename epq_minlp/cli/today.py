"""A plan beside the model's `current`, for the commands that print one."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from epq_minlp.cli.output import note
from epq_minlp.errors import InputError
from epq_minlp.numerals import money

if TYPE_CHECKING:
    import pandas as pd

    from epq_minlp.model.problem import Problem
    from epq_minlp.model.solution import Solution
    from epq_minlp.solving.request import Request
    from epq_minlp.solving.subject import Subject
    from epq_minlp.studies.gains import Gains


class AgainstToday:
    def __init__(
        self,
        problem: "Problem",
        subject: Callable[[], "Subject"],
        plan: "Solution",
        request: "Request",
        column: str | None = None,
    ) -> None:
        self.problem, self.subject, self.plan, self.request, self.column = problem, subject, plan, request, column

    @cached_property
    def gains(self) -> "Gains | None":
        """A policy that cannot be priced costs only the comparison."""
        if not (self.problem.current and self.plan.products):
            return None
        from epq_minlp.studies.current_policy import policy_or_current, price_today
        from epq_minlp.studies.gains import gains_of
        from epq_minlp.studies.older_policy import up_to_date

        try:
            today = price_today(self.subject(), None, self.request)
        except InputError as error:
            note(f"Warning: The plan is not compared with current: {error.faults[0]}")
            return None
        given = policy_or_current(self.subject(), None)
        assert today and given
        for remark in up_to_date(self.problem, given)[1]:
            note(f"Warning: {remark}")
        return gains_of(self.problem, today, self.plan, given, self.column)

    def blocks(self) -> list[list[str]]:
        if self.gains is None:
            return []
        total = self.gains.total
        words = f"{money(abs(total))} {'more' if total >= 0 else 'less'}"
        new = sum(each.kind == "new" for each in self.gains.products)
        if new:
            words += f", with {new:,} new {'product' if new == 1 else 'products'},"
        return [[f"The plan earns {words} than the current policy. `epq report` and -o FILE.xlsx list what changes."]]

    def sheet(self) -> dict[str, "pd.DataFrame"]:
        from epq_minlp.views.sheets import changes_sheet

        return changes_sheet(self.gains)
