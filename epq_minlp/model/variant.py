"""The members of the model's family: the paper's, scrap, and any that a Pyomo function `define` gives."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model.fields import CURVE, LIMIT_FIELDS, PRODUCT_FIELDS, SCRAP_FIELDS, Field
from epq_minlp.model.signature import Word, inputs_of
from epq_minlp.user_code import CodeFile, blamed, filename_of, function_in

DEFINE = "define(item, ...)"
#: The folder of the variants that are written as a user would write them, and their names.
FAMILY_FOLDER = Path(__file__).parents[1] / "variants"
FAMILY = ("random_defects", "partial_backorders", "deterioration", "investment", "shipments", "stages")
#: Each of a product's own limits: the decision or quantity that it needs, and whether it is a floor.
OWN_LIMITS = {
    "min_price": ("price", True),
    "max_price": ("price", False),
    "min_lot": ("lot_size", True),
    "max_lot": ("lot_size", False),
    "max_backorders": ("backorder_level", False),
    "min_fill_rate": ("fill_rate", True),
}
#: The decision that a product's lot_multiple adds.
LOT_MULTIPLES = "lot_multiples"


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    product_fields: tuple[Field, ...]
    #: The rest is for a variant with a formula of its own. `code` is the file or the function that was given.
    code: CodeFile | Callable[..., Any] | None = None
    define: Callable[..., Any] | None = None
    #: By the names of its arguments.
    inputs: Mapping[str, Field | Word] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return variant_named, (self.name if self.name in SHIPPED else self.code,)

    @property
    def is_own(self) -> bool:
        """Whether it has a formula of its own, in place of the package's cycle."""
        return self.define is not None

    @cached_property
    def words(self) -> dict[str, Word]:
        """The inputs that are no numbers. A table has them among its data."""
        return {each.name: each for each in self.inputs.values() if isinstance(each, Word) and each.name != CURVE}

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Of a product. A column by any other name is data."""
        return ("name", *(each.name for each in self.product_fields), *self.words)

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The products' numbers and the shared limits, by name."""
        return {each.name: each for each in self.product_fields + LIMIT_FIELDS}

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The holding cost is not among them, since its parts may stand in for it."""
        return tuple(each.name for each in self.product_fields if each.default is None)

    @property
    def files(self) -> list[Path]:
        return [Path(self.code.path)] if isinstance(self.code, CodeFile) else []

    @property
    def lacks_the_cycle(self) -> str:
        """Why whatever needs the paper's cycle does not apply."""
        return f"it needs the paper's cycle, and the variant {self.name} has a formula of its own"

    def takes(self, name: str) -> bool:
        """Whether its formula has this field."""
        return any(each.name == name for each in self.inputs.values()) if self.is_own else name in self.keys


#: The paper's.
REWORK = Variant("rework", PRODUCT_FIELDS)
SCRAP = Variant("scrap", PRODUCT_FIELDS + SCRAP_FIELDS)
SHIPPED = (REWORK.name, SCRAP.name, *FAMILY)


def variant_named(given: object) -> Variant:
    """From a shipped one's name, the path of a file, or the function. None is the paper's."""
    if isinstance(given, Variant):
        return given
    if isinstance(given, CodeFile):
        return _of_file(given, given.path)
    if callable(given):
        return _of_function(given)
    if is_code(given):
        return variant_named(CodeFile.read(os.fspath(given)))  # type: ignore[call-overload]

    name = REWORK.name if given is None else str(given).strip().lower().replace("-", "_")
    if name in FAMILY:
        return _of_file(CodeFile.read(FAMILY_FOLDER / f"{name}.py"), name)
    if name not in SHIPPED:
        own = "One of your own is a file whose name ends in .py."
        raise InputError(f"there is no variant {quote(given)}. {suggest(name, SHIPPED)} {own}")
    return REWORK if name == REWORK.name else SCRAP


def is_code(given: object) -> bool:
    return isinstance(given, os.PathLike) or str(given).lower().endswith(".py")


@lru_cache(maxsize=32)
def _of_file(file: CodeFile, name: str) -> Variant:
    return _defined(name, file, file.run(DEFINE)["define"])


def _of_function(define: Callable[..., Any]) -> Variant:
    name = getattr(getattr(define, "func", define), "__name__", type(define).__name__)
    return _defined(f"{name}()" if name in SHIPPED else name, define, define)


def _defined(name: str, code: CodeFile | Callable[..., Any], define: Callable[..., Any]) -> Variant:
    """A built-in field that it does not take stays legal, so that one model file serves several variants."""
    filename = filename_of(define)
    try:
        with blamed(filename, DEFINE):
            inputs = inputs_of(define)
    except InputError as error:
        line = getattr(getattr(function_in(define), "__code__", None), "co_firstlineno", 1)
        raise InputError(str(error).replace(f"{filename}:", f"{filename}, line {line}:", 1)) from None
    if inspect.isgeneratorfunction(define) or inspect.iscoroutinefunction(define):
        raise InputError(f"{filename}: define has `yield` or `async`, so its body never runs. Remove that.")

    numbers = {each.name: each for each in inputs.values() if isinstance(each, Field)}
    every = {each.name: replace(each, default=math.nan) for each in PRODUCT_FIELDS} | numbers
    if "carrying_rate" not in numbers and "storage_cost" not in numbers and every["holding_cost"].default is None:
        every["holding_cost"] = replace(every["holding_cost"], default=math.nan)
    return Variant(name, tuple(every.values()), code, define, inputs)
