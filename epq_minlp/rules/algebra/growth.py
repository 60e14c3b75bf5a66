"""Which of a variant's decisions can grow only in step with another, as backorders do with a lot."""

from collections.abc import Mapping

import numpy as np

from epq_minlp.rules.formula import Decision
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener

_REACH = 32.0


def with_growth(rules: Rules, decisions: list[Decision], columns: Mapping[str, int]) -> list[Decision]:
    """It guides the search of what has no end, and limits nothing. An end on a leader gives its followers one."""
    tightener = BoundTightener(rules)
    free = tightener.narrowed(tightener.whole_range())
    endless: dict[int, list[Decision]] = {}
    for each in decisions if free.size else ():
        if each.product is not None and np.isinf(free.high[columns[each.name], 0]):
            endless.setdefault(each.product, []).append(each)

    # Box j puts an end on each product's j-th decision without one.
    boxes = tightener.whole_range(max(map(len, endless.values()), default=1))
    for own in endless.values():
        for j, each in enumerate(own):
            boxes.high[columns[each.name], j] = _REACH * max(each.size, rules.lower[columns[each.name]])
    boxes = tightener.narrowed(boxes)

    leaders: dict[str, str] = {}
    for own in endless.values():
        for highs, j in zip(boxes.high.T, boxes.origin.tolist(), strict=True):
            if j < len(own) and own[j].name not in leaders:
                others = (each for each in own if each is not own[j] and each.name not in leaders.values())
                leaders |= {each.name: own[j].name for each in others if np.isfinite(highs[columns[each.name]])}
    lots = {*leaders.values(), *(item.prefix + "lot_size" for item in rules.items)}
    return [each._replace(grows_with=leaders.get(each.name), is_lot=each.name in lots) for each in decisions]
