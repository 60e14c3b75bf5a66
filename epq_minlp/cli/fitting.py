"""The command `fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from epq_minlp.cli.options import Reading
from epq_minlp.cli.output import PlottedOutput, note
from epq_minlp.errors import InputError, quote
from epq_minlp.files.tables.options import TableOptions

_MOST_ROWS = 5_000_000


def fit(
    path: Annotated[Path, Argument(metavar="SALES", help="A table of prices and quantities sold.")],
    price: Annotated[str | None, Option(metavar="COLUMN", help="The prices, if not found by name.")] = None,
    quantity: Annotated[str | None, Option(metavar="COLUMN", help="The quantities, if not found by name.")] = None,
    product: Annotated[str | None, Option(metavar="COLUMN", help="The products, if not found by name.")] = None,
    periods_per_year: Annotated[str, Option(metavar="N", help="Sales periods in the model's unit of time.")] = "1",
    *,
    reading: Reading,
    output: PlottedOutput,
) -> int:
    """Estimate demand_intercept and demand_slope from observed prices and quantities.

    \b
    Example:
      epq fit models/sales.csv --periods-per-year 12 --plot demand.png
    """
    output.check([path])
    from epq_minlp.files.tables.reader import Table
    from epq_minlp.files.tables.writers import records_of
    from epq_minlp.studies.fit import SalesColumns, fit_sales, sales_of
    from epq_minlp.views.study_text import fit_text

    layout = SalesColumns(price, quantity, product)
    frame = Table(path, TableOptions(reading.sheet, reading.decimal, reading.encoding), layout, _MOST_ROWS).read()
    try:
        sales = sales_of(frame, layout, periods_per_year)
        fits = fit_sales(sales)
    except InputError as error:
        raise error.at(str(path)) from None
    records = records_of(fits)

    def data() -> Any:
        """One object for sales without a product column, else a list of them."""
        return records[0] if records[0]["name"] is None else records

    output.emit(partial(fit_text, fits), data, lambda: {"fit": fits})
    for record in records:
        if record["warning"]:
            note(f"Warning: {quote(record['name']) + ': ' if record['name'] else ''}{record['warning']}")
    output.draw(lambda plots: [partial(plots.demand_fit, sales.dropna(axis=1, how="all"))])
    return 0
