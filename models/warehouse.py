"""A warehouse that holds 60 units at most.

    epq solve models/casting.yml --extend models/warehouse.py

This is the built-in limit `space` written by hand, as a pattern for limits of your own.
"""

import pyomo.environ as pyo


def extend(model, problem):
    stock = sum(model.product[product.name].peak_stock for product in problem.products)
    model.warehouse = pyo.Constraint(expr=stock <= 60)
