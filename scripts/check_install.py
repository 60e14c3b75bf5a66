"""Install the package in a fresh environment outside the checkout, and run its main commands there."""

import argparse
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: Each command, and something that it must print.
COMMANDS = {
    "init": "model.yml",
    "solve model.yml --set W=4.2": "92622.25",
    "compare model.yml": "mindtpy        feasible  286  99  467.61  92528.92",
    "reproduce": "22 are optimal and 18 are not",
    "report model.yml -o plan.html": "proven optimal",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="from the checkout's git URL, not from a built wheel")
    parser.add_argument(
        "--oldest", action="store_true", help="with each dependency at its lower bound; runs the tests too"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env")
        programs = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
        pip = [sys.executable, "-m", "pip"]
        target = f"git+{ROOT.as_uri()}"
        if not arguments.git:
            subprocess.run([*pip, "wheel", "--quiet", "--no-deps", "--wheel-dir", name, str(ROOT)], check=True)
            target = str(next(folder.glob("*.whl")))
        wanted = [target, *(lower_bounds() if arguments.oldest else ())]
        subprocess.run(
            [*pip, "--python", str(folder / "env"), "install", "--quiet", "--no-compile", *wanted], check=True
        )
        (folder / "empty").mkdir()
        for command, expected in COMMANDS.items():
            run = subprocess.run(
                [programs / "epq", *command.split()], cwd=folder / "empty", capture_output=True, text=True
            )
            if run.returncode or expected not in run.stdout:
                print(f"epq {command} failed:\n{run.stdout}{run.stderr}")
                return 1
            print(f"epq {command}: ok")
        return subprocess.run([programs / "pytest", "-q", "-n", "2"], cwd=ROOT).returncode if arguments.oldest else 0


def lower_bounds() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return [requirement.replace(">=", "==") for group in groups for requirement in group if ">=" in requirement]


if __name__ == "__main__":
    sys.exit(main())
