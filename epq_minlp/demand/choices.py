"""What the user says about a sales history, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import curves
from epq_minlp.model.fields import LARGEST, spell
from epq_minlp.model.time import Time
from epq_minlp.numerals import show, to_number

FITTED_CURVES = tuple(curve.name for curve in curves.ALL if curve is not curves.FIXED)
PERIODS = ("day", "week", "month")
DISCOUNTS = ("discount_share", "discount_percent", "discount_per_line", "discount_per_unit")
#: What --column may say of a column of the sales.
ROLES = ("price", "quantity", "revenue", "log_price", "log_quantity", *DISCOUNTS, "unit", "ignore")
Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Choices:
    price: str | None
    quantity: str | None
    products: tuple[str, ...]
    date: str | None
    #: "dmy", "mdy" or "ymd", where the dates do not show it.
    date_order: str | None
    period: str | None
    season: bool
    trend: bool
    controls: tuple[str, ...]
    #: The values that rows may have, by column.
    where: dict[str, tuple[str, ...]]
    curve: str
    #: None leaves it to the dates if they are used, and else at 1.
    periods_per_year: float | None
    is_for_a_model: bool
    has_costs: bool
    #: Whether periods without a sale say nothing of the demand.
    stockouts: bool
    #: The values that mark a line as a return, by column.
    returns: dict[str, tuple[str, ...]]
    #: Header -> one of ROLES, or for the table of costs a field.
    columns: dict[str, str]
    #: The model's unit of time.
    unit: str = "year"

    def for_model(self, time: Time | None) -> "Choices":
        return replace(self, is_for_a_model=True, unit=time.unit if time else self.unit)

    @property
    def needs_dates(self) -> bool:
        return bool(self.date or self.period or self.season or self.trend)


def make_choices(
    *,
    price: str | None = None,
    quantity: str | None = None,
    product: Names = None,
    date: str | None = None,
    date_order: str | None = None,
    period: str | None = None,
    season: bool = False,
    trend: bool = False,
    control: Names = None,
    where: Mapping[str, object] | None = None,
    curve: str = "linear",
    periods_per_year: float | str | None = None,
    stockouts: bool = False,
    returns: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    has_costs: bool = False,
    **unknown: object,
) -> Choices:
    if unknown:
        raise InputError(
            f"unknown keyword {quote(next(iter(unknown)))}. See `help(fit_demand)` for those that there are."
        )
    periods = None if periods_per_year is None else to_number(periods_per_year, "periods_per_year")
    if periods is not None and not 0 < periods < LARGEST:
        raise InputError(f"periods_per_year is {show(periods)}, but must be above 0, such as 52 for weekly sales.")
    if not isinstance(columns, Mapping | None):
        raise InputError('columns must map headers to roles, such as {"Amount": "revenue"}.')
    roles = {
        str(header): spell(role) if has_costs else _one_of(f"the role of {quote(header)}", role, ROLES)
        for header, role in (columns or {}).items()
    }
    return Choices(
        price=price,
        quantity=quantity,
        products=_names(product),
        date=date,
        date_order=date_order and _one_of("date_order", date_order, ("dmy", "mdy", "ymd")),
        period=period and _one_of("period", period, PERIODS),
        season=bool(season),
        trend=bool(trend),
        controls=_names(control),
        where=_values_by_column("where", where),
        curve=_one_of("curve", curve, (*FITTED_CURVES, "best")),
        periods_per_year=periods,
        is_for_a_model=has_costs,
        has_costs=has_costs,
        stockouts=bool(stockouts),
        returns=_values_by_column("returns", returns),
        columns=roles,
    )


def _values_by_column(keyword: str, given: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{keyword} must map columns to values, such as {{"region": "West"}}.')
    return {str(column): _names(values) for column, values in (given or {}).items()}


def _names(given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(map(str, listed)))


def _one_of(name: str, value: object, known: tuple[str, ...]) -> str:
    if spell(value) not in known:
        raise InputError(f"{name} is {quote(value)}. {suggest(str(value), known)}")
    return spell(value)
