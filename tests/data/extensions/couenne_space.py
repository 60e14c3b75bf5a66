import pyomo.environ as pyo


def extend(model, problem):
    item = model.product["p"]
    model.mine = pyo.Constraint(expr=item.peak_stock <= 66.6)
