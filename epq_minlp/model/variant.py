"""The members of the model's family, by the fields that their products have."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.fields import LIMIT_FIELDS, PRODUCT_FIELDS, SCRAP_FIELDS, Field


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    product_fields: tuple[Field, ...]
    #: The figures of a product that a table of results has beside the usual ones.
    further_results: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return variant_named, (self.name,)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Of a product: its name and its numbers. A column by any other name is data."""
        return ("name", *(field.name for field in self.product_fields))

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The products' and the shared limits', by name."""
        return {field.name: field for field in self.product_fields + LIMIT_FIELDS}


#: The paper's.
REWORK = Variant("rework", PRODUCT_FIELDS)
SCRAP = Variant("scrap", PRODUCT_FIELDS + SCRAP_FIELDS, further_results=("good_units",))
_SHIPPED = {variant.name: variant for variant in (REWORK, SCRAP)}


def variant_named(given: object) -> Variant:
    """None is the paper's."""
    if isinstance(given, Variant):
        return given
    name = "rework" if given is None else str(given).strip().lower()
    if name not in _SHIPPED:
        raise InputError(f"there is no variant {quote(given)}. {suggest(name, _SHIPPED)}")
    return _SHIPPED[name]
