"""What has been released keeps working. Add to tests/data/released; never change or remove what is there."""

import dataclasses
import inspect
import json

import pytest
import typer.main

import epq_minlp as epq
from epq_minlp.cli import app
from epq_minlp.studies.compare import Comparison
from tests.support import DATA

RELEASED = DATA / "released"


def interface():
    """Every public name, keyword, attribute, command and flag, one a line."""
    public = {name: getattr(epq, name) for name in epq.__all__}
    public |= {f"plots.{name}": getattr(epq.plots, name) for name in epq.plots.__all__} | {"Comparison": Comparison}
    lines = {*public, *(f"Status.{status.name} = {status}" for status in epq.Status)}
    for name, thing in public.items():
        members = {name: thing} if inspect.isfunction(thing) else {}
        if dataclasses.is_dataclass(thing):
            own = {key: getattr(thing, key) for key in vars(thing) if not key.startswith("_")}
            lines |= {f"{name}.{key}" for key in (*own, *(field.name for field in dataclasses.fields(thing)))}
            members = {name: thing} | {
                f"{name}.{key}": member for key, member in own.items() if inspect.isroutine(member)
            }
        for label, member in members.items():
            for position, parameter in enumerate(inspect.signature(member).parameters.values()):
                place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
                default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
                lines.add(f"{label}({place}: {parameter.name}{default})")
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {
            f"epq {name}",
            *(f"epq {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"),
        }
    return lines


def test_the_public_interface_is_the_pinned_one():
    pinned = set((RELEASED / "interface.txt").read_text().splitlines())
    assert sorted(pinned - interface()) == [], "released programs rely on these"
    assert sorted(interface() - pinned) == [], "if these are meant to be kept for good, add them to interface.txt"


def test_a_stored_model_file_and_solvers_yml_open_whole():
    problem = epq.load(RELEASED / "model.yml")
    assert problem.to_dict() == json.loads((RELEASED / "model.json").read_text())
    solution = epq.solve(problem, solvers_file=RELEASED / "solvers.yml")
    stored = json.loads((RELEASED / "result.json").read_text())
    assert (solution.solver, solution.profit) == ("mine", pytest.approx(stored["profit"], rel=2e-6))
    assert solution.to_dict().keys() >= stored.keys()


@pytest.mark.parametrize("name", ["result.json", "result_with_extension.json"])
def test_a_stored_result_opens_whole(name):
    stored = json.loads((RELEASED / name).read_text())
    assert epq.Solution.from_dict(stored).to_dict() == stored


def test_a_result_of_a_later_format_is_refused():
    with pytest.raises(epq.InputError, match="later release"):
        epq.Solution.from_dict({"format": 2})
