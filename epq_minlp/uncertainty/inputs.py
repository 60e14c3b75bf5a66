"""What can be uncertain: every number that `--set` can change."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from epq_minlp.errors import InputError, quote, suggest
from epq_minlp.model import fields
from epq_minlp.model.amounts import limit_in
from epq_minlp.model.changes import Place
from epq_minlp.model.keys import DATA, locate, locate_choice, locate_resource
from epq_minlp.model.percentages import is_change
from epq_minlp.model.pools import Pool
from epq_minlp.model.problem import Problem, as_listed, every_product, pools_in, variant_in, ways_in
from epq_minlp.model.product import retired_by
from epq_minlp.model.resources import QUANTITY_NAMES
from epq_minlp.model.time import Time
from epq_minlp.numerals import to_number

_SHARES = (*(name for name, field in fields.FIELDS.items() if field.is_share), "carrying_rate", "capacity")
_SIGNS = ("+", "-", "−")


class Input(NamedTuple):
    #: As the user wrote it; it is also a key of `Problem.replace`.
    key: str
    #: A field's long name, data.COLUMN, or resources.NAME.KEY.
    name: str
    #: None for all products, or for none.
    product: int | None = None
    #: Whether its values are factors on the model's.
    is_relative: bool = False
    #: Of a resource: a quantity under `use`, or one value of the column `for_each`.
    part: str | None = None
    #: Of its values, if they are not in the model's.
    unit: str | None = None


def input_of(problem: Problem, key: str, texts: Sequence[str] = ()) -> Input:
    """`texts` are its values as they were typed, which show whether they are changes from the model's."""
    place = locate_resource(problem, key)
    if locate_choice(problem, key) or (place and (place.extra or place.key == "extra")):
        raise InputError(f"{quote(key)} is one of the plant's choices, which cannot be uncertain. Use `epq sweep`.")
    each = _of_resource(problem, key, place) if place else _of_product_or_limit(problem, key)
    if not _are_changes(each, texts):
        return each
    values = model_values(problem, each)
    if column := next((value for value in values if isinstance(value, str)), None):
        raise InputError(f"{key} is the column {quote(column)}, so no percentage changes it. Make that uncertain.")
    if not any(values):
        raise InputError(f"{key} is 0 or not set in the model, so no percentage changes it. Give it in numbers.")
    return each._replace(is_relative=True)


def is_share(each: Input) -> bool:
    return each.name in _SHARES


def is_shared(each: Input) -> bool:
    """Whether it is a number of a resource, or a shared limit."""
    return each.name in fields.LIMIT_KEYS or each.name.startswith("resources.")


def with_unit(problem: Problem, each: Input, units: Collection[str]) -> Input:
    """`units` has the one unit of its values, if they have one."""
    if not units or each.is_relative:
        return each
    if each.name.startswith(DATA) or each.name.endswith(".use"):
        raise InputError(f"{each.key} has a unit, but data and weights cannot have one. Convert its values.")
    (unit,) = units
    each = each._replace(unit=unit)
    factors_of(problem, each)
    return each


def factors_of(problem: Problem, each: Input) -> np.ndarray:
    """What its values are multiplied by, in each product or pool that it reaches."""
    if each.unit and problem.time:
        one, two = (np.array(_converted(problem, problem.time, each, f"{x} {each.unit}")) for x in (1, 2))
        if np.any(two < one):
            raise InputError(f"{each.key} is in {each.unit}. Give it as a rate here, such as pcs/h.")
        return one
    is_scaled = each.is_relative and not each.name.startswith("resources.")
    return np.array(model_values(problem, each) if is_scaled else [1.0], float)


def _converted(problem: Problem, time: Time, each: Input, text: str) -> list[float]:
    if each.name in fields.LIMIT_KEYS:
        return [limit_in(time, each.name, text, problem.products)]
    if each.name.startswith("resources."):
        name, _, key = each.name.removeprefix("resources.").rpartition(".")
        is_machine_time = list(problem.resources[name].use) == ["utilisation"]
        pools = [pool for label, pool in pools_of(problem, name) if each.part in (None, label)]
        hours = [time.hours_of_all([ways_in(problem)[k].product for k in pool.members]) for pool in pools]
        return [time.amount_of(text, is_machine_time, key == "cost", own) for own in hours]
    owners = problem.products if each.product is None else [problem.products[each.product]]
    return [time.value_of(each.name, text, time.hours_of(product.data)) for product in owners]


