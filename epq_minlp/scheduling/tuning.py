"""The best prices, backorder levels and basic periods for given layouts, by a series of ever finer LPs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.cycles import most_backorders
from epq_minlp.rules.columns import PRICE
from epq_minlp.scheduling.frame import PENALTY, Frame, ReducedProfits
from epq_minlp.scheduling.moves import Moves, best_mix
from epq_minlp.scheduling.shop import CyclicPlan, columns_at

#: Each LP may move a decision by these shares of its reach, or by any mix of them.
_STEPS = np.array([sign / 4**k for k in range(4) for sign in (1, -1)])
_MOST_LPS, _LONGEST_REACH, _SHORTEST_REACH = 40, 0.5, 1e-7
#: The gain, as a share of all revenue and costs, and the breach, below which tuning ends.
ROUGHLY, FINELY = (1e-7, 1e-5), (1e-10, 1e-13)


class Tuned(NamedTuple):
    plan: CyclicPlan
    frame: Frame
    profit: float
    breach: float
    reduced: ReducedProfits | None = None

    @property
    def merit(self) -> float:
        """A breach that the next LP would mend does not count."""
        return self.profit - PENALTY * self.frame.shop.money.sum() * max(self.breach - ROUGHLY[1], 0.0)


@dataclass(frozen=True)
class Decisions:
    """What may move. Each product's cycle is its multiple of one of the plan's periods."""

    frame: Frame
    #: For each product, the position of that period.
    period_of: np.ndarray
    #: Where the lot is held, the demand follows the cycle; elsewhere the lot follows both.
    holds_lot: np.ndarray
    holds_level: np.ndarray
    #: The products that may change at all.
    products: np.ndarray

    @classmethod
    def of(cls, frame: Frame) -> "Decisions":
        count = frame.shop.rules.count
        period_of = frame.shop.machine_of if frame.layouts else np.arange(count)
        return cls(
            frame=frame,
            period_of=period_of,
            holds_lot=np.zeros(count, bool),
            holds_level=np.zeros(count, bool),
            products=np.flatnonzero(frame.multiples),
        )

    def moved(
        self,
        plan: CyclicPlan,
        products: np.ndarray,
        demand: np.ndarray | float,
        level: np.ndarray | float,
        period: np.ndarray | float,
    ) -> np.ndarray:
        """The rows Q, B and D. `demand` and `period` change logarithms, and `level` changes B's share of its most."""
        shop = self.frame.shop
        p = self.frame.shop.p.take(products)
        (Q, B, D), low, high = (side[:, products] for side in (shop.rules.policy_of(plan.values), shop.low, shop.high))
        cycle = self.frame.multiples[products] * plan.periods[self.period_of[products]] * np.exp(period)
        lot_per_demand = cycle / p.g
        holds = self.holds_lot[products]
        most = most_backorders(p, Q, D)
        share = np.clip(B / np.where(most > 0, most, 1.0) + level, 0.0, 1.0)
        D = np.where(holds, Q / lot_per_demand, np.clip(D * np.exp(demand), low[2], high[2]))
        Q = np.where(holds, Q, D * lot_per_demand)
        return np.array(
            [Q, np.where(self.holds_level[products], B, np.clip(share * most_backorders(p, Q, D), low[1], high[1])), D]
        )

    def moves(self, plan: CyclicPlan, reach: float) -> tuple[Moves, list[np.ndarray]]:
        """A group for each decision; and which those are: the products' demands, their levels, and the periods."""
        shop = self.frame.shop
        own = self.products
        steps = reach * _STEPS
        demands = own[~self.holds_lot[own] & (shop.low[2] < shop.high[2])[own]]
        levels = own[~self.holds_level[own] & (shop.low[1] < shop.high[1])[own]]
        periods, position = np.unique(self.period_of[own], return_inverse=True)
        products = np.concatenate([demands, levels, own])
        group = np.append(np.arange(len(demands) + len(levels)), len(demands) + len(levels) + position)
        kind = np.repeat(np.eye(3), [len(demands), len(levels), len(own)], axis=1)
        products = np.repeat(products, len(steps))
        point = self.moved(plan, products, *(kind[:, :, None] * steps).reshape(3, -1))
        move = (group[:, None] * len(steps) + np.arange(len(steps))).ravel()
        groups = np.repeat(np.arange(len(demands) + len(levels) + len(periods)), len(steps))
        return Moves(group=groups, move=move, product=products, point=point), [demands, levels, periods]

    def after(self, plan: CyclicPlan, which: list[np.ndarray], steps: np.ndarray) -> CyclicPlan:
        """`steps` has one for each of the decisions `which`."""
        changes = [np.zeros(len(self.period_of)), np.zeros(len(self.period_of)), np.zeros(len(plan.periods))]
        for change, own, taken in zip(
            changes, which, np.split(steps, np.cumsum([len(own) for own in which[:2]])), strict=True
        ):
            change[own] = taken
        own = self.products
        point = self.moved(plan, own, changes[0][own], changes[1][own], changes[2][self.period_of[own]])
        return replace(with_points(self.frame, plan, own, point), periods=plan.periods * np.exp(changes[2]))


def with_points(frame: Frame, plan: CyclicPlan, products: np.ndarray, point: np.ndarray) -> CyclicPlan:
    rules = frame.shop.rules
    values = plan.values.copy()
    columns = values[: rules.first_extra].reshape(-1, rules.count)
    p = rules.p.take(products)
    asked = columns[PRICE, products]
    columns[:, products] = columns_at(p, *point)
    columns[PRICE, products] = economics.price_at(p, point[2], asked)
    return replace(plan, values=values)


def steps_of(weights: np.ndarray, reach: float) -> np.ndarray:
    return reach * weights.reshape(-1, len(_STEPS)) @ _STEPS


def judged(frame: Frame, plan: CyclicPlan, reduced: ReducedProfits | None = None) -> Tuned:
    profit = float(frame.shop.rules.profit(plan.values[:, None])[0])
    return Tuned(plan=plan, frame=frame, profit=profit, breach=frame.breach(plan.values), reduced=reduced)


def tuned(
    decisions: Decisions, plan: CyclicPlan, reach: float, enough: tuple[float, float], most_lps: int = _MOST_LPS
) -> Tuned:
    frame = decisions.frame
    reduced = None
    for count in range(most_lps if len(decisions.products) else 0):
        moves, which = decisions.moves(plan, reach)
        if (mix := best_mix(frame, plan.values, moves, reach)) is None:
            break
        steps = steps_of(mix.weights, reach)
        reduced = frame.reduced_profits(mix.duals)
        after = decisions.after(replace(plan, values=mix.values), which, steps)
        longest = float(np.abs(steps).max())
        if not np.isfinite(after.values).all():  # Together, the steps leave backorders where no stock builds up.
            reach /= 4
            continue
        plan = after
        # Effects do not quite add up, which leaves a breach of about the square of the step.
        if abs(mix.gain) <= enough[0] * frame.shop.money.sum() and mix.mended <= enough[1]:
            breach = frame.breach(plan.values)
            is_stuck = longest**2 <= enough[1] and breach > 10 * reach**2
            if reach <= 100 * np.sqrt(enough[0]) and (breach <= enough[1] or is_stuck):
                break
            reach = max(reach / 16, _SHORTEST_REACH)
        elif longest > 0.9 * reach and count < _MOST_LPS - 12:
            reach = min(1.5 * reach, _LONGEST_REACH)
        else:
            reach = max(min(2 * longest, reach / 2), reach / 16, _SHORTEST_REACH)
    return judged(frame, plan, reduced)
