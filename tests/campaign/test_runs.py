"""A small sample of the campaign, and the command that runs it."""

import json
import os
import time
from pathlib import Path

import pytest
from crossed import results
from crossed.features import case_of, features_of
from crossed.runner import record_of, run_seeds

import epq_minlp as epq
from tests.support import ROOT, run_python

CAMPAIGN = ROOT / "scripts/campaign.py"


@pytest.mark.parametrize("seed", range(8, 20))
def test_the_campaign_finds_no_fault(seed):
    record = record_of(seed, time_limit=1)
    assert (results.faults_of(record), "solve" in record["answers"]) == ([], True)


def test_a_seed_that_crashes_is_a_finding_and_the_run_goes_on():
    findings = [record["findings"] for record in run_seeds(os._exit, [3, 4], jobs=1, patience=200)]
    assert [(each["kind"], each["text"][-6:]) for (each,) in findings] == [
        ("traceback", "code 3"),
        ("traceback", "code 4"),
    ]


def test_a_seed_that_hangs_is_an_overrun():
    (record,) = run_seeds(time.sleep, [999], jobs=1, patience=0.5)
    assert (record["seed"], record["findings"][0]["kind"]) == (999, "overrun")


def stored(seed, profit=100.0, findings=()):
    answers = {"solve": {"status": "optimal", "profit": profit}}
    record = {"seed": seed, "case": case_of(seed).fingerprint(), "solver": "default", "answers": answers}
    return json.dumps(record | {"findings": list(findings), "cpu_seconds": 1.0}) + "\n"


def test_a_run_is_resumed_after_a_torn_line_and_compared_with_an_older_one():
    fault = {"kind": "overrun", "law": "solve", "text": "it was slow"}
    Path("new.jsonl").write_text(stored(0, findings=[fault]) + stored(1) + stored(2)[:30])
    Path("old.jsonl").write_text(stored(0, profit=1e12) + stored(1, profit=100.00000001))
    out, _ = run_python(CAMPAIGN, "--seeds", "0:2", "-o", "new.jsonl", "--against", "old.jsonl", status=1)

    assert "seed 0, overrun (solve): it was slow" in out and "| all | 3 |" in out
    assert "seed 0: solve was optimal at 1e+12, and is optimal at 100\n1 of the 2 seeds" in out
    assert list(results.read_records(Path("new.jsonl"))) == [0, 1, 2]


def test_a_shown_seed_can_be_run_by_hand():
    seed = next(seed for seed in range(999) if "menu" in features_of(seed) and not case_of(seed).is_typed)
    out, _ = run_python(CAMPAIGN, "--show", seed)
    model, rules = out.split("# rules.py")
    Path("model.yml").write_text(model)
    assert epq.load("model.yml") == epq.Problem(**case_of(seed).model())
    assert "--extend rules.py" in model and rules.strip() == case_of(seed).extension_file().strip()
