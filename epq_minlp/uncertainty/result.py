"""What `risk` returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epq_minlp.model.result import Result
from epq_minlp.model.solution import Check, ProductResult, Status
from epq_minlp.notebook import html_view
from epq_minlp.uncertainty.draws import Draws

_INPUTS_LISTED = 50


@dataclass(frozen=True)
class PolicyRisk(Result):
    """One policy's figures over the scenarios. A gain is over the current policy, and None without one."""

    expected_profit: float
    profit_p5: float
    profit_p95: float
    worst_profit: float
    #: The mean profit in the worst outcomes; None unless that is the objective.
    cvar: float | None
    #: Of the expected profit, from sampling; None for a table of scenarios.
    standard_error: float | None
    #: The chance of breaking each limit.
    breaks: dict[str, float]
    chance_pays: float | None
    chance_pays_error: float | None
    expected_gain: float | None
    gain_p5: float | None
    gain_p95: float | None
    #: Against each scenario's own best plan.
    expected_regret: float | None
    largest_regret: float | None
    #: The inputs that matter most, each with its squared correlation with the profit.
    drivers: dict[str, float]
    products: list[ProductResult] = field(repr=False)
    #: By which share a limit is missed, in the mean of the scenarios that break it, where that is known.
    misses: dict[str, float] = field(default_factory=dict)

    def to_frame(self) -> pd.DataFrame:
        """Its row of `Risk.to_frame`."""
        return pd.DataFrame([self._row()]).dropna(axis=1, how="all")

    def _row(self) -> dict[str, Any]:
        price = {"price": self.products[0].price} if len(self.products) == 1 else {}
        figures = {
            key: value for key, value in vars(self).items() if key not in ("breaks", "misses", "drivers", "products")
        }
        breaks = {f"breaks_{limit}": chance for limit, chance in self.breaks.items()}
        return price | figures | breaks | {"driver": next(iter(self.drivers), None)}


@dataclass(frozen=True)
class Risk(Result):
    """What `risk` returns: the choice of prices, and each policy's figures over the scenarios."""

    objective: str
    #: Of the choice of prices; `not_applicable` where policies are only judged.
    status: Status
    reason: str | None = None
    #: For regret, the largest one; its bound is then a lower one.
    value: float | None = None
    bound: float | None = None
    gap: float | None = None
    #: The share of the worst outcomes, for cvar.
    level: float | None = None
    #: At the chosen prices, with the lots for the model's own demand.
    products: list[ProductResult] = field(default_factory=list)
    evpi: float | None = None
    vss: float | None = None
    #: Under "nominal", "chosen" and "current", as far as they exist.
    policies: dict[str, PolicyRisk] = field(default_factory=dict)
    scenarios: int = 0
    #: How many of them the regrets rest on.
    regret_scenarios: int = 0
    seed: int | None = None
    #: How many draws were left out, by what was illegal in them.
    illegal: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    #: A row for each scenario: its probability, and each policy's profit.
    profits: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)
    #: The nominal policy as it is printed: rounded, and within its limits.
    printed: list[ProductResult] = field(default_factory=list, repr=False, compare=False)
    draws: Draws | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """All but `profits`, `printed` and `draws`."""
        stored = {key: value for key, value in vars(self).items() if key not in ("profits", "printed", "draws")}
        stored |= {key: [asdict(each) for each in stored[key]] for key in ("products", "checks")}
        return stored | {"policies": {name: asdict(policy) for name, policy in self.policies.items()}}

    def to_frame(self) -> pd.DataFrame:
        """One row a policy, with a column for the chance of breaking each limit."""
        rows = [{"policy": name} | policy._row() for name, policy in self.policies.items()]
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    def prices(self) -> pd.DataFrame:
        """One row a product, with its price under each policy."""
        own = {name: {each.name: each.price for each in policy.products} for name, policy in self.policies.items()}
        names = {"name": list(own.get("nominal", []))}
        return pd.DataFrame(names | {name: list(map(prices.get, names["name"])) for name, prices in own.items()})

    def by_scenario(self) -> pd.DataFrame:
        """`profits`, after each scenario's label and its first inputs."""
        if self.draws is None or self.profits.empty:
            return self.profits
        inputs = {
            f"{each.key} (factor)" if each.is_relative else each.key: self.draws.values[:, k]
            for k, each in enumerate(self.draws.inputs[:_INPUTS_LISTED])
        }
        return pd.concat(
            [
                pd.DataFrame({"scenario": [self.draws.label(row) for row in range(len(self.draws))]} | inputs),
                self.profits,
            ],
            axis=1,
        )

    def _repr_html_(self) -> str:
        notes = [*filter(None, [self.reason]), *(check.summary for check in self.checks), *self.warnings]
        return html_view(
            f"Over {self.scenarios:,} scenarios. The choice of price: {self.status}", [self.to_frame()], notes
        )


def points(values: np.ndarray, weights: np.ndarray, shares: tuple[float, ...] = (0.05, 0.95)) -> list[float]:
    """The least values at or below which these shares of the probability lie."""
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weights[order]), np.array(shares) - 1e-12)
    return values[order[np.minimum(places, len(order) - 1)]].tolist()
