"""The command `risk`, and the options that `report` shares with it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from epq_minlp.cli.fitting import column_option, where_of
from epq_minlp.cli.options import Model, Policy, Solving, pairs
from epq_minlp.cli.output import PlottedOutput, even_if_stopped, note
from epq_minlp.files.tables.options import SHEET_SUFFIXES, TableOptions

if TYPE_CHECKING:
    from epq_minlp.uncertainty.result import Risk
    from epq_minlp.uncertainty.uncertainty import Uncertainty

_FOR_SALES = "For --sales, as in `fit`."


@dataclass
class Uncertain:
    scenarios: Annotated[
        Path | None, Option(metavar="TABLE", help="Inputs as columns, and an optional probability.")
    ] = None
    uncertain: Annotated[
        list[str] | None, Option(metavar="KEY=LOW:HIGH", help="K=600:800, or a=-10%:+10%; repeat it for each key.")
    ] = None
    sales: Annotated[
        Path | None, Option(metavar="FILE", help="A sales history, whose fit says how sure a and b are.")
    ] = None
    objective: Annotated[str, Option(metavar="NAME", help="expected, worst, cvar or regret.")] = "expected"
    level: Annotated[str | None, Option(metavar="SHARE", help="For cvar, of the worst outcomes. [default: 0.1]")] = None
    draws: Annotated[str, Option(metavar="N", help="From --uncertain and --sales.")] = "1024"
    seed: Annotated[str, Option("--seed", metavar="S", help="Of the draws.")] = "0"
    price_column: Annotated[str | None, column_option("For --sales, as --price in `fit`.")] = None
    quantity: Annotated[str | None, column_option(_FOR_SALES)] = None
    product: Annotated[list[str] | None, column_option(_FOR_SALES)] = None
    date: Annotated[str | None, column_option(_FOR_SALES)] = None
    control: Annotated[list[str] | None, column_option(_FOR_SALES)] = None
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help=_FOR_SALES)] = None
    period: Annotated[str | None, Option(metavar="day|week|month", help=_FOR_SALES)] = None
    periods_per_year: Annotated[str | None, Option(metavar="N", help=_FOR_SALES)] = None
    season: Annotated[bool, Option("--season", help=_FOR_SALES)] = False
    trend: Annotated[bool, Option("--trend", help=_FOR_SALES)] = False
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help=_FOR_SALES)] = None
    returns: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help=_FOR_SALES)] = None
    stockouts: Annotated[bool, Option("--stockouts", help=_FOR_SALES)] = False
    sales_column: Annotated[
        list[str] | None, Option(metavar="HEADER=ROLE", help="For --sales, as --column in `fit`.")
    ] = None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.scenarios, self.sales) if path]

    def read(self, model: Model) -> "Uncertainty":
        from epq_minlp.uncertainty.uncertainty import Uncertainty

        same = ("quantity", "product", "date", "control", "date_order", "period", "periods_per_year", "season", "trend")
        fit = {"price": self.price_column, "where": where_of(self.where)} | {key: getattr(self, key) for key in same}
        fit |= {"returns": where_of(self.returns, "--returns"), "stockouts": self.stockouts}
        fit |= {"columns": pairs(self.sales_column, "--sales-column", "Amount=revenue")}
        ranges, sheet = pairs(self.uncertain, "--uncertain", "K=600:800"), model.sheet
        options = TableOptions(
            None if model.path.suffix.lower() in SHEET_SUFFIXES else sheet, model.decimal, model.encoding
        )
        return Uncertainty(
            self.scenarios,
            ranges,
            self.sales,
            {k: x for k, x in fit.items() if x},
            self.draws,
            self.seed,
            self.objective,
            self.level,
            options,
        )


def risk(
    model: Model,
    doubts: Uncertain,
    policy: Policy,
    no_check: Annotated[bool, Option("--no-check", help="Skip the check by SCIP, which a few scenarios get.")] = False,
    *,
    solving: Solving,
    output: PlottedOutput,
) -> int:
    """Say how sure the recommendation is, and choose a price that holds up.

    \b
    Example:
      epq risk models/casting.yml --scenarios models/outlook.csv --objective worst --no-check
    """
    problem, sources = model.load()
    output.check([*sources, *solving.files, *policy.files, *doubts.files])
    from epq_minlp.uncertainty.risk import risk_of
    from epq_minlp.views.risk_text import risk_text

    def present(found: "Risk") -> int:
        def tables(to_read: bool) -> Any:
            return {"policies": found.to_frame()} | (
                {} if to_read else {"prices": found.prices(), "scenarios": found.by_scenario()}
            )

        output.emit(partial(risk_text, found), found.to_dict, tables)
        for warning in found.warnings:
            note(f"Warning: {warning}")
        if found.policies and output.plots:
            from epq_minlp.views.pictures import price_panels

            output.draw(lambda plots: [*price_panels(found), partial(plots.gain_risk, found)])
        return 0 if found.policies and found.status != "infeasible" else 1

    choices = (policy.read(model, problem), solving.request(), not no_check)
    return even_if_stopped(partial(risk_of, problem, doubts.read(model), *choices), present)
