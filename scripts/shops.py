"""Seeded machines to schedule, for the benchmark."""

from pathlib import Path

import numpy as np
from problems import varied_castings

import epq_minlp as epq

#: The least cost a day that exhaustive searches found for Bomberger's problem, by the factor on its demand: over whole
#: multiples that share one basic period, and over powers of two with offsets.
BOMBERGER = {0.25: 16.9915, 0.5: 23.5104, 0.75: 28.5136, 1.0: 32.0698}


def bomberger(factor: float) -> epq.Problem:
    problem = epq.load(Path(__file__).parents[1] / "models" / "bomberger.yml")
    return problem.replace({f"{each.name}.a": factor * each.demand_intercept for each in problem.products})


def full_machines(count: int, machines: int = 1, seed: int = 1) -> epq.Problem:
    """Varied castings that would like a quarter more time than their machine has. Setup costs differ 30-fold."""
    frame, each = varied_castings(count, seed), count // machines
    wanted = (1 + frame["R"]) * (frame["a"] - frame["b"] * frame["C"]) / 2 / frame["P"]
    setup_costs = np.random.default_rng(seed).permutation(np.geomspace(100, 3000, count))
    frame = frame.assign(K=setup_costs, setup_time=0.04 / each, machine=[f"M{k % machines + 1}" for k in range(count)])
    rows = frame.assign(P=frame["P"] * wanted.groupby(frame["machine"]).transform("sum") / 1.25).to_dict("records")
    return epq.Problem([{"data": {"machine": row.pop("machine")}} | row for row in rows])
