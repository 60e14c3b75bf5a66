"""What a user can say about a table where the file itself leaves it open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epq_minlp.errors import InputError, quote

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SHEET_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *SHEET_SUFFIXES, ".parquet")


@dataclass(frozen=True)
class TableOptions:
    sheet: str | None = None
    #: The decimal mark, "." or ",".
    decimal: str | None = None
    encoding: str | None = None
    #: Header as typed -> the field that it holds, or "ignore".
    columns: Mapping[str, str] = field(default_factory=dict)
    #: Whether each row is a problem of its own, and so may have a currency of its own.
    rows_apart: bool = False
    rows_per_chunk: int | None = None
    #: A model file's `columns`: header -> what it holds in the model's tables. A table need not have them all.
    roles: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Whether the model has `time`, so that units can be converted.
    has_time: bool = False
    #: The column of data that `time` names for its working hours.
    hours_column: str | None = None
    #: Whether a cell such as +10% is a change from another value, as in an alternative.
    has_changes: bool = False

    def __post_init__(self) -> None:
        mark = {"point": ".", "dot": ".", "comma": ","}.get(str(self.decimal).lower(), self.decimal)
        if mark not in (None, ".", ","):
            raise InputError(f"--decimal is {quote(self.decimal)}, but must be point or comma.")
        object.__setattr__(self, "decimal", mark)
