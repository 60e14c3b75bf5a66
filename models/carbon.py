"""A tax on carbon, and a cap on it.

epq solve models/casting.yml --extend models/carbon.py
"""

import pyomo.environ as pyo

import epq_minlp as epq

TONNES_PER_UNIT = 0.05  # for each unit made, and again for each unit reworked
TAX_PER_TONNE = 80
CAP = 11  # tonnes a year


def extend(model, problem):
    melted = sum((1 + p.defect_rate) * model.product[p.name].demand for p in problem.products)
    model.emissions = pyo.Var(bounds=(0, 1000))
    model.count_emissions = pyo.Constraint(expr=model.emissions == TONNES_PER_UNIT * melted)
    model.carbon_cap = pyo.Constraint(expr=model.emissions <= CAP)
    epq.add_cost(model, "carbon tax", TAX_PER_TONNE * model.emissions)
