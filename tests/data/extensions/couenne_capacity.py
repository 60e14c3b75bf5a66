import pyomo.environ as pyo


def extend(model, problem):
    item = model.product["p"]
    model.mine = pyo.Constraint(expr=(1 + 0.0926) * item.demand / 523.0 <= 0.137)
