"""A furnace that melts 250 castings at most for one lot.

epq solve models/casting.yml --extend models/furnace.py
"""

import pyomo.environ as pyo


def extend(model, problem):
    model.furnace = pyo.Constraint(expr=model.product["casting"].lot_size <= 250)
