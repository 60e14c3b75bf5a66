"""A model's unit of time and its working hours, and the values that these convert."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.product import Product
from epq_minlp.model.product_data import read_data
from epq_minlp.model.resources import label_of
from epq_minlp.model.units import DAYS, SPANS, Unit, measure_in, read_unit, span_after_per, words_of
from epq_minlp.numerals import show, to_number

_KEYS = ("unit", "working_hours", "for_each")
#: Hours, minutes and seconds of these are working time.
WORKING_RATES, WORKING_TIMES = ("production_rate", "rework_speed"), ("setup_time",)
#: The other amounts for each unit of time.
RATES = (
    *("demand_intercept", "demand_slope", "carrying_rate", "storage_cost", "holding_cost"),
    *("backorder_cost_linear", "rework_holding_cost", "fixed_cost"),
)
TIMED = (*WORKING_RATES, *WORKING_TIMES, *RATES)
#: Its key in --set.
HOURS_KEY = "time.working_hours"
_EXAMPLE = "time: {unit: year, working_hours: 3680}"
NO_HOURS = f"that is working time, and time has no working_hours. Add them, as in {_EXAMPLE}."
#: For each field, the units that it was converted from.
Converted = dict[str, dict[str, None]]


class Time(NamedTuple):
    unit: str
    #: In one unit of time: a number, a column's name, or a number for each value of the column `for_each`.
    working_hours: float | str | dict[str, float] | None = None
    for_each: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return deepcopy({key: value for key, value in self._asdict().items() if value is not None})

    @property
    def days(self) -> float:
        return DAYS[self.unit]

    @property
    def columns(self) -> list[str]:
        """The columns of data that it reads."""
        return [name for name in (self.working_hours, self.for_each) if isinstance(name, str)]

    def hours_of(self, data: Mapping[str, Any]) -> float | None:
        """The working hours of a product with this data, if they are given."""
        hours: Any = self.working_hours
        if self.columns:
            key = next((key for key in data if fields.spell(key) == fields.spell(self.columns[0])), None)
            value = None if key is None else data[key]
            hours = value if value is None or isinstance(hours, str) else hours.get(label_of(value))
        return hours if hours is None else _hours(hours, self.unit)

    def value_of(self, name: str, given: object, hours: float | None, seen: Converted | None = None) -> Any:
        """A field's value in the model's units. One without a unit is in those already."""
        if (measure := measure_in(given)) is None:
            return given
        number, text = measure
        try:
            converted = self._converted(name, number, read_unit(text), hours)
        except InputError as error:
            raise error.at(f"{name} is {quote(given)}") from None
        if seen is not None and converted != number:
            is_calendar = name in (*WORKING_RATES, *WORKING_TIMES) and DAYS.get(read_unit(text).span or "", 0) >= 1
            seen.setdefault(name, {})[f"{text} (of the calendar)" if is_calendar else text] = None
        return converted

    def _converted(self, name: str, number: float, unit: Unit, hours: float | None) -> float:
        number = to_number(f"{number!r}%", name) if unit.is_percent else number
        if unit.is_per_setup and name not in ("setup_cost", *WORKING_TIMES):
            raise InputError("only a setup's cost and time are for each lot. Check the column.")
        if unit.span is None:
            return number
        is_working = name in (*WORKING_RATES, *WORKING_TIMES) and DAYS[unit.span] < 1
        if is_working and hours is None:
            raise InputError(self._lacks_hours)
        length = 24 * DAYS[unit.span] / hours if is_working and hours else DAYS[unit.span] / self.days

        if name in WORKING_TIMES and not (unit.is_per or unit.is_per_piece):
            return number * length
        if name in WORKING_RATES and not unit.is_per and unit.is_per_piece:
            return 1 / (number * length) if number else float("inf")
        if name in (*WORKING_RATES, *RATES) and (unit.is_per or not is_working):
            return number / length
        examples = {**dict.fromkeys(WORKING_RATES, "pcs/h, or s/pc"), "setup_time": "min"}
        raise InputError(
            f"its unit must be like {examples[name]}." if name in examples else "it takes no unit of time."
        )

    @property
    def _lacks_hours(self) -> str:
        if self.working_hours is None:
            return NO_HOURS
        return f"that is working time, and the product's {self.columns[0]} gives no working_hours. Fill that in."

    def entry_of(self, entry: Mapping[str, Any], seen: Converted | None = None, data: Any = None) -> Any:
        """A product's keys in the model's units. `data` is the product's, if the entry does not have it."""
        measured = {key: fields.spell(key) for key, value in entry.items() if measure_in(value)}
        measured = {key: name for key, name in measured.items() if name not in ("name", "alternative")}
        if not measured:
            return entry
        hours = self.hours_of(read_data(entry.get("data") or {}) if data is None else data)
        curve = next((fields.spell(x) for key, x in entry.items() if x and fields.spell(key) == fields.CURVE), "linear")
        converted = deepcopy(entry)
        faults: list[str] = []
        for key, name in measured.items():
            try:
                name = f"{name} of a bent curve" if name == "demand_slope" and curve != "linear" else name
                converted[key] = self.value_of(name, entry[key], hours, seen)  # type: ignore[index]
            except InputError as error:
                faults += error.faults
        if faults:
            raise InputError(*faults)
        return converted

    def changed(self, product: Product, changes: Mapping[str, Any]) -> Product:
        """As `Product.replace`. Other working hours change what the machine does in a unit of time."""
        data = read_data(changes["data"]) if "data" in changes else product.data
        before, after = self.hours_of(product.data), self.hours_of(data)
        if before and after and before != after:
            rates = {name: x * after / before for name in WORKING_RATES if (x := getattr(product, name))}
            product = product.replace(**rates, setup_time=product.setup_time * before / after)
        return product.replace(**self.entry_of({fields.CURVE: product.demand_curve, **changes}, data=data))

    def hours_of_all(self, products: Sequence[Product]) -> float | None:
        """Those that these products have in common, such as a line's."""
        hours = {self.hours_of(product.data) for product in products} - {None}
        return hours.pop() if len(hours) == 1 else None

    def amount_of(self, given: object, is_machine_time: bool, is_for_a_unit: bool, hours: float | None) -> Any:
        """A number of a resource. Machine time is a share of the working hours, and `is_for_a_unit` is its cost."""
        if (measure := measure_in(given)) is None:
            return given
        if (
            is_machine_time
            and not is_for_a_unit
            and span_after_per(measure[1])
            and (total := _hours_in(given, self.unit))
        ):
            return self.amount_of(f"{total!r} h", True, False, hours)
        unit = read_unit(measure[1])
        if is_machine_time and unit.span and DAYS[unit.span] < 1:
            if hours is None:
                raise InputError(f"{quote(given)} is working time. Give its products the same working_hours.")
            if unit.is_per and not is_for_a_unit:
                raise InputError(f"{quote(given)} is for each hour. Only the cost of a limit, or of an up_to, can be.")
            return self.value_of("production_rate" if is_for_a_unit else "setup_time", given, hours)
        if unit.span and not unit.is_per:
            raise InputError(f"{quote(given)} is a time, which only a use of utilisation alone can have, in hours.")
        return self.value_of("fixed_cost", given, None)


