"""Quantity discounts on the unit cost.

    epq solve models/casting.yml --extend models/discount.py

all-units     The whole lot costs the price of the tier that the lot size reaches.
incremental   Only the units beyond each break cost that tier's price.

A lot that is exactly at a break gets the cheaper tier. The part of the holding cost that comes from
carrying_rate follows the discounted cost, and so does the cost of rework.
"""

from itertools import pairwise

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import epq_minlp as epq

KIND = "all-units"  # or "incremental"
# For each product that has a discount: the lot size at which each tier starts, and its unit cost.
TIERS = {"casting": {0: 30, 400: 29.5, 1000: 28}}


def extend(model, problem):
    add_discounts(model, problem, TIERS, KIND)


def add_discounts(model, problem, tiers, kind):
    if kind not in ("all-units", "incremental"):
        raise epq.InputError(f'the kind of discount is "{kind}", but must be "all-units" or "incremental".')
    products = {product.name: product for product in problem.products}
    for name, costs in tiers.items():
        if name not in products:
            raise epq.InputError(f'there is no product "{name}". Put your own products\' names into TIERS.')
        if min(costs) != 0 or any(costs[small] < costs[large] for small, large in pairwise(sorted(costs))):
            raise epq.InputError(f'the tiers of "{name}" must start at a lot size of 0, and get no dearer.')

    model.saving = pyo.Var(list(tiers))
    model.tier = Disjunction(list(tiers))
    for name, costs in tiers.items():
        model.tier[name] = list(choices(model.product[name], products[name], costs, kind, model.saving[name]))
    epq.add_cost(model, "discount", -sum(model.saving.values()))


def choices(item, product, costs, kind, saving):
    """For each tier: its range of lot sizes, and what it saves on the product's own unit_cost."""
    rate = product.carrying_rate or 0
    breaks = sorted(costs)
    premium = 0  # What the units before this tier cost beyond its price, in each lot.
    for k, start in enumerate(breaks):
        if k and kind == "incremental":
            premium += (costs[breaks[k - 1]] - costs[start]) * start
        on_each_unit = (product.unit_cost - costs[start]) * (item.made + rate * item.average_stock)
        on_each_lot = premium * (item.made + rate * item.average_stock) / item.lot_size
        ends = [item.lot_size <= end for end in breaks[k + 1 : k + 2]]
        yield [item.lot_size >= start, *ends, saving == on_each_unit - on_each_lot]
