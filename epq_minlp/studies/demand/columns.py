"""Which columns of a sales history hold the price, the quantity, the product and the date."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.tables.cells import currency_in
from epq_minlp.files.tables.headers import NAME_HEADERS, clean, refuse_repeats
from epq_minlp.studies.demand.choices import Choices


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MONEY = _words("revenue revenues turnover amount amt value dollars dollar umsatz income spend gmv")
_PRICE = _words("price prices preis stückpreis einzelpreis prix precio prezzo preço asp")
_NOT_OUR_PRICE = _words(
    "cost total line extended competitor competitors comp rival list regular base purchase buy log ln index "
    "min max elasticity change diff lag old previous freight shipping id"
)
_COUNT = _words(
    "quantity quantities qty units volume vol sold pcs pieces cases demand move menge absatz cantidad quantité"
)
_NOT_SOLD = (
    _MONEY | _PRICE | _words("cost stock inventory hand returned returns log ln forecast per min max lag id date")
)
_GOODS, _CODES = (
    _words("product item sku article stock material part prod model"),
    _words("id code no nr number num name"),
)
_TIME = _words("date datum fecha datetime timestamp")
Test = Callable[[str, frozenset[str]], bool]


def _is(*keys: str) -> Test:
    return lambda key, words: key in keys


#: For each role, the tests of a header, from the surest on. The first that any header passes decides.
_TESTS: dict[str, list[Test]] = {
    "price": [
        _is("price", "unit_price", "selling_price", "sales_price", "average_price", "s"),
        _is("avg_price", "net_price", "sale_price", "price_per_unit", "unitprice", "price_each", "priceeach"),
        lambda key, words: bool(words & _PRICE) and not words & _NOT_OUR_PRICE,
    ],
    "quantity": [
        _is("quantity", "qty", "units", "units_sold", "quantity_sold", "sold", "demand", "volume", "d"),
        _is("total_volume", "total_quantity", "total_units", "unit_sales", "sales_volume", "quantityordered"),
        lambda key, words: bool(words & _COUNT) and not words & _NOT_SOLD,
        _is("sales", "weekly_sales", "monthly_sales", "daily_sales"),
    ],
    "revenue": [
        lambda key, words: bool(words & _MONEY) and not words & {"cost", "tax", "discount", "vat"},
        _is("sales", "total_sales", "net_sales", "line_total", "total", "total_price", "extended_price"),
    ],
    "name": [
        _is(*NAME_HEADERS),
        lambda key, words: len(words) == 2 and bool(words & _GOODS) and bool(words & _CODES),
        _is(
            "upc", "ean", "gtin", "asin", "article", "artikel", "produkt", "material", "part", "productid", "stockcode"
        ),
        _is("brand"),
    ],
    "date": [
        _is("date", "invoice_date", "order_date", "sale_date", "sales_date", "transaction_date", "orderdate"),
        lambda key, words: bool(words & _TIME) and not words & {"due", "birth", "expiry", "ship", "delivery"},
        _is("day", "week", "month", "quarter", "period", "year_month", "year_week", "monat", "woche"),
        lambda key, words: (
            len(words) == 2
            and bool(words & {"week", "month"})
            and bool(words & {"ending", "end", "start", "starting", "no", "number", "num"})
        ),
    ],
}


def key_of(header: object) -> str:
    """UnitPrice, "Unit price ($)" and unit_price are all unit_price."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", clean(header))
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*[)\]]", "", text).lower()))


@dataclass(frozen=True)
class Columns:
    """Headers. One of price and quantity may be missing, and then follows from the revenue."""

    price: str | None
    quantity: str | None
    revenue: str | None
    products: tuple[str, ...]
    date: str | None
    #: Beside a date that only counts weeks or months.
    year: str | None
    controls: tuple[str, ...]
    where: dict[str, tuple[str, ...]]

    @property
    def used(self) -> list[str]:
        named = (
            self.price,
            self.quantity,
            self.revenue,
            *self.products,
            self.date,
            self.year,
            *self.controls,
            *self.where,
        )
        return [header for header in dict.fromkeys(named) if header is not None]

    def to_dict(self) -> dict[str, str | list[str] | None]:
        return {
            "price": self.price or f"{self.revenue} / {self.quantity}",
            "quantity": self.quantity or f"{self.revenue} / {self.price}",
            "product": list(self.products),
            "date": self.date,
        }


