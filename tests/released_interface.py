"""The public interface as lines of text, which tests/data/released/interface.txt pins."""

import dataclasses
import inspect

import typer.main

import epq_minlp as epq
from epq_minlp.cli import app
from epq_minlp.model.resources import Resource


def interface():
    """Every public name, keyword, attribute, command and flag, one a line."""
    public = {name: getattr(epq, name) for name in epq.__all__}
    public |= {f"plots.{name}": getattr(epq.plots, name) for name in epq.plots.__all__}
    # It is not exported, but programs read it in `Problem.resources`.
    public["Resource"] = Resource

    lines = {*public, *_commands()}
    lines |= {f"Status.{status.name} = {status}" for status in epq.Status}
    for name, thing in public.items():
        if inspect.isfunction(thing):
            lines.update(_parameters(name, thing))
        elif inspect.isclass(thing) and thing is not epq.Status:
            lines.update(_members(name, thing))
    return lines


def _parameters(label, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name.lower()
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{label}({place}: {parameter.name}{default})"


def _members(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from _parameters(name, kind)
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_")
    if issubclass(kind, Exception):
        yield from (f"{name} is caught as {base.__name__}" for base in kind.__mro__[1:-1])

    ours = [base for base in kind.__mro__ if base.__module__.startswith("epq_minlp")]
    for key in {key for base in ours for key in vars(base)}:
        if key in ("__getitem__", "_repr_html_") or not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isroutine(member := getattr(kind, key)):
                yield from _parameters(f"{name}.{key}", member)


def _commands():
    program = typer.main.get_command(app)
    commands = {"epq": program} | {f"epq {name}": command for name, command in program.commands.items()}
    for name, command in commands.items():
        yield name
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        for position, argument in enumerate(arguments):
            yield f"{name} argument {position}, {'required' if argument.required else 'optional'}"
        for option in command.params:
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts) if flag.startswith("-"))
