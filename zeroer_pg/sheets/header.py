"""Finds the row of column names below any title, and makes the names fit for PostgreSQL."""

import re
import unicodedata
from collections.abc import Iterable

from zeroer_pg.sheets.sheet import SAMPLE_ROWS, Row, usual_width
from zeroer_pg.user_error import ZeroerError

LONGEST_NAME = 63
SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")
LIKE_A_VALUE = re.compile(r"[-+($]?\d[-\d\s.,/:()]*|\S+@\S+\.\S+")
HEADER_HINT = "Give the line of the column names with --header-line, or 0 if there are none."


def split_header(rows: list[Row], header_line: int | None) -> tuple[Row, list[Row]]:
    """The header and the rows below it."""
    if header_line == 0:
        return Row(0, [""] * max(len(row.cells) for row in rows)), rows
    if header_line is None:
        position = _find_header(rows[:SAMPLE_ROWS])
    elif header_line in (lines := [row.line for row in rows]):
        position = lines.index(header_line)
    else:
        raise ZeroerError(f"line {header_line} holds no column names", HEADER_HINT)
    return rows[position], rows[position + 1 :]


def fold_name(name: str) -> str:
    """Lower case, as SQL folds an unquoted name, so that a predicate needs no quotes."""
    return _shorten(" ".join(unicodedata.normalize("NFC", name).lower().split()), LONGEST_NAME)


def unique_names(names: list[str]) -> list[str]:
    taken: list[str] = []
    for position, written in enumerate(names, 1):
        name = stem = fold_name(written) or f"column_{position}"
        copy = 1
        while name in taken or name in SYSTEM_COLUMNS:
            copy += 1
            name = f"{_shorten(stem, LONGEST_NAME - 5)}_{copy}"
        taken.append(name)
    return taken


def unused_name(name: str, taken: Iterable[object]) -> str:
    """For a column that we add: the user's own columns keep their names."""
    folded = {fold_name(str(other)) for other in taken}
    proposal, copy = name, 1
    while fold_name(proposal) in folded:
        copy += 1
        proposal = f"{_shorten(name, LONGEST_NAME - 5)}_{copy}"
    return proposal


def _shorten(name: str, size: int) -> str:
    return name.encode()[:size].decode(errors="ignore")


def _find_header(rows: list[Row]) -> int:
    """The first row that names every column in use. An index column may go without a name."""
    width = usual_width(rows)[0]
    used = {column for row in rows for column in _filled(row) if 0 < column < width}
    for position, row in enumerate(rows):
        if row.has_id() and 2 * len(_filled(row)) > len(used):
            return position
        if used <= _filled(row):
            _refuse_doubtful_header(row, rows[:position], len(used) + 1)
            return position
    raise ZeroerError("no line names all the columns", HEADER_HINT)


def _filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell}


def _refuse_doubtful_header(header: Row, above: list[Row], width: int) -> None:
    if above and above[-1].line + 1 == header.line and 2 * len(_filled(above[-1])) > width:
        raise ZeroerError(
            f"the column names could be in line {above[-1].line}, which leaves a column unnamed, "
            f"or in line {header.line}",
            HEADER_HINT,
        )
    if value := next(filter(LIKE_A_VALUE.fullmatch, header.cells), None):
        raise ZeroerError(
            f'line {header.line} should name the columns, but "{value}" looks like a value',
            HEADER_HINT,
        )
