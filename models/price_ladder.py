"""The valve body sells for at least a quarter more than the bracket.

epq solve models/factory.yml --extend models/price_ladder.py
"""

import pyomo.environ as pyo


def extend(model, problem):
    dear, cheap = model.product["valve body"], model.product["bracket"]
    model.ladder = pyo.Constraint(expr=dear.price >= 1.25 * cheap.price)
