"""What is known about one problem. Solvers, checks and the diagnosis add to it; `verdict` weighs it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model.gap import is_proven
from epq_minlp.model.solution import ExtensionResult, LimitResult, ProductResult, Status
from epq_minlp.verification.candidate import PricedProblems

#: A part of all plans: for each cut that leads to it, the cut's name and whether the part lies inside.
Region = tuple[tuple[str, bool], ...]
EVERYWHERE: Region = ()
#: Why a flawless plant that runs flat out has no best lot.
ENDLESS = (
    "with no defects and demand equal to the production rate, stock costs nothing and a larger lot always "
    "earns more; set max_lot or a budget"
)


def inside(cut: str, region: Region = EVERYWHERE) -> Region:
    return (*region, (cut, True))


def outside(cut: str, region: Region = EVERYWHERE) -> Region:
    return (*region, (cut, False))


@dataclass(frozen=True)
class Policy:
    """A policy for every product, with its figures recomputed."""

    profit: float
    products: list[ProductResult] = field(default_factory=list)
    limits: list[LimitResult] = field(default_factory=list)
    extension: ExtensionResult = field(default_factory=ExtensionResult)
    warnings: list[str] = field(default_factory=list)
    #: Under the user's rules, the value of each of their columns.
    values: np.ndarray | None = None
    choices: list[str] = field(default_factory=list)


class Witness(NamedTuple):
    """Another feasible policy. No true bound lies below it."""

    #: -inf where only its existence is known.
    profit: float
    #: How a message names it: "Q=286, B=99", or the solver that found it.
    name: str
    is_solver: bool = False
    #: All Q, then all B, then all D. Under the user's rules, their other columns follow.
    values: np.ndarray | None = None
    #: What found it.
    method: str = "local search"
    #: Whether a solver was started from it.
    is_start: bool = False

    @classmethod
    def start(cls, profit: float, values: np.ndarray, method: str = "local search") -> "Witness":
        return cls(profit, "its starting point", values=values, method=method, is_start=True)


class Bound(NamedTuple):
    """No plan in the region earns more than `value`. At -inf, the region has no plan."""

    value: float
    source: str
    region: Region = EVERYWHERE
    #: Why the region is empty, or why its bound is infinite.
    reason: str | None = None


class Doubt(NamedTuple):
    """A step in a source's reasoning was shown to be wrong, so none of its bounds count."""

    source: str
    why: str


class Endless(NamedTuple):
    """A profit that feasible plans approach, but that none reaches. It may be infinite."""

    profit: float
    reason: str


@dataclass(frozen=True)
class Evidence:
    solver: str
    #: The problem's largest revenue, to which the floor of the gap is relative.
    yardstick: float
    #: The verified policy that is on offer.
    policy: Policy | None = None
    witnesses: tuple[Witness, ...] = ()
    bounds: tuple[Bound, ...] = ()
    endless: Endless | None = None
    doubt: Doubt | None = None
    #: How the run ended, which is the status if there is neither a policy nor a proof.
    ending: Status = Status.NO_SOLUTION
    #: Why there is no policy, or why the search stopped short.
    remark: str | None = None
    log: str | None = None
    #: Whether the solution has the log even if all went well.
    keeps_log: bool = False
    #: A decomposition's final prices, at which the cross-check solves the products again.
    prices: PricedProblems | None = None
    #: The solver's nodes, iterations or the like.
    counts: Mapping[str, int] = field(default_factory=dict)

    def plus(self, *found: Witness | Bound) -> "Evidence":
        witnesses = tuple(item for item in found if isinstance(item, Witness))
        bounds = tuple(item for item in found if isinstance(item, Bound))
        return replace(self, witnesses=self.witnesses + witnesses, bounds=self.bounds + bounds)

    def with_warning(self, warning: str) -> "Evidence":
        """The warning goes with the policy, if there is one."""
        if self.policy is None:
            return self
        return replace(self, policy=replace(self.policy, warnings=[*self.policy.warnings, warning]))

    def better_plan(self, gap: float) -> Witness | None:
        """The best plan among the witnesses, if it beats the policy by more than the gap."""
        plans = [witness for witness in self.witnesses if witness.values is not None]
        best = max(plans, key=lambda witness: witness.profit, default=None)
        if best and self.policy and is_proven(self.policy.profit, best.profit, gap, self.yardstick):
            return None
        return best


def overall(bounds: list[Bound], region: Region = EVERYWHERE) -> Bound:
    """The best bound for a whole region, from one source's bounds on it and on its parts.

    A part that nothing covers leaves the bound infinite.
    """
    depth = len(region)
    within = [bound for bound in bounds if bound.region[:depth] == region]
    options = [bound for bound in within if bound.region == region]
    for cut in dict.fromkeys(bound.region[depth][0] for bound in within if len(bound.region) > depth):
        halves = overall(within, inside(cut, region)), overall(within, outside(cut, region))
        options.append(max(halves, key=lambda bound: (bound.value, bound.reason is not None)))
    return min(options, key=lambda bound: bound.value, default=Bound(math.inf, "", region))
