import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import epq_minlp as epq


def extend(model, problem):
    item = model.product["casting"]
    model.rebate = pyo.Var(bounds=(0, 5000))
    model.tier = Disjunction(
        expr=[[item.lot_size <= 999, model.rebate == 0], [item.lot_size >= 1000, model.rebate == 11 * item.demand]]
    )
    epq.add_cost(model, "discount", -model.rebate)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
