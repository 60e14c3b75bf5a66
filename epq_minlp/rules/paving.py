"""Where the plans that earn a given profit can lie, and a good plan among them."""

import math
from typing import NamedTuple

import numpy as np

from epq_minlp.model import economics
from epq_minlp.model.fields import LARGEST_LOT
from epq_minlp.rules.boxes import Boxes
from epq_minlp.rules.columns import DEMAND, LOT, PROFIT
from epq_minlp.rules.derived_bounds import FLOOR_MARGIN, derive_box
from epq_minlp.rules.plans import FixAndPropagate, Plan
from epq_minlp.rules.price_caps import with_price_caps
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.watch.stopping import is_stopped

INF = math.inf
#: One product's range is cut into this many demands times this many lot sizes.
_DEMANDS, _LOTS = 32, 16
#: In a larger plant, the others leave each product so much room that cutting its range gains nothing.
FEW_PRODUCTS = 3
_MOST_ROUNDS = 12
_FINE_ENOUGH = 0.01
_TRIALS, _MOST_TRIES = 48, 4
#: The boxes of one paving hold no more numbers than this.
_MOST_NUMBERS = 2_000_000


class Paving(NamedTuple):
    """Every plan of a box that meets the rules and reaches the floor lies in one of `boxes`."""

    boxes: Boxes
    ceilings: np.ndarray
    #: The one box that holds them all.
    box: Boxes

    @property
    def ceiling(self) -> float:
        return float(self.ceilings.max())


def pave(tightener: BoundTightener, box: Boxes, floor: float, finest: float = _FINE_ENOUGH) -> Paving | None:
    """None if the box has no such plan. Ranges are not narrowed for their own sake below the share `finest`."""
    rules = tightener.rules
    boxes = box = tightener.narrowed(box, floor)
    if box.size and rules.count > 1 and floor > -INF:
        boxes = box = _within_derived_box(tightener, box, floor)
    is_small = (
        rules.count <= FEW_PRODUCTS and (len(rules.names) + rules.rows.matrix.nnz) * _DEMANDS * _LOTS <= _MOST_NUMBERS
    )
    for _ in range(_MOST_ROUNDS if is_small and box.size else 0):
        before = box
        for k in range(rules.count):
            boxes = tightener.narrowed(_cut(tightener, box, k), floor, progress=0.3)
            if not boxes.size:
                return None
            box = boxes.hull()
        if is_stopped() or not is_much_narrower(tightener, box, before, 1.5, finest):
            break
    return Paving(boxes, tightener.ceilings(boxes), box) if box.size else None


def paved_around_best(tightener: BoundTightener, best: Plan | None = None) -> tuple[Paving | None, Plan | None]:
    """The paving of all plans that are as good as the best that trial plans reach, and that plan."""
    box = tightener.whole_range()
    if len(tightener.rules.free_prices):
        box = with_price_caps(tightener.rules, tightener.narrowed(box))
    found = pave(tightener, box, floor_below(best.profit, tightener) if best else -INF) if box.size else None
    for _ in range(_MOST_TRIES):
        plan = good_plan(tightener, found) if found else None
        if found is None or plan is None or (best and plan.profit <= best.profit):
            break
        before, best = found, plan
        found = pave(tightener, found.box, floor_below(plan.profit, tightener)) or before
        if is_stopped() or not is_much_narrower(tightener, found.box, before.box, 3.0):
            break
    return found, best


def floor_below(profit: float, tightener: BoundTightener) -> float:
    """A little below a known profit, which keeps a box from being a sliver."""
    return profit - FLOOR_MARGIN * max(tightener.rules.yardstick, abs(profit))


def is_much_narrower(
    tightener: BoundTightener, new: Boxes, old: Boxes, factor: float, finest: float = _FINE_ENOUGH
) -> bool:
    """Whether some product's range of lots or demands has shrunk by this factor."""
    rules = tightener.rules
    for columns in (rules.of(LOT), rules.of(DEMAND)):
        width = np.maximum(new.high[columns] - new.low[columns], finest * new.high[columns] + rules.step[columns, None])
        if np.any(old.high[columns] - old.low[columns] > factor * width):
            return True
    return False


def good_plan(tightener: BoundTightener, found: Paving) -> Plan | None:
    """The best of the trial plans in the most promising boxes."""
    rules = tightener.rules
    p = rules.p.take((slice(None), None))
    ranked = np.argsort(-found.ceilings, kind="stable")
    # Ceilings can be loose, so half of the trials are spread over all the boxes.
    chosen = np.union1d(ranked[: _TRIALS // 2], ranked[:: max(1, 2 * len(ranked) // _TRIALS)])
    boxes = found.boxes.take(np.repeat(chosen, 4))
    (Q1, _, D1), (Q2, _, D2) = rules.policy_of(boxes.low), rules.policy_of(boxes.high)
    D = np.clip(economics.margin_peak(p), D1, D2)
    with np.errstate(all="ignore"):
        economic = np.nan_to_num(np.sqrt(p.K * D / economics.least_stock_cost(p, D)), posinf=LARGEST_LOT)
    other = np.where(Q2 > 0.99 * LARGEST_LOT, Q2, np.sqrt(Q1 * Q2))
    return FixAndPropagate(tightener, boxes).run(
        np.where(np.arange(boxes.size) % 4 < 2, economic, other), None, rules.start
    )


def _cut(tightener: BoundTightener, box: Boxes, k: int) -> Boxes:
    """The box, cut along one product's demand and lot size."""
    rules = tightener.rules
    lot, demand = rules.of(LOT).start + k, rules.of(DEMAND).start + k
    lots = np.unique(np.geomspace(box.low[lot, 0], box.high[lot, 0], _LOTS + 1))
    demands = _demand_edges(box.low[demand, 0], box.high[demand, 0], rules.p.demand_size[k])
    lots, demands = (np.repeat(edges, 2) if len(edges) == 1 else edges for edges in (lots, demands))
    i, j = np.indices((len(lots) - 1, len(demands) - 1)).reshape(2, -1)
    boxes = Boxes.of(box.low, box.high, len(i))
    boxes.low[lot], boxes.high[lot] = lots[i], lots[i + 1]
    boxes.low[demand], boxes.high[demand] = demands[j], demands[j + 1]
    return boxes


def _demand_edges(low: float, high: float, usual: float) -> np.ndarray:
    """Evenly spaced; but by equal factors, if the range reaches far beyond the usual demand."""
    near = max(low, usual)
    if high > _DEMANDS * near:
        return np.unique(np.append(low, np.geomspace(near, high, _DEMANDS)))
    return np.unique(np.linspace(low, high, _DEMANDS + 1))


def _within_derived_box(tightener: BoundTightener, box: Boxes, floor: float) -> Boxes:
    """A plant's box, narrowed by the argument that serves without extensions, which prices machine time."""
    rules = tightener.rules
    added = rules.objective.copy()
    added[rules.of(PROFIT)] -= 1.0
    most_income = float(tightener.ceilings(box, added)[0])
    if not math.isfinite(most_income):
        return box
    lots, demands = ((box.low[columns], box.high[columns]) for columns in (rules.of(LOT), rules.of(DEMAND)))
    derived = derive_box(rules.problem, floor - most_income, lots, demands)
    if derived.empty:
        return box.take(np.zeros(0, int))
    if derived.outside < INF:
        for quantity, name in ((LOT, "lot_size"), (DEMAND, "demand")):
            low, high = derived.bounds[name]
            box.narrow(rules.of(quantity), low[:, None], high[:, None])
    return tightener.narrowed(box, floor)
