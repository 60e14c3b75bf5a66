"""Seeded problems that cross all features, through solve, evaluate, risk and schedule. It exits with 1 on any fault.

A fault is a false claim, a traceback or an overrun. docs/measurements.md describes the method.
"""

import argparse
import signal
import sys
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from crossed import results
from crossed.features import FEATURES, case_of, features_of
from crossed.runner import Record, record_of, run_seeds
from crossed.trial import DOUBTED, FAULTS


def seed_range(text: str) -> range:
    first, _, last = text.partition(":")
    if not (first.isdecimal() and (last or first).isdecimal() and int(first) <= int(last or first)):
        raise argparse.ArgumentTypeError(f'"{text}" is no range of seeds. Write it like 0:1999, or give one seed.')
    return range(int(first), int(last or first) + 1)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seed_range, default=range(2000), metavar="FIRST:LAST", help="both included; by default 0:1999")
    add("--having", action="append", default=[], choices=FEATURES, metavar="FEATURE", help="only seeds that have it")
    add("--jobs", type=int, default=2, help="how many seeds run at a time")
    add("--time-limit", type=float, default=1.0, help="seconds for each call")
    add("--patience", type=float, default=300.0, help="seconds after which a seed has hung")
    add("--every-law", action="store_true", help="test every law on every seed, and not a share of them")
    add("--details", action="store_true", help="list unproven and missed answers too")
    add("-o", "--output", type=Path, metavar="FILE.jsonl", help="add a line for each seed that it does not have yet")
    add("--against", type=Path, metavar="OLD.jsonl", help="list the statuses and profits that differ from that run's")
    add("--show", type=int, metavar="SEED", help="print this seed's model file and extension, and run nothing")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be 1 or more.")
    if arguments.against and not arguments.against.is_file():
        parser.error(f"there is no file {arguments.against}. Write one with --output.")
    return arguments


def show(seed: int, time_limit: float) -> None:
    case = case_of(seed)
    command = f"epq solve model.yml --time-limit {time_limit:g}"
    if case.rules:
        command += " --extend rules.py"
    if case.is_typed:
        command += f" --variant {case.variant}"
    if case.solver:
        command += f" --solver {case.solver}"
    print(f"# Seed {seed}: {', '.join(case.features)}\n# {command}\n\n# model.yml\n{case.model_file()}")
    if case.rules:
        print(f"# rules.py\n{case.extension_file()}")


def announce(record: Record, details: bool) -> None:
    for finding in record["findings"]:
        if details or finding["kind"] in (*FAULTS, DOUBTED):
            print(f"seed {record['seed']}, {finding['kind']} ({finding['law']}): {finding['text']}", flush=True)


def compare(records: list[Record], path: Path) -> None:
    old = results.read_records(path)
    shared = [record for record in records if record["seed"] in old]
    changed = 0
    for record in shared:
        if found := list(results.differences(old[record["seed"]], record)):
            changed += 1
            print(f"seed {record['seed']}: {'; '.join(found)}")
    print(f"{changed:,} of the {len(shared):,} seeds that {path} has too differ.")


def main() -> int:
    arguments = read_arguments()
    if arguments.show is not None:
        show(arguments.show, arguments.time_limit)
        return 0

    seeds = [seed for seed in arguments.seeds if set(arguments.having) <= set(features_of(seed))]
    output = arguments.output
    stored = results.read_records(output) if output and output.exists() else {}
    done = {
        seed: stored[seed] for seed in seeds if seed in stored and stored[seed]["case"] == case_of(seed).fingerprint()
    }
    for record in done.values():
        announce(record, arguments.details)

    work = partial(record_of, time_limit=arguments.time_limit, every_law=arguments.every_law)
    left = [seed for seed in seeds if seed not in done]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(run_seeds(work, left, arguments.jobs, arguments.patience)) as finished, suppress(KeyboardInterrupt):
        for record in finished:
            done[record["seed"]] = record
            announce(record, arguments.details)
            if output:
                results.append_record(output, record)

    records = [done[seed] for seed in seeds if seed in done]
    print(f"\n{results.summary(records)}")
    if arguments.against:
        compare(records, arguments.against)
    if len(records) < len(seeds):
        print(f"Stopped after {len(records):,} of {len(seeds):,} seeds.")
        return 130
    return int(any(results.faults_of(record) for record in records))


if __name__ == "__main__":
    sys.exit(main())
