"""What the user says about a sales history, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.fields import LARGEST, spell
from epq_minlp.numerals import show, to_number

FITTED_CURVES = ("linear", "exponential", "constant_elasticity")
PERIODS = ("day", "week", "month")
Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Choices:
    price: str | None
    quantity: str | None
    products: tuple[str, ...]
    date: str | None
    #: "dmy" or "mdy", where the dates do not show it.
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
    is_for_a_model: bool = False,
    **unknown: object,
) -> Choices:
    if unknown:
        raise InputError(
            f"unknown keyword {quote(next(iter(unknown)))}. See `help(fit_demand)` for those that there are."
        )
    periods = None if periods_per_year is None else to_number(periods_per_year, "periods_per_year")
    if periods is not None and not 0 < periods < LARGEST:
        raise InputError(f"periods_per_year is {show(periods)}, but must be above 0, such as 52 for weekly sales.")
    if not isinstance(where, Mapping | None):
        raise InputError('where must map columns to values, such as {"region": "West"}.')
    return Choices(
        price,
        quantity,
        _names(product),
        date,
        date_order and _one_of("date_order", date_order, ("dmy", "mdy")),
        period and _one_of("period", period, PERIODS),
        bool(season),
        bool(trend),
        _names(control),
        {str(column): _names(values) for column, values in (where or {}).items()},
        _one_of("curve", curve, (*FITTED_CURVES, "best")),
        periods,
        is_for_a_model,
    )


def _names(given: object) -> tuple[str, ...]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given] * (given is not None)
    return tuple(dict.fromkeys(map(str, listed)))


def _one_of(name: str, value: object, known: tuple[str, ...]) -> str:
    if spell(value) not in known:
        raise InputError(f"{name} is {quote(value)}. {suggest(str(value), known)}")
    return spell(value)
