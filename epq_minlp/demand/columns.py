"""Which columns of a sales history hold the price, the quantity, the product, the date and the rest."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epq_minlp.demand.choices import DISCOUNTS, ROLES, Choices
from epq_minlp.demand.header_words import SELDOM_REVENUE, is_usual, key_of, usual, words_of
from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.files.tables.cells import currency_in
from epq_minlp.files.tables.headers import IGNORE, refuse_repeats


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
    #: The values that mark a line as a return, by column.
    returns: dict[str, tuple[str, ...]]
    #: The roles that the user gave with --column.
    roles: dict[str, str]
    #: What may change a line's price or quantity: its discount, its unit of measure, and its kind of document.
    discount: str | None = None
    unit: str | None = None
    document_type: str | None = None
    #: The number of a line's order or invoice, and the columns that may hold what it came to.
    order: str | None = None
    totals: tuple[str, ...] = ()

    @property
    def used(self) -> list[str]:
        named = (self.price, self.quantity, self.revenue, *self.products, self.date, self.year, *self.controls)
        return [header for header in dict.fromkeys((*named, *self.where, *self.returns, *self.roles)) if header]

    @property
    def worth_reading(self) -> list[str]:
        """Of a large file."""
        more = (self.discount, self.unit, self.document_type, *self.totals)
        return [*self.used, *filter(None, more)]

    def to_dict(self) -> dict[str, str | list[str] | None]:
        return {
            "price": self.price or f"{self.revenue} / {self.quantity}",
            "quantity": self.quantity or f"{self.revenue} / {self.price}",
            "product": list(self.products),
            "date": self.date,
        }


def flag_for(header: str, role: str) -> str:
    """What gives a column its role, as it is typed into a shell."""
    return f"--column {shlex.quote(f'{header}={role}')}"


class SalesColumns:
    """The layout of a sales history: the columns that the user names, else those with the usual names."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        named = (choices.price, choices.quantity, choices.date, *choices.products, *choices.controls, *choices.where)
        self._named = {key_of(name) for name in (*named, *choices.columns) if name}

    def knows(self, header: str) -> bool:
        return len(header) < 60 and (key_of(header) in self._named or is_usual(header))

    def match(self, headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, str]:
        found = self.columns(headers)
        roles = dict.fromkeys(found.products, "name") | {found.date: "date", found.revenue: "revenue"}
        roles |= {found.price: "price", found.quantity: "quantity"}
        return {header: role for header, role in roles.items() if header is not None}

    def columns(self, headers: Sequence[str]) -> Columns:
        refuse_repeats(headers, {})
        choices, roles = self.choices, self._roles(headers)

        def given(name: str | None, *own_roles: str) -> str | None:
            return _named(name, headers) if name else next((h for h, role in roles.items() if role in own_roles), None)

        price = given(choices.price, "price", "log_price")
        quantity = given(choices.quantity, "quantity", "log_quantity")
        revenue = given(None, "revenue")
        date = given(choices.date)
        products = tuple(_named(name, headers) for name in choices.products)
        controls = tuple(_named(name, headers) for name in choices.controls)
        taken = [header for header in (price, quantity, revenue, date, *products, *controls) if header]
        if twice := next((header for header in taken if taken.count(header) > 1), None):
            raise InputError(f"the column {quote(twice)} is named for two roles. Choose one.")

        free = [header for header in headers if header not in taken and header not in roles]
        price, quantity, revenue = _amounts(price, quantity, revenue, free, headers)
        free = [header for header in free if header not in (price, quantity, revenue)]

        def first(role: str) -> str | None:
            return next(iter(usual(role, free, headers)), None)

        years = [header for header in headers if key_of(header) in ("year", "yr", "jahr")]
        date = date or first("date")
        if choices.trend and not (date or choices.period):
            date = next((header for header in years if header in free), None)
        if choices.needs_dates and not date:
            raise InputError(f"no column looks like the date. Name it with --date.{all_of(headers)}")
        return Columns(
            price=price,
            quantity=quantity,
            revenue=revenue,
            products=products or tuple(filter(None, [first("name")])),
            date=date,
            year=next((header for header in years if header != date), None),
            controls=controls,
            where={_named(name, headers): values for name, values in choices.where.items()},
            returns={_named(name, headers): values for name, values in choices.returns.items()},
            roles=roles,
            discount=given(None, *DISCOUNTS) or first("discount"),
            unit=given(None, "unit") or first("unit"),
            document_type=first("document_type"),
            order=first("order"),
            totals=tuple(
                header for header in free if usual("revenue", [header]) and not words_of(header) & SELDOM_REVENUE
            ),
        )

    def _roles(self, headers: Sequence[str]) -> dict[str, str]:
        """Other entries of --column are for the table of costs."""
        roles = {}
        for name, role in self.choices.columns.items():
            is_for_costs = self.choices.has_costs and (role not in ROLES or (role == IGNORE and name not in headers))
            if not is_for_costs:
                roles[_named(name, headers)] = role
        return roles


def _amounts(
    price: str | None, quantity: str | None, revenue: str | None, free: list[str], headers: Sequence[str]
) -> tuple[str | None, str | None, str | None]:
    """Two of the three columns, of which the user may have named some."""

    def only(role: str, among: list[str]) -> str | None:
        found = usual(role, among, headers)
        if len(found) > 1:
            role = role.removeprefix("log_")
            raise InputError(f"{' and '.join(map(quote, found))} could both be the {role}. Choose with --{role}.")
        return found[0] if found else None

    if not (revenue and quantity):
        price = price or (None if revenue else only("price", free))
    if not (revenue and price):
        quantity = quantity or only("quantity", [h for h in free if h != price and not currency_in(h)])
    if not (revenue and quantity):
        price = price or only("price", free) or only("log_price", free)
    if not (revenue and price):
        quantity = quantity or only("log_quantity", free)
    if price and quantity:
        return price, quantity, None

    money = [header for header in free if header not in (price, quantity)]
    revenues = usual("revenue", money, headers) or usual("quantity", [h for h in money if currency_in(h)])
    revenue = revenue or (revenues[0] if len(revenues) == 1 else None)
    if revenue and (price or quantity):
        return price, quantity, revenue
    or_revenue = f", or the revenue with {flag_for(revenues[0], 'revenue')}" if len(revenues) > 1 else ""
    lacking = [role for role, found in (("price", price), ("quantity", quantity)) if not found]
    raise InputError(
        *(f"no column looks like the {role}. Name it with --{role}{or_revenue}.{all_of(headers)}" for role in lacking)
    )


def all_of(headers: Sequence[str]) -> str:
    """All are listed, since the one that is spelt most like a role is seldom that role."""
    return f" The columns are {', '.join(map(quote, headers))}." if len(headers) <= 30 else ""


def _named(name: str, headers: Sequence[str]) -> str:
    alike = [h for h in headers if key_of(h).replace("_", "") == key_of(name).replace("_", "")]
    if name not in headers and not alike:
        raise InputError(f"there is no column {quote(name)}. {suggest(name, headers)}")
    return name if name in headers else alike[0]
