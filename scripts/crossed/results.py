"""The file of results, one JSON line a seed: reading it, summing it up, and comparing two."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from crossed.claims import room
from crossed.features import case_of
from crossed.runner import Record
from crossed.trial import BY_INTERVAL, FAULTS, REMARKS

_PROOFS = ("optimal", "infeasible", "unbounded")


def read_records(path: Path) -> dict[int, Record]:
    """By seed. A line that an interrupted run left unfinished does not count."""
    records = {}
    for line in path.read_text("utf-8").splitlines():
        try:
            record = json.loads(line)
        except json.JSONDecodeError:
            continue
        records[record["seed"]] = record
    return records


def append_record(path: Path, record: Record) -> None:
    with path.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        if file.read(1) not in (b"", b"\n"):
            file.write(b"\n")
        file.write(json.dumps(record).encode() + b"\n")


def faults_of(record: Record) -> list[dict[str, str]]:
    return [finding for finding in record["findings"] if finding["kind"] in FAULTS]


def summary(records: list[Record]) -> str:
    """A Markdown table with a row for each solver. It counts seeds, not findings."""
    columns = ("seeds", *_PROOFS, *REMARKS, *FAULTS)
    rows: dict[str, Counter[str]] = {}
    for record in records:
        declined = f"solve by {record['solver']}" in record["answers"]
        status = record["answers"].get("solve", {}).get("status")
        counted = {"seeds", status} | {finding["kind"] for finding in record["findings"]}
        for row in ("default" if declined else record["solver"], "all"):
            rows.setdefault(row, Counter()).update(counted)

    lines = [["solver", *columns], ["---", *["--:"] * len(columns)]]
    for name in sorted(rows, key=lambda name: (name == "all", name != "default", name)):
        lines.append([name, *(f"{rows[name][column]:,}" for column in columns)])
    seconds = sum(record["cpu_seconds"] for record in records) / max(len(records), 1)
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    tried = [record["answers"][BY_INTERVAL] for record in records if BY_INTERVAL in record["answers"]]
    proven = sum(answer["status"] in _PROOFS for answer in tried)
    return f"{table}\n\n`interval` proves {proven:,} of {len(tried):,} single products. {seconds:.2f} s of CPU a seed"


def differences(old: Record, new: Record) -> Iterator[str]:
    """How one seed's statuses and profits have changed."""
    if old["case"] != new["case"]:
        yield "it is another problem now"
        return
    for label in dict.fromkeys([*old["answers"], *new["answers"]]):
        before = old["answers"].get(label)
        after = new["answers"].get(label)
        if not _is_same(new["seed"], before, after):
            yield f"{label} was {_shown(before)}, and is {_shown(after)}"


def _is_same(seed: int, before: dict[str, Any] | None, after: dict[str, Any] | None) -> bool:
    if before is None or after is None or before["status"] != after["status"]:
        return False
    if before["profit"] is None or after["profit"] is None:
        return before["profit"] == after["profit"]
    return math.isclose(before["profit"], after["profit"], abs_tol=room(case_of(seed), before["profit"]))


def _shown(answer: dict[str, Any] | None) -> str:
    if answer is None:
        return "without an answer"
    return answer["status"] if answer["profit"] is None else f"{answer['status']} at {answer['profit']:.10g}"
