"""Reading and writing files with clear errors, and without ever losing one."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from epq_minlp.errors import InputError

PathLike = str | os.PathLike[str]


def shipped(name: str) -> Path:
    """A file from the top of the repository, which the wheel carries inside the package."""
    package = Path(__file__).parents[1]
    inside = package / "shipped" / name
    return inside if inside.exists() else package.parent / name


@contextmanager
def reading(path: Path, most_bytes: int) -> Iterator[None]:
    """Refuse a file that is too large, and word whatever the system refuses."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if (size := path.stat().st_size) > most_bytes:
            raise InputError(
                f"{path}: the file has {size / 2**20:,.0f} MiB, above the limit of "
                f"{most_bytes / 2**20:,.0f} MiB for its kind. Split it, or use a CSV or Parquet table."
            )
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


def check_target(path: Path, inputs: Iterable[PathLike] = ()) -> None:
    """Fail before any work is done if the file could not, or should not, be written."""
    with writing(path):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file to write.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: the folder is read-only. Write somewhere else.")
        if path.exists() and any(Path(source).exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: this is an input, and would be overwritten. Choose another name.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Word whatever the system refuses while a file is written."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Free some space, close the file "
            "if another program has it open, or write somewhere else."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` in one step once it is complete, and is removed otherwise."""
    check_target(path)
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.tmp{path.suffix}")
    try:
        with writing(path):
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
