import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers
from typer.testing import CliRunner

from epq_minlp.cli import app
from tests.support import ROOT

# Shrinking a failure can take five minutes a test, since an example may be a whole solve.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=HealthCheck,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules are loaded, so its examples would depend on the tests' order.
# It has no setting for that.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Every test runs in an empty folder, and sees none of this machine's own AMPL solvers."""
    monkeypatch.chdir(tmp_path)
    paths = os.environ["PATH"].split(os.pathsep)
    kept = [path for path in paths if not any(shutil.which(name, path=path) for name in ("bonmin", "couenne"))]
    monkeypatch.setenv("PATH", os.pathsep.join(kept))
    return tmp_path


@pytest.fixture
def models(folder):
    return Path(shutil.copytree(ROOT / "models", folder / "models"))


@pytest.fixture
def cli(models):
    """Runs `epq` in this process, in a folder that has models/."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        result.json = json.loads(result.stdout) if "--json" in arguments and result.stdout else None
        return result

    return run


@pytest.fixture
def ampl_solver(folder, monkeypatch):
    """Puts tests/tools/ampl_solver.py on PATH under a name, with one of its behaviours."""

    def install(behaviour, name="couenne"):
        script, home = ROOT / "tests/tools/ampl_solver.py", folder / "bin"
        home.mkdir(exist_ok=True)
        if sys.platform == "win32":
            path = home / f"{name}.bat"
            path.write_text(f'@"{sys.executable}" "{script}" {behaviour} "{folder}" %*')
        else:
            path = home / name
            path.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{script}" {behaviour} "{folder}" "$@"\n')
            path.chmod(0o755)
        monkeypatch.setenv("PATH", f"{home}{os.pathsep}{os.environ['PATH']}")
        return path

    return install
