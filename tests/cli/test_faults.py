"""The world going wrong around a command."""

import errno
import os
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.reference import CASTING
from tests.support import press_ctrl_c, run_python, start_python, wait_until

EPQ = ("-m", "epq_minlp")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX device or limit")


def test_an_interrupted_batch_keeps_its_rows_and_resume_completes_it(cli):
    pd.DataFrame(CASTING, range(20)).assign(K=range(500, 900, 20)).to_csv("in.csv", index=False)
    arguments = ("batch", "in.csv", "--solver", "scip", "-o", "out.csv")
    with start_python(*EPQ, *arguments) as run:
        wait_until(lambda: list(Path().glob("out.csv.partial/rows-*")))
        press_ctrl_c(run)
        errors = run.communicate(timeout=60)[1]
    kept = pd.concat(map(pd.read_csv, sorted(Path().glob("out.csv.partial/rows-*"))), ignore_index=True)
    assert (run.returncode, Path("out.csv").exists()) == (130, False)
    assert f"{len(kept)} finished rows are kept" in errors and len(kept) < 20

    assert "Give --resume" in cli(*arguments, status=2).stderr
    assert "other input or settings" in cli(*arguments, "--resume", "--gap", "0.1", status=2).stderr
    assert (
        f"{20 - len(kept)} optimal, {len(kept)} from the interrupted run"
        in cli(*arguments, "--resume", "--jobs", "2").stderr
    )
    results = pd.read_csv("out.csv")
    assert results["K"].tolist() == list(range(500, 900, 20))
    assert results["profit"].is_monotonic_decreasing and results["profit"][: len(kept)].equals(kept["profit"])
    assert not Path("out.csv.partial").exists()


def test_an_interrupted_sweep_resumes_where_it_stopped(cli, monkeypatch):
    from epq_minlp.files.tables.resumable import ResumableTable
    from epq_minlp.studies import sweep

    add = ResumableTable.add
    arguments = ("sweep", "models/casting.yml", "--vary", "R=0.1:0.3:3", "-o", "out.xlsx")

    def add_once(self, frame):
        add(self, frame)
        raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "_PIECE", 2)
    with monkeypatch.context() as patch:
        patch.setattr(ResumableTable, "add", add_once)
        cli(*arguments, status=130)
    assert "1 optimal, 2 from the interrupted run" in cli(*arguments, "--resume").stderr
    assert pd.read_excel("out.xlsx", engine="calamine")["lot_size"].tolist() == [286, 294, 300]


@posix_only
@pytest.mark.parametrize("name", ["out.json", "out.xlsx", "out.parquet"])
def test_a_full_disk_leaves_the_old_file_and_still_prints_the_answer(models, name):
    import resource

    Path(name).write_text("old")
    options = {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)),
        "env": {"PYTHONDONTWRITEBYTECODE": "1"},
    }
    out, errors = run_python(*EPQ, "solve", "models/casting.yml", "--solver", "exact", "-o", name, status=2, **options)
    assert "92528.92" in out and errors.startswith(f"{name}: cannot be written") and "Traceback" not in errors
    assert (Path(name).read_text(), sorted(path.name for path in Path().iterdir())) == ("old", ["models", name])


def test_a_full_disk_in_a_batch_leaves_no_output(cli, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_text", full)
    assert "cannot be written" in cli("batch", "models/scenarios.csv", "-o", "out.csv", status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["models"]


def test_a_read_only_folder_is_found_before_the_solve_and_does_not_stop_one(cli, monkeypatch, folder):
    access = os.access  # Permissions do not bind root, so the system's answer is played.
    monkeypatch.setattr(os, "access", lambda path, mode, **more: mode != os.W_OK and access(path, mode, **more))
    assert "the folder is read-only" in cli("solve", "models/casting.yml", "-o", "out.json", status=2).stderr
    assert "92528.92" in cli("solve", "models/casting.yml").stdout
    assert [path.name for path in folder.iterdir()] == ["models"]


def test_paths_with_spaces_and_accents_work_even_for_temporary_files(models):
    home = Path("my plant é 铸").absolute()
    shutil.copytree(models, home)
    solvers = ("--solver", "scip", "--solver", "bonmin", "--solver", "mindtpy")
    environment = dict.fromkeys(("TMPDIR", "TEMP"), str(home))
    run_python(*EPQ, "compare", home / "casting.yml", *solvers, "-o", home / "résultat 1.csv", env=environment)
    assert pd.read_csv(home / "résultat 1.csv")["lot_size"].tolist() == [286] * 3


@pytest.mark.parametrize("arguments", ["solve --solver exact", "sweep --vary K=1:900:1500"])
def test_a_closed_pipe_ends_the_command_quietly(models, arguments):
    with start_python(*EPQ, *arguments.split(), "models/casting.yml") as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == ("", 141)


def test_two_runs_at_once_in_one_folder_do_not_mix(models):
    runs = [
        start_python(*EPQ, "solve", "models/casting.yml", "--solver", "bonmin", "--set", f"K={K}", "-o", "out.csv")
        for K in (420, 840)
    ]
    outputs = [run.communicate(timeout=120)[0] for run in runs]
    assert "92772.01" in outputs[0] and "92428.66" in outputs[1]
    assert pd.read_csv("out.csv")["lot_size"].tolist() in ([212], [318])
    assert sorted(path.name for path in Path().iterdir()) == ["models", "out.csv"]


@posix_only
def test_a_terminal_gets_a_progress_bar_and_a_table(models):
    screen, terminal = os.openpty()
    arguments = ("sweep", "models/casting.yml", "--vary", "K=420,700")
    run = start_python(*EPQ, *arguments, stdout=terminal, stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError), os.fdopen(screen, "rb", buffering=0) as file:
        while chunk := file.read(4096):
            shown += chunk
        raise OSError  # Linux ends a terminal's output with an error, macOS with an empty read.
    assert run.wait() == 0 and b"Solving" in shown and b"  92528.92  " in shown


def test_redirected_output_is_utf_8_whatever_the_code_page():
    pd.DataFrame([CASTING | {"name": "koło é"}]).to_csv("in.csv", index=False)
    out, _ = run_python(*EPQ, "batch", "in.csv", env={"PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"})
    assert "koło é" in out
