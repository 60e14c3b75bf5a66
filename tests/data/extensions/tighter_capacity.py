import pyomo.environ as pyo


def extend(model, problem):
    item = model.product["p"]
    model.mine = pyo.Constraint(expr=(1 + 0.117) * item.demand / 573.0 <= 0.109)
