"""What a solver declares that it can do. The rest of the package asks this, and never a solver's name."""

from typing import Any, NamedTuple


class Abilities(NamedTuple):
    """A plugin declares each as an attribute of its class. A general solver's follow from solvers.yml."""

    #: Its bounds and its "infeasible" are proofs.
    is_global: bool = False
    takes_plants: bool = True
    takes_curves: bool = True
    #: Products whose cycle or costs are not the paper's, by the fields of the variant scrap.
    takes_scrap: bool = False
    #: Variants with a formula of their own.
    takes_variants: bool = False
    takes_resources: bool = False
    #: Extensions that are linear in the quantities and the user's variables; and those that are not.
    takes_rules: bool = False
    takes_formulas: bool = False
    #: Its `solve_rules` takes a warm start.
    takes_start: bool = False
    #: It is this package's exact search, which is quick and needs no second opinion on its arithmetic.
    is_exact: bool = False
    #: It is a published algorithm to compare with, and never advised.
    is_baseline: bool = False
    #: It looks at the clock and at Ctrl-C itself, and then hands in what it has.
    stops_itself: bool = False

    @classmethod
    def of_plugin(cls, plugin: Any) -> "Abilities":
        return cls(**{name: bool(getattr(plugin, name, default)) for name, default in cls._field_defaults.items()})


GENERAL = Abilities(takes_scrap=True, takes_variants=True, takes_resources=True, takes_rules=True, takes_formulas=True)
