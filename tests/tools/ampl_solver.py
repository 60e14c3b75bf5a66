"""An executable that speaks the AMPL protocol: the real SCIP behind it, or one of the ways that solvers fail.

Arguments: BEHAVIOUR, a folder for evidence, and then the protocol's own STUB.nl -AMPL, or -v.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

behaviour, evidence, stub = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
if stub.name == "-v":
    print("Testsolver 1.2.3")
    sys.exit()
variables, constraints = map(int, stub.read_text().splitlines()[1].split()[:2])
seen = {path.name: path.read_text() for path in Path().glob("*.opt")}
seen |= {key: value for key, value in os.environ.items() if key.lower().endswith("_options")}
(evidence / "options.json").write_text(json.dumps(seen))
(evidence / "pid.txt").write_text(str(os.getpid()))


def answer(values, code):
    counts = [constraints, 0, variables, len(values)]
    lines = ["solver: Optimal", "", "Options", 3, 1, 1, 0, *counts, *values, f"objno 0 {code}"]
    stub.with_suffix(".sol").write_text("".join(f"{line}\n" for line in lines))


def solve(node_limit=-1):
    import pyscipopt

    names = [f"x{k}" for k in range(variables)]
    stub.with_suffix(".col").write_text("\n".join(names) + "\n")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(stub))
    scip.setParams({"limits/gap": 1e-9, "numerics/feastol": 1e-7, "limits/nodes": node_limit})
    scip.optimize()
    by_name = {variable.name: variable for variable in scip.getVars()}
    return [scip.getVal(by_name[name]) for name in names], scip.getObjVal()


if behaviour == "real":
    answer(solve()[0], 0)
elif behaviour == "doubts":  # "Solved, but an error is likely."
    answer(solve()[0], 100)
elif behaviour == "is_starved":  # Its processor time never runs out, but it stops at a Ctrl-C, as Couenne does.
    values = solve()[0]
    signal.signal(signal.SIGINT, lambda *_: sys.exit(answer(values, 400)))
    time.sleep(600)
elif behaviour == "boasts":  # A poor point, with a log that claims far more.
    values, objective = solve(node_limit=0)
    print(f"Cbc0001I Search completed - best objective {8 * objective}, took 1 iterations")
    answer(values, 3)
elif behaviour == "zeros":
    answer([0] * variables, 3)
elif behaviour == "zeros_late":
    time.sleep(1.1)
    answer([0] * variables, 3)
elif behaviour == "infeasible":
    answer([], 220)
elif behaviour == "loses_its_point":
    print("Couenne: new cutoff value -8.8366104056e+04 (0.02 seconds)")
    answer([], 220)
elif behaviour == "garbage":
    stub.with_suffix(".sol").write_bytes(b"\xff\x00 Options\nOptions\nnonsense")
elif behaviour == "nan":
    answer(["nan"] * variables, 0)
elif behaviour == "crashes":
    print("last words", flush=True)
    os.abort()
elif behaviour == "hangs":
    time.sleep(600)
