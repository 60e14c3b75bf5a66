import pyomo.environ as pyo


def extend(model, problem):
    model.ladder = pyo.Constraint(expr=model.product["valve body"].price >= 1.1 * model.product["bracket"].price)
