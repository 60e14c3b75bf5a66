"""The resources of models/factory.yml, typed out from the variables."""

import pyomo.environ as pyo


def extend(model, problem):
    pairs = [(p, model.product[p.name]) for p in problem.products]
    model.machine = pyo.Constraint(["M1", "M2"])
    for name in ("M1", "M2"):
        times = [
            (1 + p.defect_rate) * item.demand / p.production_rate + p.setup_time * item.demand / item.lot_size
            for p, item in pairs
            if p.data["machine"] == name
        ]
        model.machine[name] = sum(times) <= 1
    model.cold = pyo.Constraint(expr=sum(item.peak_stock for p, item in pairs if p.data["cold"]) <= 200)
    model.setups = pyo.Constraint(expr=sum(item.demand / item.lot_size for _, item in pairs) <= 10)
    model.sales = pyo.Constraint(expr=sum(item.price * item.demand for _, item in pairs) >= 1.2e6)
