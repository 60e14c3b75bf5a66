"""Today's policy may be older than the model: a move has been adopted since, or a fixed price has changed."""

from collections.abc import Mapping
from typing import Any

from epq_minlp.model.alternatives import LABEL
from epq_minlp.model.problem import Problem, is_own, ways_in
from epq_minlp.model.product import Product
from epq_minlp.model.resources import label_of
from epq_minlp.numerals import is_number
from epq_minlp.verification.figures import listed


def up_to_date(problem: Problem, policy: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    """The policy as the model can count it, and a sentence on each kind of difference."""
    if is_own(problem):
        return policy, []
    ways = {(str(way.product.name), way.label): way.product for way in ways_in(problem)}
    labels = _labels_in(policy)
    lost = [name for name in problem.names if (name, labels.get(name)) not in ways]
    notes = []
    if lost:
        policy = {**policy, LABEL: {name: label for name, label in labels.items() if (name, label) in ways}}
        notes.append(
            f"{listed(lost)}: the current policy's alternative is not in the model, so today it is taken to be made "
            "as it is listed."
        )

    made = {name: ways[name, None if name in lost else labels.get(name)] for name in problem.names}
    if moved := _moved_prices(made, policy.get("price")):
        policy = {**policy, "price": {**policy["price"], **moved}}
        notes.append(
            f"{listed(list(moved))}: the fixed price is not that of the current policy, which is counted at the "
            "new one."
        )
    return policy, notes


def _labels_in(policy: Mapping[str, Any]) -> dict[str, str]:
    given = policy.get(LABEL)
    pairs = given.items() if isinstance(given, Mapping) else ()
    return {name: label_of(label) for name, label in pairs if label and label == label}


def _moved_prices(made: Mapping[str, Product], prices: object) -> dict[str, float]:
    """A fixed demand's price is an input. If it has changed since an earlier plan, that is no gain of this one."""
    if not isinstance(prices, Mapping):
        return {}
    fixed = {name: each.max_price or 0.0 for name, each in made.items() if each.demand_curve == "fixed"}
    return {name: price for name, price in fixed.items() if is_number(prices.get(name)) and prices[name] != price}
