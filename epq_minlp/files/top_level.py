"""The keys at the top of a model file."""

from pathlib import Path
from typing import Any

from epq_minlp.errors import InputError, quote
from epq_minlp.files.document import Section, read_document
from epq_minlp.files.tables.options import TABLE_SUFFIXES, TableOptions
from epq_minlp.model import fields

#: The version of the model file's layout. The key `format` may be left out.
FORMAT = 1
_KEYS = (
    "products",
    "limits",
    "resources",
    "integer",
    "variant",
    "format",
    *("alternatives", "current", "prices"),
    *("columns", "defaults", "time"),
)


def top_level(path: Path, options: TableOptions, faults: list[str]) -> dict[str, Any]:
    """A table of products is a model with that key alone."""
    if path.suffix.lower() in (".xlsb", ".numbers"):
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in TABLE_SUFFIXES:
        return {"products": path.name}

    document = read_document(path, options.encoding)
    if document is None:
        raise InputError(f"{path}: the file is empty. `epq init` writes a model to start from.")
    if not isinstance(document, Section):
        raise InputError(f'{path}: a model starts with the key "products". `epq init` writes an example.')
    own = list(document.faults)
    top = fields.respell(document, _KEYS, own)
    if top.get("format") not in (None, str(FORMAT)):
        own.append(f"format is {quote(top['format'])}, but this release reads format {FORMAT}. Upgrade it.")
    faults += [f"{path}: {fault}" for fault in own]
    return top