def as_alternatives_have_it(problem: Problem, each: Input) -> np.ndarray:
    """For each product, what its chosen alternative makes of a listed value: a factor, or NaN if it has its own."""
    changes = {own[:2]: own.changes for own in as_listed(problem).alternatives}
    factors = np.ones(len(problem.products))
    for k, way in enumerate(ways_in(problem) if changes and not (problem.alternatives or each.is_relative) else ()):
        own = changes.get((str(way.product.name), str(way.label)), {})
        own = {DATA + key: value for key, value in own.get("data", {}).items()} | own
        if any(name in own for name in (each.name, *retired_by([each.name]))):
            factors[k] = 1 + to_number(own[each.name], "") if is_change(own.get(each.name)) else np.nan
    return factors


def model_values(problem: Problem, each: Input) -> list[float | str | None]:
    """What the model has for this input: a value for each product or pool that it reaches."""
    if each.name in fields.LIMIT_KEYS:
        return [getattr(problem.limits, each.name)]
    if each.name.startswith("resources."):
        name, _, key = each.name.removeprefix("resources.").rpartition(".")
        if key == "use":
            return [problem.resources[name].use.get(str(each.part))]
        return [getattr(pool, key) for label, pool in pools_of(problem, name) if each.part in (None, label)]
    owners = problem.products if each.product is None else [problem.products[each.product]]
    if each.name.startswith(DATA):
        return [product.data.get(each.name.removeprefix(DATA)) for product in owners]
    return [getattr(product, each.name) for product in owners]


def pools_of(problem: Problem, resource: str) -> Iterator[tuple[str | None, Pool]]:
    """A resource's pools, each with its value of the column `for_each`."""
    return ((pool.label, pool) for pool in pools_in(problem) if pool.resource == resource)


def input_behind(problem: Problem, column: str) -> str:
    """The name of the input that a resource means by this field or column."""
    known = dict.fromkeys(key for product in every_product(problem) for key in product.data)
    if column in known:
        return DATA + column
    spelt = fields.spell(column, variant_in(problem).keys)
    return (
        spelt if spelt in variant_in(problem).keys else DATA + next(key for key in known if fields.spell(key) == spelt)
    )


def read_by_resources(problem: Problem) -> set[str]:
    """The names of the inputs that weigh a quantity in some resource."""
    weights = (weight for resource in problem.resources.values() for weight in resource.use.values())
    return {input_behind(problem, weight) for weight in weights if isinstance(weight, str)}


def _of_resource(problem: Problem, key: str, place: Place) -> Input:
    if place.key in (None, "for_each"):
        raise InputError(
            f"{quote(key)} is no number, so it cannot be uncertain. Of a resource, its limit, at_least and cost "
            "can be, and a weight under use."
        )
    part = "utilisation" if place.key == "use" and place.part == "utilization" else place.part
    quantities = (*QUANTITY_NAMES, *problem.resources[place.resource].use)
    known = quantities if place.key == "use" else [str(label) for label, _ in pools_of(problem, place.resource)]
    if part is not None and part not in known:
        raise InputError(f"{quote(key)}: the resource has no {quote(part)}. {suggest(part, known)}")
    return Input(key, f"resources.{place.resource}.{place.key}", part=part)


def _of_product_or_limit(problem: Problem, key: str) -> Input:
    owner, name = locate(problem, key)
    each = Input(key, name, None if owner is None else problem.names.index(owner))
    if name in variant_in(problem).fields:
        return each
    if not name.startswith(DATA):
        raise InputError(f"{quote(key)} is no numeric field of the model, so it cannot be uncertain.")
    for title, resource in problem.resources.items():
        if resource.for_each and input_behind(problem, resource.for_each) == name:
            raise InputError(f"{quote(key)} groups the products of {quote(title)}, so it cannot be uncertain.")
    if word := next((value for value in model_values(problem, each) if isinstance(value, str)), None):
        raise InputError(f"{quote(key)} holds text, such as {quote(word)}, so it cannot be uncertain.")
    return each


def _are_changes(each: Input, texts: Sequence[str]) -> bool:
    """Whether these are changes from the model's value, as -10% and +10% are."""
    percents = [text for text in texts if text.endswith("%")]
    has_sign = any(text.startswith(_SIGNS) for text in percents)
    if has_sign and len(percents) == len(texts):
        return True
    may_be_share = each.name in _SHARES or each.name not in fields.FIELDS
    if percents and (has_sign or not may_be_share):
        raise InputError(
            f"{each.key} has {quote(percents[0])}. For changes from the model's value, write all as percent, with "
            "signs, such as -10% and +10%. Otherwise write plain numbers."
        )
    return False
