"""The line of an extension that added a component or a cost, found in its source when an error needs it."""

import ast
import linecache
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Kind = Literal["component", "cost"]
#: The functions that add something under a name, with the position of that name among their arguments.
_ADDERS: dict[Kind, dict[str, int]] = {"component": {"add_component": 0, "setattr": 1}, "cost": {"add_cost": 1}}


@dataclass(frozen=True)
class Source:
    """Where an extension is written."""

    filename: str
    #: The file's text, if it was read already.
    text: bytes | None = None
    #: The first line of the extension's function, in a file that may hold others.
    first_line: int | None = None

    def place_of(self, kind: Kind, name: str) -> str:
        """Such as "mine.py, line 7". Only the file, if the name is not spelt out in it."""
        for scope in _scopes(self._code(), self.first_line):
            if lines := sorted({line for node in ast.walk(scope) if (line := _line_that_adds(node, kind, name))}):
                return f"{self.filename}, line {' or '.join(map(str, lines))}"
        return self.filename

    def loose_constraint(self) -> str | None:
        """The fault, if it makes a constraint that it puts on no block. Pyomo drops that in silence."""
        line = _line_of_loose_constraint(self._code(), self.first_line)
        mend = "Put it on a block, as in item.cap = pyo.Constraint(...), or delete it."
        return f"{self.filename}, line {line}: this constraint is no part of the model. {mend}" if line else None

    def _code(self) -> bytes | str:
        return self.text or "".join(linecache.getlines(self.filename))

    def place_of_function(self, name: str) -> str:
        found = re.search(rf"^def {name}\b".encode(), self.text or b"", re.MULTILINE)
        line = (self.text or b"")[: found.start()].count(b"\n") + 1 if found else self.first_line
        return f"{self.filename}, line {line}" if line else self.filename


def _scopes(code: bytes | str, first_line: int | None) -> list[ast.AST]:
    """The function that starts at this line, and then the whole file."""
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError, RecursionError):  # The file may have been edited since it ran.
        return []
    return [*(node for node in ast.walk(tree) if _first_line_of_function(node) == (first_line or 0)), tree]


@lru_cache(maxsize=64)
def _line_of_loose_constraint(code: bytes | str, first_line: int | None) -> int | None:
    scopes = _scopes(code, first_line)
    if not scopes or (first_line and len(scopes) == 1):
        return None
    nodes = list(ast.walk(scopes[0]))
    read = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
    for node in nodes:
        match node:
            case ast.Expr(value=made) if _is_constraint(made):
                return node.lineno
            case ast.Assign(targets=[ast.Name(id=name)], value=made) if _is_constraint(made) and name not in read:
                return node.lineno
    return None


def _is_constraint(node: ast.expr) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name in ("Constraint", "Disjunction", "LogicalConstraint", "SOSConstraint")
    return False


def _first_line_of_function(node: ast.AST) -> int | None:
    if isinstance(node, ast.FunctionDef):
        return node.decorator_list[0].lineno if node.decorator_list else node.lineno
    return node.lineno if isinstance(node, ast.Lambda) else None


def _line_that_adds(node: ast.AST, kind: Kind, name: str) -> int | None:
    match node:
        case ast.Attribute(value=ast.Name(), attr=attribute, ctx=ast.Store()) if kind == "component":
            return node.lineno if attribute == name else None
        # A rule under `@model.Constraint()` gives the component its name.
        case ast.FunctionDef(decorator_list=[decorator, *_]) if kind == "component":
            return decorator.lineno if node.name == name else None
        case ast.Call(func=ast.Name(id=function) | ast.Attribute(attr=function)) if function in _ADDERS[kind]:
            position = _ADDERS[kind][function]
            given = node.args[position : position + 1] or [word.value for word in node.keywords if word.arg == "name"]
            return node.lineno if any(_spells(argument, name) for argument in given) else None
    return None


def _spells(argument: ast.expr, name: str) -> bool:
    """Whether it is this string, or an f-string that can give it."""
    if isinstance(argument, ast.JoinedStr):
        parts = (re.escape(str(part.value)) if isinstance(part, ast.Constant) else ".*" for part in argument.values)
        return re.fullmatch("".join(parts), name) is not None
    return isinstance(argument, ast.Constant) and str(argument.value) == name
