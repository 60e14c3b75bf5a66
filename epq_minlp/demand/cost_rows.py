"""The products' costs for `fit`, from a table or from a model file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from epq_minlp.demand.header_words import key_of, usual
from epq_minlp.errors import InputError, quote
from epq_minlp.files.disk import PathLike
from epq_minlp.files.model_file import ModelFile
from epq_minlp.files.tables.currencies import are_one
from epq_minlp.files.tables.headers import ProductColumns
from epq_minlp.files.tables.options import SHEET_SUFFIXES, TableOptions
from epq_minlp.files.tables.products import MOST_BYTES, MOST_PRODUCTS
from epq_minlp.files.tables.reader import Table
from epq_minlp.files.tables.sources import as_text
from epq_minlp.model.fields import CURVE, PRODUCT_KEYS, spell
from epq_minlp.model.prices_seen import FIT_COLUMNS
from epq_minlp.model.resources import label_of
from epq_minlp.model.time import Time
from epq_minlp.model.variant import REWORK, Variant
from epq_minlp.numerals import is_number

FITTED = (CURVE, "demand_intercept", "demand_slope")
Record = dict[str, Any]
Costs: TypeAlias = pd.DataFrame | PathLike | ModelFile


class CostRows(NamedTuple):
    where: str
    #: Each row's place, and its cells: fields under their long names, and other columns as data.
    rows: list[tuple[str, Record]]
    variant: Variant = REWORK
    #: By field: the unit of time in its header, which nothing has applied yet.
    units: Mapping[str, str] = {}
    is_model: bool = False


def opened_costs(costs: pd.DataFrame | PathLike | None, options: TableOptions) -> Costs | None:
    """A model file is opened before the fit, since that needs its unit of time."""
    if isinstance(costs, pd.DataFrame | None) or Path(costs).suffix.lower() not in (".yml", ".yaml", ".json"):
        return costs
    return ModelFile(Path(costs), replace(options, sheet=None), {}, None)


def cost_rows(costs: Costs, name_headers: Sequence[str], options: TableOptions, currency: frozenset[str]) -> CostRows:
    """`name_headers` and `currency` are those of the sales."""
    return _of_model(costs) if isinstance(costs, ModelFile) else _of_table(costs, name_headers, options, currency)


def _of_model(file: ModelFile) -> CostRows:
    """In the model's units."""
    entries = file.product_entries(given=FITTED)
    file.faults += [f'{place}: expected "key: value" lines.' for place, each in entries if not isinstance(each, dict)]
    if file.faults:
        raise InputError(*file.faults)
    rows = []
    for place, entry in entries:
        own = {spell(key, file.variant.keys): value for key, value in entry.items() if value is not None}
        data = own.pop("data", {})
        own |= {"name": label_of(own["name"]) if "name" in own else None}
        rows.append((place.removeprefix(f"{file.path}, "), own | {k: x for k, x in data.items() if k not in own}))
    return CostRows(str(file.path), rows, file.variant, is_model=True)


def _of_table(
    costs: pd.DataFrame | PathLike, name_headers: Sequence[str], options: TableOptions, currency: frozenset[str]
) -> CostRows:
    layout = ProductColumns(given=FITTED)
    where, units = "the costs", {}
    if isinstance(costs, pd.DataFrame):
        frame = costs.rename(columns=str)
        fields, places = layout.match(list(frame.columns), options.columns), [f"row {row}" for row in frame.index]
    else:
        table = _opened(Path(costs), options, layout)
        frame, fields, where = table.read(), table.fields, str(costs)
        units = {fields[header]: unit for header, unit in table.units.of_time.items()}
        places = [table.source.place(row) for row in frame.index]
        if not are_one(currency | table.money.signs):
            raise InputError(
                f"{costs}: the costs are in {min(table.money.signs)}, but the prices in {min(currency)}. "
                "Convert all amounts to one currency."
            )
    if shared := [header for header, field in fields.items() if field not in (*PRODUCT_KEYS, CURVE)]:
        raise InputError(
            f"the costs' column {quote(shared[0])} is not a product's own. Remove it, and use `solve --set`."
        )
    same = [header for name in name_headers for header in frame if key_of(header) == key_of(name)]
    own = [header for header, field in fields.items() if field == "name"] or usual("name", list(frame.columns))[:1]
    names = same if same and len(same) == len(name_headers) else own
    cells = frame.astype(object).where(frame.notna(), None)
    labels = [
        " / ".join(as_text(cell).strip() for cell in row if cell is not None) or None for row in cells[names].to_numpy()
    ]
    fields = {header: CURVE for header in cells if spell(header) == CURVE} | dict(fields)
    others = [header for header in cells if header not in (*fields, *names, *FIT_COLUMNS)]
    if not isinstance(costs, pd.DataFrame):
        cells[others] = pd.DataFrame(
            {header: table.as_data(frame[header]) for header in others}, frame.index, dtype=object
        )
    kept = {header: field for header, field in fields.items() if field != "name"} | {
        header: header for header in others
    }
    of_demand = {field: unit for field, unit in units.items() if field in FITTED}
    records = cells[list(kept)].rename(columns=kept).to_dict("records")
    rows = [(place, {"name": label} | record) for place, label, record in zip(places, labels, records, strict=True)]
    for _, row in rows if of_demand else ():  # Fitted curves are by the year, and these must be too.
        typed = {field: f"{row[field]!r} {unit}" for field, unit in of_demand.items() if is_number(row[field])}
        row.update(Time("year").entry_of({CURVE: row.get(CURVE)} | typed))
    return CostRows(where, rows, units={field: unit for field, unit in units.items() if field not in FITTED})


def _opened(path: Path, options: TableOptions, layout: ProductColumns) -> Table:
    """--sheet is for the sales, unless the costs cannot be read without it."""
    try:
        return Table(path, replace(options, sheet=None), layout, MOST_PRODUCTS, MOST_BYTES)
    except InputError:
        if options.sheet is None or path.suffix.lower() not in SHEET_SUFFIXES:
            raise
    return Table(path, options, layout, MOST_PRODUCTS, MOST_BYTES)
