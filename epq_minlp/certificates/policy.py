"""A plan in decimals that meets its constraints exactly, as the checker demands. A float may miss them by rounding."""

from collections.abc import Iterator
from decimal import Context, Decimal
from typing import Any

import numpy as np

from epq_minlp.certificates import checker
from epq_minlp.rules.formula import Formula
from epq_minlp.solvers.interval.program import Program

#: The plan is moved inside its limits by these shares of their sizes, until it is allowed.
_MARGINS = (3e-16, 1e-15, 1e-14, 1e-13, 1e-12, 1e-11)
#: A demand of 225.89999999999998 will be meant as 225.9.
_TYPED_DIGITS = 12


def allowed_policy(
    formula: Formula, stated: dict[str, Any], inputs: dict[str, str], point: np.ndarray, shown: list[str]
) -> tuple[dict[str, str], Decimal]:
    """The decisions as text, with the definitions `shown`; and the least that they earn. It may raise Refusal."""
    problem = checker.Problem(stated, inputs)
    refusal = checker.Refusal()
    for policy in _attempts(formula, problem, point):
        try:
            earned, _ = problem.earnings(policy)
        except checker.Refusal as error:
            refusal = error
            continue
        for name in shown:
            value = checker.Point(policy).range(problem.names[name])
            if value.width() <= Decimal("1e-20") * abs(value.high) < checker.INF:
                policy[name] = str(Context(prec=16).plus(value.high))
        return policy, earned.low
    raise refusal


def _attempts(formula: Formula, problem: checker.Problem, point: np.ndarray) -> Iterator[dict[str, str]]:
    program = Program(formula)

    def as_text(values: np.ndarray) -> dict[str, str]:
        pairs = zip(values.tolist(), program.is_whole, strict=True)
        return dict(zip(program.names, (str(round(x)) if is_whole else repr(x) for x, is_whole in pairs), strict=True))

    typed = np.array([float(f"{value:.{_TYPED_DIGITS}g}") for value in point])
    yield as_text(np.where(~program.is_whole & (np.abs(typed - point) <= 4e-15 * np.abs(point)), typed, point))
    yield as_text(point)

    # Newton's method on the limits that the plan touches, with the continuous decisions that are not 0.
    with np.errstate(all="ignore"):
        at = program.at(point[:, None])
    excess, sizes = at.excess[:, 0], at.sizes[:, 0]
    rows = np.flatnonzero((excess > -1e-10 * sizes) & (sizes > 0))
    is_equation = np.array([program.rows[k].constraint.relation == "==" for k in rows], bool)
    scale = np.abs(point) * ~program.is_whole
    at_low, at_high = (np.isclose(point, end, rtol=1e-10, atol=0) & (scale > 0) for end in (program.low, program.high))
    inward = (at_low.astype(float) - at_high)[at_low | at_high]
    matrix = np.vstack([at.normals[rows, :, 0] * scale / sizes[rows, None], np.eye(len(point))[at_low | at_high]])

    def step(excess: np.ndarray, margin: float) -> np.ndarray:
        wanted = np.append(-excess / sizes[rows] - margin * ~is_equation, margin * inward)
        return scale * np.linalg.lstsq(matrix, wanted, rcond=1e-8)[0]

    for margin in _MARGINS:
        yield as_text(point + step(excess[rows], margin))

    # Limits that leave just one value, such as 1/3, need more digits than a float has.
    policy = as_text(point)
    for _ in range(3):
        exact = checker.Point(policy)
        touched = (program.rows[k] for k in rows)
        misses = [row.sign * float(exact.range(problem.rows[row.constraint.name][0]).high) for row in touched]
        moves = zip(policy.items(), step(np.array(misses), 0.0).tolist(), strict=True)
        policy = {
            name: str(checker.UP.add(Decimal(text), Decimal(move))) if move else text for (name, text), move in moves
        }
    yield policy
