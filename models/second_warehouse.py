"""The choice of renting a second warehouse: a binary variable.

epq solve models/casting.yml --extend models/second_warehouse.py
"""

import pyomo.environ as pyo

import epq_minlp as epq

OWN_SPACE = 20
RENTED_SPACE = 40
RENT = 150  # a year


def extend(model, problem):
    stock = sum(item.peak_stock for item in model.product.values())
    model.rent = pyo.Var(domain=pyo.Binary)
    model.warehouses = pyo.Constraint(expr=stock <= OWN_SPACE + RENTED_SPACE * model.rent)
    epq.add_cost(model, "rent", RENT * model.rent)
