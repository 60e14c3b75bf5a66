"""Which products to keep, when each one that is sold at all carries the yearly cost in its column `fixed_cost`.

epq solve models/factory.yml --extend models/product_range.py
"""

import pyomo.environ as pyo

import epq_minlp as epq


def extend(model, problem):
    model.keep = pyo.Var(problem.names, domain=pyo.Binary)
    model.sold_only_if_kept = pyo.ConstraintList()
    for p in problem.products:
        model.sold_only_if_kept.add(model.product[p.name].demand <= p.demand_intercept * model.keep[p.name])
    epq.add_cost(model, "range", sum(p.data["fixed_cost"] * model.keep[p.name] for p in problem.products))