class SalesColumns:
    """The layout of a sales history: the columns that the user names, else those with the usual names."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        named = (choices.price, choices.quantity, choices.date, *choices.products, *choices.controls, *choices.where)
        self._named = {key_of(name) for name in named if name}

    def knows(self, header: str) -> bool:
        key = key_of(header)
        return len(header) < 60 and (
            key in self._named
            or any(test(key, frozenset(key.split("_"))) for tests in _TESTS.values() for test in tests)
        )

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        found = self.columns(headers)
        roles = dict.fromkeys(found.products, "name") | {found.date: "date", found.revenue: "revenue"}
        roles |= {found.price: "price", found.quantity: "quantity"}
        return {header: role for header, role in roles.items() if header is not None}

    def columns(self, headers: Sequence[str]) -> Columns:
        refuse_repeats(headers, {})
        choices = self.choices
        price, quantity, date = (
            name and _named(name, headers) for name in (choices.price, choices.quantity, choices.date)
        )
        products, controls = (
            tuple(_named(name, headers) for name in names) for names in (choices.products, choices.controls)
        )
        taken = [header for header in (price, quantity, date, *products) if header]
        if twice := next((header for header in (*taken, *controls) if [*taken, *controls].count(header) > 1), None):
            raise InputError(f"the column {quote(twice)} is named for two roles. Choose one.")
        free = [header for header in headers if header not in (*taken, *controls)]
        price = price or _only(_usual("price", free), "price")
        quantity = quantity or _only(
            _usual("quantity", [h for h in free if h != price and not currency_in(h)]), "quantity"
        )
        money = [h for h in free if h not in (price, quantity)]
        revenues = _usual("revenue", money) or _usual("quantity", [h for h in money if currency_in(h)])
        revenue = revenues[0] if len(revenues) == 1 and bool(price) != bool(quantity) else None
        if not revenue and (
            lacking := [role for role, found in (("price", price), ("quantity", quantity)) if not found]
        ):
            raise InputError(
                *(
                    f"no column looks like the {role}. Name it with --{role}. {suggest(role, headers)}"
                    for role in lacking
                )
            )
        date = date or next(iter(_usual("date", free)), None)
        if choices.needs_dates and not date:
            raise InputError(f"no column looks like the date. Name it with --date. {suggest('date', headers)}")
        year = next((header for header in headers if key_of(header) in ("year", "yr", "jahr") and header != date), None)
        where = {_named(name, headers): values for name, values in choices.where.items()}
        return Columns(
            price, quantity, revenue, products or tuple(_usual("name", free)[:1]), date, year, controls, where
        )


def _named(name: str, headers: Sequence[str]) -> str:
    found = [h for h in headers if h == name] or [
        h for h in headers if key_of(h).replace("_", "") == key_of(name).replace("_", "")
    ]
    if not found:
        raise InputError(f"there is no column {quote(name)}. {suggest(name, headers)}")
    return found[0]


def _usual(role: str, headers: Sequence[str]) -> list[str]:
    keys = {header: key_of(header) for header in headers}
    passed = ([h for h, key in keys.items() if test(key, frozenset(key.split("_")))] for test in _TESTS[role])
    return next(filter(None, passed), [])


def product_headers(headers: Sequence[str]) -> list[str]:
    return _usual("name", headers)


def _only(headers: list[str], role: str) -> str | None:
    if len(headers) > 1:
        raise InputError(f"{' and '.join(map(quote, headers))} could both be the {role}. Choose with --{role}.")
    return headers[0] if headers else None
