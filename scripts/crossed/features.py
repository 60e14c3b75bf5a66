"""The table of features, and the case that a seed stands for.

Each feature draws from a random stream of its own, so a new one changes only the seeds in which it occurs.
"""

import copy
from collections.abc import Callable
from random import Random
from typing import NamedTuple

from crossed import choices, extensions, products, restrictions, scrap
from crossed.case import TYPED, Case, Units
from crossed.products import on_curve

Apply = Callable[[Case, Random], None]


class Feature(NamedTuple):
    apply: Apply
    #: The share of the seeds that have it.
    share: float = 0.075
    #: Whether it only takes plans away, and changes no plan's profit.
    restricts: bool = False

    @property
    def name(self) -> str:
        return self.apply.__name__


def solved_by(solver: str | None) -> Apply:
    def apply(case: Case, random: Random) -> None:
        case.solver = solver

    apply.__name__ = f"{solver or 'default'}_solver"
    return apply


def typed_model(case: Case, random: Random) -> None:
    """A case has one variant, so scrap rules this out."""
    case.variant = case.variant or TYPED


_SOLVERS = ("scip", "exact", "decomposition", "interval", "enumeration", "bonmin", "mindtpy", "maingo", "couenne")

#: A case has exactly one feature of each of these groups.
CHOICES = (
    (Feature(products.one_product, 0.55), Feature(products.few_products, 0.45)),
    (Feature(products.whole_lots, 0.65), Feature(products.continuous_lots, 0.35)),
    (
        Feature(products.everyday_scale, 0.54),
        Feature(products.tiny_scale, 0.12),
        Feature(products.huge_scale, 0.12),
        Feature(products.mixed_scales, 0.13),
        Feature(products.vast_lots, 0.09),
    ),
    (
        Feature(on_curve(products.linear), 0.25),
        Feature(on_curve(products.exponential), 0.25),
        Feature(on_curve(products.elastic), 0.2),
        Feature(on_curve(products.inelastic), 0.18),
        Feature(on_curve(products.fixed_demand), 0.12),
    ),
    (Feature(solved_by(None), 0.6), *(Feature(solved_by(solver), 0.05) for solver in _SOLVERS)),
)

#: A case has any of these. They are applied in this order, but for the restriction that `Case.looser` lacks.
ADDITIONS = (
    Feature(products.no_defects),
    Feature(products.many_defects),
    Feature(products.bought_in),
    Feature(products.full_plant),
    Feature(products.zero_costs),
    Feature(products.odd_backorder_costs),
    Feature(products.loses_money),
    Feature(restrictions.subsidised_trade),
    Feature(scrap.scrap, 0.2),
    Feature(scrap.slow_rework, 0.13),
    Feature(scrap.seconds_sell),
    Feature(typed_model, 0.25),
    Feature(choices.alternatives, 0.15),
    Feature(choices.extra_capacity, 0.1),
    Feature(choices.price_band, restricts=True),
    Feature(choices.few_price_changes, restricts=True),
    Feature(choices.price_grid, 0.1, restricts=True),
    Feature(restrictions.resource_cost),
    Feature(restrictions.resource_subsidy),
    Feature(restrictions.price_limits, restricts=True),
    Feature(restrictions.lot_limits, restricts=True),
    Feature(restrictions.lot_multiple, restricts=True),
    Feature(restrictions.backorder_limits, restricts=True),
    Feature(restrictions.far_price_floor, restricts=True),
    Feature(restrictions.space, restricts=True),
    Feature(restrictions.budget, restricts=True),
    Feature(restrictions.capacity, restricts=True),
    Feature(restrictions.resource_limit, restricts=True),
    Feature(restrictions.resource_floor, restricts=True),
    Feature(restrictions.resource_on_money, restricts=True),
    Feature(restrictions.resource_from_data, restricts=True),
    Feature(restrictions.resource_for_each, restricts=True),
    Feature(restrictions.far_limit, restricts=True),
    Feature(restrictions.far_floor, restricts=True),
    Feature(extensions.price_ladder, 0.12, restricts=True),
    Feature(extensions.typed_limit, restricts=True),
    Feature(extensions.equal_lots, restricts=True),
    Feature(extensions.own_variable),
    Feature(extensions.extra_shifts),
    Feature(extensions.kept_or_dropped),
    Feature(extensions.either_or, restricts=True),
    Feature(extensions.menu, restricts=True),
    Feature(extensions.steps),
    Feature(extensions.corner),
    Feature(extensions.nonlinear_limit, restricts=True),
    Feature(extensions.nonlinear_cost),
)


FEATURES = {feature.name: feature for group in (*CHOICES, ADDITIONS) for feature in group}


def stream(seed: int, purpose: str) -> Random:
    return Random(f"{seed} {purpose}")


def features_of(seed: int) -> list[str]:
    def lot_drawn(feature: Feature) -> float:
        """The least of such draws falls to each feature in proportion to its share."""
        return stream(seed, f"has {feature.name}").expovariate(feature.share)

    chosen = [min(group, key=lot_drawn) for group in CHOICES]
    added = [each for each in ADDITIONS if stream(seed, f"has {each.name}").random() < each.share]
    return [feature.name for feature in chosen + added]


def case_of(seed: int) -> Case:
    return case_with(features_of(seed), seed)


def case_with(names: list[str], seed: int, units: Units | None = None) -> Case:
    """A case with these features. In other `units` it is the same problem, with other numbers."""
    features = [feature for name, feature in FEATURES.items() if name in names]
    restricting = [feature for feature in features if feature.restricts]
    last = stream(seed, "last restriction").choice(restricting) if restricting else None
    others = [feature for feature in features if feature is not last]

    case = Case(seed=seed, features=[feature.name for feature in others], units=units or Units())
    for feature in others:
        feature.apply(case, stream(seed, feature.name))
    if last:
        case.looser = copy.deepcopy(case)
        case.features.append(last.name)
        last.apply(case, stream(seed, last.name))
    return case
