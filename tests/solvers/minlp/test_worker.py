import gc
import multiprocessing
import sys
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import epq_minlp as epq
from tests.reference import casting
from tests.support import HARD, ROOT, is_running, policy, press_ctrl_c, run_python, start_python, wait_until

MODEL = ROOT / "models/casting.yml"


def solver_process():
    wait_until(lambda: Path("pid.txt").exists() and Path("pid.txt").read_text())
    return psutil.Process(int(Path("pid.txt").read_text()))


def test_a_script_without_a_main_guard_runs_once_and_solvers_print_nothing():
    code = f"import epq_minlp as epq\nprint('once')\nepq.compare(epq.load(r'{MODEL}'))\n"
    Path("script.py").write_text(code)
    assert run_python("script.py") == ("once\n", "")


@pytest.mark.parametrize(("solver", "word"), [("scip", "SCIP Status"), ("bonmin", "Cbc0"), ("mindtpy", "MindtPy")])
def test_verbose_shows_the_log_on_standard_error(capsys, solver, word):
    epq.solve(casting(budget=6000), solver, verbose=True)
    printed = capsys.readouterr()
    assert word in printed.err and not printed.out


def test_a_hang_is_stopped_and_its_process_killed(ampl_solver):
    ampl_solver("hangs")
    solution = epq.solve(casting(), "couenne", time_limit=0.1)
    assert (solution.status, "did not stop by itself" in solution.reason) == ("no_solution", True)
    pid = int(Path("pid.txt").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or not is_running(psutil.Process(pid)), 10)


def test_a_killed_worker_is_an_error_and_the_next_solve_works(ampl_solver):
    ampl_solver("hangs")

    def kill_worker():
        next(p for p in solver_process().parents() if "epq_minlp.solvers.minlp.workers.child" in p.cmdline()).kill()

    threading.Thread(target=kill_worker).start()
    assert "its process died" in epq.solve(casting(), "couenne").reason
    ampl_solver("real")
    assert epq.solve(casting(), "couenne").status == "optimal"


@pytest.mark.parametrize("stop", [press_ctrl_c, psutil.Popen.kill], ids=["Ctrl-C", "killed"])
@pytest.mark.parametrize("command", [["solve"], ["sweep", "--vary", "K=1:9:9", "--jobs", "2"]], ids=["solve", "jobs"])
def test_stopping_the_caller_leaves_no_process_and_no_file(ampl_solver, folder, stop, command):
    ampl_solver("hangs")
    temporary = folder / "tmp"
    temporary.mkdir()
    arguments = ("-m", "epq_minlp", *command, MODEL, "--solver", "couenne")
    with start_python(*arguments, env=dict.fromkeys(("TMPDIR", "TEMP"), str(temporary))) as caller:
        solver_process()
        family = psutil.Process(caller.pid).children(recursive=True)
        assert any(temporary.iterdir())
        press_ctrl_c(caller) if stop is press_ctrl_c else caller.kill()
        errors = caller.communicate(timeout=60)[1]
    remarks = [line for line in errors.splitlines() if not line.startswith("Warning: ")]
    assert stop is not press_ctrl_c or (caller.returncode, remarks) == (130, ["Interrupted."])
    wait_until(lambda: not any(map(is_running, family)) and not any(temporary.iterdir()), 20)


def test_solves_in_several_threads_do_not_mix(models):
    def solve(K):
        return epq.solve(casting(K=K), extensions=[models / "warehouse.py"] * (K == 700))

    with ThreadPoolExecutor(4) as pool:
        found = [policy(solution) for solution in pool.map(solve, [420, 560, 700, 840] * 3)]
    assert found == [(212, 65), (251, 83), (246, 108), (318, 114)] * 3


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_starts_workers_of_its_own():
    assert epq.solve(casting()).status == "optimal"
    context = multiprocessing.get_context("spawn" if sys.platform != "linux" else "fork")
    with ProcessPoolExecutor(1, context) as pool:
        assert policy(pool.submit(epq.solve, casting(K=420)).result(120)) == (212, 65)
    assert policy(epq.solve(casting())) == (286, 99)


def test_solves_leave_no_handle_process_file_or_thread(folder, monkeypatch):
    """The benchmark measures the memory of a thousand."""
    from epq_minlp.solvers.minlp.workers import pool

    pool.close_all()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    me = psutil.Process()
    handles = me.num_handles if sys.platform == "win32" else me.num_fds

    def footprint(solves):
        for _ in range(solves):
            assert epq.solve(casting(max_lot=1), check=False).status == "optimal"
        gc.collect()
        return handles(), len(me.children()), len(list(folder.rglob("*"))), threading.active_count()

    try:
        assert footprint(5) == footprint(40)
    finally:
        pool.close_all()


def test_no_room_for_a_workers_folder_is_a_status(monkeypatch):
    from epq_minlp.solvers.minlp.workers import pool

    pool.close_all()
    monkeypatch.setattr(tempfile, "tempdir", "absent")
    solution = epq.solve(casting(), "scip")
    assert (solution.status, "could not be set up" in solution.reason) == ("error", True)
    by_default = epq.solve(casting())
    assert (by_default.solver, by_default.status) == ("exact", "optimal")
    assert "could not be set up" in by_default.warnings[-1]


@pytest.mark.parametrize("solver", ["scip", "bonmin", "mindtpy", "maingo"])
def test_the_time_limit_takes_effect(solver):
    solution = epq.solve(HARD, solver, time_limit=1, gap=0, check=False)
    assert solution.status in ("feasible", "no_solution")
    assert "time limit" in solution.reason


@pytest.mark.parametrize("solver", ["scip", "maingo"])
def test_the_gap_takes_effect_in_global_solvers(solver):
    solution = epq.solve(casting(), solver, gap=0.01, check=False)
    assert (solution.status, 1e-6 < solution.gap <= 0.01) == ("optimal", True)


@pytest.mark.parametrize(("solver", "step"), [("bonmin", "NLP0014I"), ("mindtpy", "Fixed NLP")])
def test_the_gap_takes_effect_in_local_solvers(capsys, solver, step):
    subproblems = []
    for gap in (0.01, 1e-8):
        assert epq.solve(casting(space=60), solver, gap=gap, check=False, verbose=True).has_policy
        subproblems.append(capsys.readouterr().err.count(step))
    assert subproblems[0] < subproblems[1]
