"""A model as the text of a model file."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import yaml

_PRODUCTS_AT_ONCE = 200


def as_yaml(model: Mapping[str, Any], must_stop: Callable[[], bool] = bool) -> str | None:
    """To the last digit. None if it must stop first."""
    dump = partial(yaml.safe_dump, sort_keys=False, allow_unicode=True, default_flow_style=None, width=90)
    rest = dict(model)
    products = rest.pop("products")
    lines = ["products:\n"]
    for first in range(0, len(products), _PRODUCTS_AT_ONCE):
        if first and must_stop():
            return None
        lines.append(dump([_tidy(product) for product in products[first : first + _PRODUCTS_AT_ONCE]]))
    return "".join([*lines, dump(rest | {"limits": _tidy(rest["limits"])}) if rest else ""])


def _tidy(values: Mapping[str, Any]) -> dict[str, Any]:
    whole = {key: int(x) for key, x in values.items() if isinstance(x, float) and math.isfinite(x) and x % 1 == 0}
    return dict(values) | whole
