import pyomo.environ as pyo


def extend(model, problem):
    item = model.product["p"]
    model.mine = pyo.Constraint(expr=(1 + 0.0885) * item.demand / 477.0 <= 0.128)
