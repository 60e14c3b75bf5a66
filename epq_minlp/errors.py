"""What the package raises, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_FAULTS_SHOWN = 50


class EpqError(Exception):
    """Base class of every error that the package raises on purpose."""


class InputError(EpqError, ValueError):
    """Bad input. Each of `faults` says where, what, and how to mend it."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = list(self.faults[:_MOST_FAULTS_SHOWN])
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines):,} more faults.")
        return "\n".join(lines)

    def at(self, place: str) -> "InputError":
        """The same faults, each led by the place where it was found."""
        return InputError(*(f"{place}: {fault}" for fault in self.faults))


class OutOfTime(InputError):
    """The time limit passed before there was anything to report."""


class NoCertificate(EpqError):
    """There is no policy to certify, or no bound on it."""

    def __str__(self) -> str:
        return f"There is no certificate: {self.args[0]}."


class EpqWarning(UserWarning):
    """Input that is legal but probably not what was meant."""


class UnitsConverted(EpqWarning):
    """Says what was converted. Nothing is wrong."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or all of them where none is near."""
    choices = list(known)
    near = get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    if near:
        return f'Did you mean "{near[0]}"?'
    more = ", ..." if len(choices) > 25 else ""
    return f"Choose from: {', '.join(choices[:25])}{more}."


def quote(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = str(value)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def in_a_line(error: BaseException) -> str:
    """Another library's error, for a reason. Its kind is named only where that says something."""
    words = " ".join(str(error).split())
    is_general = type(error) in (Exception, ValueError, RuntimeError)
    return words if words and is_general else f"{type(error).__name__}: {words}".removesuffix(": ")
