"""A table from a file or a data frame, and the rows from which it is made."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

ROW_NUMBERS = "#"
SAMPLE_ROWS = 200
UNPACK_LIMIT_MB = 1024


@dataclass(frozen=True)
class Format:
    """How a file is written. None: detect it."""

    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    unpack_limit_mb: int = UNPACK_LIMIT_MB


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed
    written: list[Any] | None = None  # the cells as the file has them, where that differs

    def has_id(self) -> bool:
        return "id" in map(str.lower, self.cells)


@dataclass(frozen=True)
class Sheet:
    """`columns` and `rows` are what is matched, and `written` is what the user gets back.

    The columns of `written` are the first of `columns`. A key that we made follows them.
    """

    columns: list[str]
    rows: list[list[str]]
    key: tuple[str, ...]
    written: pd.DataFrame
    ids: pd.Index  # each row's id, as the user knows it
    notes: list[str]  # what was assumed or skipped
    # Columns of a stack with their dates in one form. They take precedence over `rows`.
    dates: dict[str, list[str]] = field(default_factory=dict)

    @property
    def has_own_key(self) -> bool:
        return set(self.key) <= set(self.columns[: self.written.shape[1]])

    def cells(self, column: str) -> list[str]:
        if column in self.dates:
            return self.dates[column]
        position = self.columns.index(column)
        return [row[position] for row in self.rows]

    def key_texts(self) -> list[str]:
        return list(map("\t".join, zip(*map(self.cells, self.key), strict=True)))


def usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it."""
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(counts.items(), key=lambda item: item[::-1], default=(1, 0))