def changed(product: Product, changes: Mapping[str, Any], time: Time | None) -> Product:
    return time.changed(product, changes) if time else product.replace(**changes)


def read_time(given: object) -> Time | None:
    """From a mapping with the keys of a model file, or the unit alone."""
    if given is None or isinstance(given, Time):
        return given
    given = {"unit": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping):
        raise InputError(f"time is {quote(given)}, but needs keys, as in {_EXAMPLE}.")
    faults = list(getattr(given, "faults", []))
    keys = fields.respell(given, _KEYS, faults)
    if faults:
        raise InputError(*faults).at("time")
    try:
        return _time(keys.get("unit"), keys.get("working_hours"), keys.get("for_each"))
    except InputError as error:
        raise error.at("time") from None


def _time(typed: object, hours: Any, for_each: object) -> Time:
    if (unit := SPANS.get(str(typed).strip().lower())) is None:
        what = "missing" if typed is None else quote(typed)
        raise InputError(f"unit is {what}. {suggest(str(typed or ''), DAYS)}")
    if isinstance(hours, Mapping) != isinstance(for_each, str):
        raise InputError("working_hours by label go with for_each, as in for_each: line, working_hours: {A: 3680}.")
    if isinstance(hours, Mapping):
        return Time(unit, {label_of(label): _hours(x, unit) for label, x in hours.items()}, str(for_each))
    if hours is None:
        return Time(unit, 24 * DAYS[unit] if DAYS[unit] < 1 else None)
    is_column = isinstance(hours, str) and not hours.strip()[:1].isdigit() and not hours.startswith(("-", "."))
    return Time(unit, hours.strip() if is_column else _hours(hours, unit))


def _hours_in(given: object, unit: str) -> float | None:
    """Those of a text such as "1800 h" or "150 h/month", in one unit of time."""
    if (measure := measure_in(given)) is None:
        return None
    words, span = words_of(measure[1]), span_after_per(measure[1])
    if [SPANS.get(word) for word in (words[:-2] if span else words)] != ["hour"]:
        return None
    return measure[0] * DAYS[unit] / DAYS[span or unit]


def _hours(given: object, unit: str) -> float:
    hours = _hours_in(given, unit) or to_number(given, "working_hours")
    most = 24 * DAYS[unit]
    if not 0 < hours <= 1.025 * most:  # A long month has 31 days.
        raise InputError(
            f"working_hours is {show(hours)}, but must be above 0, and a {unit} has only {most:.4g} hours."
        )
    return hours
