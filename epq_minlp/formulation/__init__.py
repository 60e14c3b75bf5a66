"""Problem -> Pyomo model: variables, bounds, limits, extensions."""

from epq_minlp.errors import InputError, quote

FORMULATIONS = ("direct", "lifted")


def check_formulation(formulation: str) -> None:
    if formulation not in FORMULATIONS:
        raise InputError(f"unknown formulation {quote(formulation)}. Choose from: {', '.join(FORMULATIONS)}.")
