"""One problem of the campaign, as plain data: a model file, and the rules of an extension."""

import hashlib
import itertools
import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import yaml

from crossed import formula, typed
from crossed.formula import Fields, Plan

TYPED = "scripts/crossed/typed.py"
_IMPORTS = "import pyomo.environ as pyo\nfrom pyomo.gdp import Disjunction\n\nimport epq_minlp as epq\n"


class Way(NamedTuple):
    """One way to meet a rule: comparisons that hold, and what it costs. Both are Python in the products' names."""

    holds: tuple[str, ...] = ()
    cost: str = "0"


class Rule(NamedTuple):
    """A part of an extension, said twice: in Pyomo for the package, and as its ways for the brute force."""

    source: str
    ways: list[Way]


class Units(NamedTuple):
    """The factors on every sum of money, on every rate, and on every number of items."""

    money: float = 1.0
    rate: float = 1.0
    quantity: float = 1.0


class Sizes(NamedTuple):
    """Roughly where a product's best policy lies before any edge or rule moves it."""

    price: float
    demand: float
    lot: float


@dataclass
class Case:
    seed: int
    features: list[str]
    units: Units
    names: list[str] = field(default_factory=list)
    integer: bool = True
    variant: str | None = None
    products: list[Fields] = field(default_factory=list)
    sizes: dict[str, Sizes] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    resources: dict[str, dict[str, Any]] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    alternatives: list[Fields] = field(default_factory=list)
    current: dict[str, Fields] = field(default_factory=dict)
    prices: dict[str, Any] = field(default_factory=dict)
    #: The products as they are listed, where `products` has some in an alternative.
    listed: list[Fields] = field(default_factory=list)
    #: Values that a search would not hit by chance, such as a menu's, by product and quantity.
    landmarks: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    #: None for the default.
    solver: str | None = None
    #: The same case without one of its restrictions, if it has any.
    looser: "Case | None" = None

    def usual(self) -> Plan:
        """A sensible plan that ignores all limits. Features take their sizes from it, and so hold in any units."""
        plan = {}
        for product in self.products:
            sizes = self.sizes[product["name"]]
            demand = min(sizes.demand, 0.9995 * formula.full_demand(product))
            backorders = (
                0.5
                * sizes.lot
                * min(formula.build_rate(product, demand), formula.gain_by_end_of_rework(product, demand))
            )
            price = formula.price_at(product, demand)
            plan[product["name"]] = formula.quantities(product, sizes.lot, backorders, price, demand)
        return plan

    def total(self, quantity: str) -> float:
        """Of all products, in the usual plan."""
        return float(sum(getattr(item, quantity) for item in self.usual().values()))

    def money(self) -> float:
        """About the usual revenue, also where a fixed demand sells at a price of 0."""
        return sum(sizes.price * sizes.demand for sizes in self.sizes.values())

    def lot(self, size: float) -> float:
        """A lot of about this size that is whole if it has to be."""
        return float(math.ceil(size)) if self.integer else size

    def made_as(self, labels: Iterable[str | None]) -> "Case":
        """With each product in the alternative of this label, or for None as it is listed."""
        changes = {(each["name"], each["alternative"]): each for each in self.alternatives}
        products = []
        for product, label in zip(self.products, labels, strict=True):
            own = changes[product["name"], label] if label else {}
            products.append(product | own | {"data": product["data"] | own.get("data", {})})
        return replace(self, products=products, listed=self.products)

    def every_way(self) -> list["Case"]:
        labels = [
            [None, *(each["alternative"] for each in self.alternatives if each["name"] == product["name"])]
            for product in self.products
        ]
        return [self.made_as(chosen) for chosen in itertools.product(*labels)]

    def made_in(self, plan: Plan) -> "Case":
        return self.made_as(plan[product["name"]].product.get("alternative") for product in self.products)

    def model(self) -> dict[str, Any]:
        model = {"products": self.products, "limits": self.limits, "integer": self.integer, "resources": self.resources}
        choices = {"alternatives": self.alternatives, "current": self.current, "prices": self.prices}
        model |= {key: value for key, value in choices.items() if value}
        return model | ({"variant": typed.define if self.is_typed else self.variant} if self.variant else {})

    @property
    def is_typed(self) -> bool:
        return self.variant == TYPED

    def model_file(self) -> str:
        model = {key: value for key, value in self.model().items() if not callable(value)}
        return yaml.safe_dump(model, sort_keys=False, default_flow_style=None, width=120)

    def extension_file(self) -> str:
        if not self.rules:
            return ""
        lines = [f'{name} = model.product["{name}"]' for name in self.names]
        lines += [rule.source for rule in self.rules.values()]
        body = textwrap.indent("\n".join(lines), "    ")
        return f"{_IMPORTS}\n\ndef extend(model, problem):\n{body}\n"

    def fingerprint(self) -> str:
        """Tells whether a seed still means the same problem."""
        text = f"{self.model_file()}{self.extension_file()}{self.solver}{TYPED * self.is_typed}"
        return hashlib.sha256(text.encode()).hexdigest()[:12]


def power(random: Any, low: float, high: float) -> float:
    """Between these powers of ten."""
    return 10 ** random.uniform(low, high)
