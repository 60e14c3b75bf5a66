"""A variant's inputs, read from the arguments of its function `define`."""

import inspect
import math
import typing
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from epq_minlp.errors import InputError, quote
from epq_minlp.model import fields
from epq_minlp.model.fields import Field

#: Arguments by these names get the product's name, and whether lots are whole.
SUPPLIED = ("name", "integer")
_TAKEN = (*fields.LIMIT_KEYS, "data", "inputs", "replace", "to_dict", "variant")
#: These have a default in `Field` only because another field may stand in for them.
_NO_DEFAULT = ("holding_cost", "backorder_cost_linear")


class Word(NamedTuple):
    """An input that is text, or true or false."""

    name: str
    default: str | bool | None
    #: Empty where any text will do.
    choices: tuple[str | bool, ...] = ()
    is_required: bool = False


def inputs_of(define: Callable[..., Any]) -> dict[str, Field | Word]:
    """By the arguments' names. A Field's default is NaN where the argument's is None."""
    parameters = list(inspect.signature(define, eval_str=True).parameters.values())
    if not parameters or parameters[0].kind not in (
        inspect.Parameter.POSITIONAL_ONLY,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
    ):
        raise InputError("define needs the product's block as its first argument, as in define(item, K, H).")

    found: dict[str, Field | Word] = {}
    for each in parameters[1:]:
        if each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            raise InputError(f"each input is an argument with a name of its own, and {each} is not. Spell them out.")
        if fields.spell(each.name) in _TAKEN or each.name.startswith("_"):
            raise InputError(f"the argument {each.name} has a name that means something else here. Rename it.")
        is_constant = not isinstance(each.default, Real | str | None) and each.default is not each.empty
        if each.name in SUPPLIED or is_constant:
            continue
        own = _input_of(each)
        if twin := next((name for name, other in found.items() if other.name == own.name), None):
            raise InputError(f"the arguments {twin} and {each.name} are both {own.name}. Rename one.")
        found[each.name] = own
    return found


def _input_of(argument: inspect.Parameter) -> Field | Word:
    kinds = list(_parts_of(argument.annotation))
    is_required = argument.default is argument.empty
    default = None if is_required else argument.default
    name = fields.spell(argument.name)

    choices = tuple(
        word for kind in kinds if typing.get_origin(kind) is typing.Literal for word in typing.get_args(kind)
    )
    if name == fields.CURVE:
        return Word(name, default or "linear", fields.CURVES)
    if isinstance(default, bool) or bool in kinds:
        return Word(argument.name, default, (True, False), is_required)
    if isinstance(default, str) or str in kinds or any(isinstance(word, str) for word in choices):
        return Word(argument.name, default, choices, is_required)

    field = fields.FIELDS.get(name) or Field(argument.name, may_be_negative=True, may_be_infinite=default == math.inf)
    field = replace(field, conditions=tuple(_conditions_in(kinds)), is_count=int in kinds)
    if is_required:
        has_default = name not in _NO_DEFAULT and field.default == field.default
        return field if has_default else replace(field, default=None)
    if default is not None and default != field.default and fields.is_illegal(field, float(default)):
        raise InputError(f"the default of {argument.name}, {quote(default)}, is not one of its legal values.")
    return replace(field, default=math.nan if default is None else float(default))


def _parts_of(annotation: Any) -> Iterator[Any]:
    """The types in an annotation, and what `Annotated` adds to them."""
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for part in (*typing.get_args(annotation), *getattr(annotation, "metadata", ())):
            yield from _parts_of(part)


def _conditions_in(parts: list[Any]) -> Iterator[tuple[str, float]]:
    """From the marks of annotated_types or pydantic, such as Gt(0), or from a pair (least, most)."""
    for part in parts:
        ends = {relation: getattr(part, relation, None) for relation in fields.CONDITIONS}
        if isinstance(part, tuple) and len(part) == 2:
            ends = {"ge": part[0], "le": part[1]}
        yield from ((relation, float(end)) for relation, end in ends.items() if isinstance(end, Real))
