"""The command `fit`."""

import json
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from epq_minlp.cli.options import Reading, pairs
from epq_minlp.cli.output import PlottedOutput, listed, note, write_each
from epq_minlp.errors import InputError, quote
from epq_minlp.files.disk import check_target, write_text
from epq_minlp.files.tables.options import TableOptions

if TYPE_CHECKING:
    import pandas as pd

    from epq_minlp.demand.choices import Choices


def column_option(help: str) -> Any:
    return Option(metavar="COLUMN", help=help)


def where_of(texts: list[str] | None, flag: str = "--where") -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for text in texts or ():
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise InputError(f"{flag} {quote(text)} is not COLUMN=VALUE. Write it like {flag} region=West.")
        where.setdefault(column.strip(), []).append(value)
    return where


@dataclass
class Fitting:
    price: Annotated[str | None, column_option("The prices, if not found by name.")] = None
    quantity: Annotated[str | None, column_option("The quantities, if not found by name.")] = None
    product: Annotated[list[str] | None, column_option("The products, if not found by name; repeat it for a pair.")] = (
        None
    )
    date: Annotated[str | None, column_option("The dates. Demand is then per year.")] = None
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="Where the dates do not show it.")] = None
    period: Annotated[str | None, Option(metavar="day|week|month", help="Add transactions up by this.")] = None
    periods_per_year: Annotated[
        str | None, Option(metavar="N", help="Periods in the model's unit of time. [default: 1, or by the dates]")
    ] = None
    curve: Annotated[str, Option(metavar="NAME", help="linear, exponential, constant_elasticity or best.")] = "linear"
    control: Annotated[list[str] | None, column_option("Something else that moves the sales; repeat it for each.")] = (
        None
    )
    season: Annotated[bool, Option("--season", help="Control for the time of year.")] = False
    trend: Annotated[bool, Option("--trend", help="Control for steady growth or decline.")] = False
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Only these rows.")] = None
    returns: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="These lines are returns.")] = None
    stockouts: Annotated[
        bool, Option("--stockouts", help="Leave out the periods without a sale, which otherwise count as 0.")
    ] = False
    column: Annotated[
        list[str] | None,
        Option(metavar="HEADER=ROLE", help="What a column holds, such as revenue or ignore; in the costs, a field."),
    ] = None

    def choices(self, has_costs: bool) -> "Choices":
        from epq_minlp.demand.choices import make_choices

        given: dict[str, Any] = vars(self) | {"where": where_of(self.where)}
        given["returns"] = where_of(self.returns, "--returns")
        given["columns"] = pairs(given.pop("column"), "--column", "Amount=revenue")
        return make_choices(**given, has_costs=has_costs)


def fit(
    path: Annotated[Path, Argument(metavar="SALES", help="A table of prices and quantities sold.")],
    fitting: Fitting,
    costs: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table or a model with the other fields. -o then takes .yml too, for `solve`."),
    ] = None,
    *,
    reading: Reading,
    output: PlottedOutput,
) -> int:
    """Estimate each product's demand curve from its sales.

    \b
    Example:
      epq fit models/sales.csv --date month --curve best --plot demand.png
    """
    inputs = [path, *filter(None, [costs])]
    models = [file for file in output.files if costs and file.suffix.lower() in (".yml", ".yaml")]
    output = replace(output, named_files=[file for file in output.files if file not in models])
    output.check(inputs)
    from epq_minlp.demand.cost_rows import opened_costs
    from epq_minlp.demand.costs import entry_of, with_costs
    from epq_minlp.demand.fit import fit_sales
    from epq_minlp.files.model_file import ModelFile
    from epq_minlp.files.model_text import as_yaml
    from epq_minlp.files.tables.writers import records_of
    from epq_minlp.views.fit_text import fit_text, warnings_of

    options = TableOptions(reading.sheet, reading.decimal, reading.encoding)
    opened, choices = opened_costs(costs, options), fitting.choices(has_costs=costs is not None)
    file = opened if isinstance(opened, ModelFile) else None
    fits = fit_sales(path, choices.for_model(file.time) if file else choices, options)
    records = fits.records()
    notes = [*fits.history.warnings, *warnings_of(records)]
    text = partial(fit_text, fits, records, is_to_paste=costs is None)

    def data() -> Any:
        """One object for sales without a product column, else a list of them."""
        return records[0] if records[0]["name"] is None else records

    if opened is None:
        output.emit(text, data, lambda to_read: {"fit": _flat(records)})
    else:
        rows = fits.cost_rows(opened, options)
        products, unmatched = with_costs(records, rows)
        notes += unmatched
        if not fits.history.per_year and not fitting.periods_per_year:
            notes.append("Each row is taken to cover the costs' unit of time. If not, give --periods-per-year.")
        entries = [entry_of(row, rows.variant) for row in records_of(products)]
        model = file.problem([(rows.where, each) for each in entries]).to_dict() if file else {"products": entries}
        if file and file.time:
            model = file.typed.restored_in(model)
        for each in (written := [*models, *output.files]):
            check_target(each, [*inputs, *(file.sources if file else ())])
        write_each(models, lambda each: write_text(each, str(as_yaml(model))))
        table = products.rename(columns={field: f"{field} ({unit})" for field, unit in rows.units.items()})
        output.emit(text, data, lambda to_read: {"products": table}, stored=lambda: model)
        what = "-o FILE.yml writes the model with these curves." if file else "-o FILE writes the table of products."
        note(f"Wrote {len(products):,} products to {listed(written)}." if written else what)
    for warning in notes:
        note(f"Warning: {warning}")
    if output.plots:
        from epq_minlp.views.pictures import Grid
        from epq_minlp.views.plots._demand_fit import MOST_PANELS, draw_fit

        panels = [partial(draw_fit, fits, k) for k in range(min(len(records), MOST_PANELS))]
        output.draw(lambda plots: Grid(panels))
        if len(records) > MOST_PANELS:
            note(f"Warning: The plot has the first {MOST_PANELS} products. --where chooses others.")
    return 0


def _flat(records: list[dict[str, Any]]) -> "pd.DataFrame":
    """With lists and mappings as JSON text."""
    import pandas as pd

    def cell(value: object) -> object:
        return (json.dumps(value, ensure_ascii=False) if value else None) if isinstance(value, dict | list) else value

    return pd.DataFrame([{key: cell(value) for key, value in record.items()} for record in records])
