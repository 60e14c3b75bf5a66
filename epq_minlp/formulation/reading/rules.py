"""From a built model to its Rules."""

from epq_minlp.formulation.blueprint import PlantModel
from epq_minlp.formulation.reading.additions import Reader
from epq_minlp.formulation.reading.defined import DefinitionReader
from epq_minlp.formulation.reading.integrity import refuse_unverifiable
from epq_minlp.rules.system import Rules


def read_rules(model: PlantModel) -> Rules | None:
    """The user's variables, constraints, bounds and costs; None if there are none."""
    refuse_unverifiable(model)
    return (DefinitionReader if model.blueprint.definitions else Reader)(model).read()
