"""Limits and inputs as a manager would name them."""

import re

from epq_minlp.model.fields import SYMBOLS
from epq_minlp.model.limits import TYPED
from epq_minlp.model.problem import Problem, pools_in, working_hours
from epq_minlp.model.solution import Solution

_MOST_OVERLOADS = 3
#: What it means that a limit is broken.
_EVENTS = {
    "production_rate": "demand outruns production",
    "min_fill_rate": "a product misses its service target",
    "max_backorders": "more orders wait than allowed",
    "min_lot": "a lot is smaller than allowed",
    "max_lot": "a lot is larger than allowed",
    "lot_multiple": "a lot is no whole multiple",
    "min_price": "a price is lower than allowed",
    "max_price": "a price is higher than allowed",
    "space": "the warehouse overflows",
    "budget": "the budget is exceeded",
    "capacity": "machine time runs out",
}
_WORDS = {
    "min_fill_rate": "the service target",
    "max_backorders": "the most backorders",
    "min_lot": "the smallest lot",
    "max_lot": "the largest lot",
    "lot_multiple": "the lot multiple",
    "min_price": "the lowest price",
    "max_price": "the highest price",
    "max_changes": "the limit on price changes",
    "max_change": "the largest price change",
    "demand_intercept": "the level of demand",
    "demand_slope": "the response to price",
    "defect_rate": "the rework rate",
    **{name: f"the {name.replace('_', ' ')}" for name in ("unit_cost", "setup_cost", "setup_time", "holding_cost")},
    **{name: f"the {name.replace('_', ' ')}" for name in ("production_rate", "carrying_rate", "scrap_rate")},
}
#: A name in quotes is the user's.
_KEY = re.compile(rf'"[^"]*"|\b({"|".join(_WORDS)})\b')


def in_plain_words(text: str) -> str:
    """With the keys of a model file spelt out."""
    return _KEY.sub(lambda found: _WORDS[found[1]] if found[1] else found[0], text)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 else f"{100 * share:.2g}%" if share >= 1e-4 else "under 0.01%"


def input_in_words(key: str) -> str:
    owner, _, name = key.rpartition(".")
    name = SYMBOLS.get(name, name)
    return key if name not in _WORDS else f"{_WORDS[name]} of {owner}" if owner else _WORDS[name]


def breach_in_words(name: str, problem: Problem | None) -> str:
    """A clause that says that this limit is broken."""
    if (pool := next((each for each in (pools_in(problem) if problem else ()) if each.name == name), None)) is None:
        return _EVENTS.get(name) or f"the rule {name} is broken"
    assert problem
    title = f"{pool.resource} {pool.label}" if pool.label else pool.name
    if pool.at_least is not None:
        return f"{title} falls short" if pool.limit is None else f"{title} leaves its range"
    return f"{title} runs out of time" if "utilisation" in pool.weights else f"{title} goes over its limit"


def overloads_in_words(policy: Solution, problem: Problem) -> str:
    """The shared limits that a policy exceeds most, and by how much. Empty if it exceeds none."""
    shares = {
        each.name: each.used / each.limit - 1
        for each in policy.limits
        if each.limit and not each.extra and each.used > each.limit * (1 + TYPED) > 0
    }
    worst = sorted(shares, key=lambda name: -shares[name])[:_MOST_OVERLOADS]
    return "; ".join(
        f"{breach_in_words(name, problem)}, by {miss_in_words(name, shares[name], problem)}" for name in worst
    )


def miss_in_words(name: str, share: float, problem: Problem | None) -> str:
    """By how much."""
    if name == "min_fill_rate":
        return f"{100 * share:.2g} percentage points"
    percent = _percent(share)
    for pool in (each for each in (pools_in(problem) if problem else ()) if each.name == name):
        if problem and pool.limit and not pool.extras and (hours := working_hours(problem, pool)):
            return f"{percent} ({share * pool.limit * hours:,.0f} working hours)"
    return f"{percent} of all demand" if name == "production_rate" else percent
