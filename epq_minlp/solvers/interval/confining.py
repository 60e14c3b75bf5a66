"""A box for a general solver, under a variant with a formula of its own. Its bound is believed only in there."""

import numpy as np

from epq_minlp.rules.algebra.from_rules import translate
from epq_minlp.rules.arithmetic import INF
from epq_minlp.rules.boxes import Confinement
from epq_minlp.rules.paving import floor_below
from epq_minlp.rules.plans import best_plan
from epq_minlp.rules.system import Rules
from epq_minlp.rules.tightening import BoundTightener
from epq_minlp.solvers.interval.far import Beyond
from epq_minlp.solvers.interval.local import Incumbent
from epq_minlp.solvers.interval.maximising import REACHES, ends_of, first_plan
from epq_minlp.solvers.interval.points import values_of_terms
from epq_minlp.solvers.interval.program import Program
from epq_minlp.solvers.interval.task import Task
from epq_minlp.watch.deadline import Deadline


@np.errstate(all="ignore")
def confinement_of(rules: Rules, seconds: float, wants_proof: bool) -> Confinement:
    """It holds the plans that beat a rough one, up to some multiple of each decision that has no end."""
    translation = translate(rules)
    program = Program(translation.formula)
    start = np.clip(np.nan_to_num(rules.start), rules.lower, rules.upper)
    plan = best_plan(rules, start)
    if plan is None and (found := first_plan(program, [])):
        start[list(translation.columns)] = values_of_terms(translation.columns.values(), program.names, found.point)
        plan = best_plan(rules, start, 1e-10)
    start = plan.values if plan else rules.evaluate(start).values[:, 0]

    tightener = BoundTightener(rules)
    floor = floor_below(plan.profit, tightener) if plan else -INF
    box = tightener.narrowed(tightener.whole_range(), floor)
    if not box.size:
        return Confinement(box, start, -INF, floor)

    is_alone = len(rules.items) == 1
    ends = ends_of(program, Incumbent(translation.point_of(start), floor), REACHES[0], keeps_all=not is_alone)
    columns = {name: translation.decision_columns[name] for name in ends if name in translation.decision_columns}
    cuts = {column: ends[name] for name, column in columns.items() if box.high[column, 0] > ends[name]}
    outside = floor
    if cuts:
        task = Task(lambda profit: 0.0, Deadline(seconds))
        is_proven = wants_proof and is_alone and not Beyond(translation.formula, ends, floor, task).failed
        outside = floor if is_proven else INF
        box.high[list(cuts), 0] = list(cuts.values())
        box = tightener.narrowed(box, floor)
    return Confinement(box, start, plan.profit if plan else -INF, outside)
