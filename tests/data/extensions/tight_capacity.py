import pyomo.environ as pyo


def extend(model, problem):
    item = model.product["p"]
    model.mine = pyo.Constraint(expr=(1 + 0.0871) * item.demand / 594.0 <= 0.133)
