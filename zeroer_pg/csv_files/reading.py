"""Reads a file into a table of text with a key."""

import re
from dataclasses import dataclass
from pathlib import Path

from zeroer_pg.csv_files.decoding import decode
from zeroer_pg.csv_files.header import fold_name, split_header, unique_names
from zeroer_pg.csv_files.rows import Row, split_rows
from zeroer_pg.user_error import ZeroerError

ROW_NUMBERS = "#"
TOTAL_LABEL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
KEY_HINT = (
    "Fix the file, or name another column with --left-key or --right-key; "
    f"'{ROW_NUMBERS}' there numbers the rows."
)


@dataclass(frozen=True)
class Format:
    """How a file is written. None: detect it."""

    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None


@dataclass(frozen=True)
class Sheet:
    columns: list[str]
    rows: list[list[str]]
    key: str
    notes: list[str]  # what was assumed or skipped


def read_csv(path: Path, key: str | None = None, form: Format | None = None) -> Sheet:
    try:
        return _read(path.read_bytes(), key, form or Format())
    except OSError as error:
        raise ZeroerError(f"cannot read {path}: {error.strerror}") from None
    except ZeroerError as error:
        raise ZeroerError(f"{path}: {error.message}", error.hint) from None


def _read(data: bytes, key: str | None, form: Format) -> Sheet:
    notes: list[str] = []
    rows = split_rows(decode(data, form.encoding, notes), form.delimiter)
    if not rows:
        raise ZeroerError("the file is empty", "It needs at least a line of column names.")
    header, body = split_header(rows, form.header_line)
    if header.line > rows[0].line:
        notes.append(f"skipped the text above the column names in line {header.line}")
    body = _records(header, body, notes)
    kept = [
        column
        for column, name in enumerate(header.cells)
        if name or any(row.cells[column] for row in body)
    ]
    columns = unique_names([header.cells[column] for column in kept])
    cells = [[row.cells[column] for column in kept] for row in body]

    if key == ROW_NUMBERS or (key is None and "id" not in columns):
        if key is None:
            notes.append("no id column, so the ids are record numbers, counted from 1")
        columns = unique_names([*columns, "row_number"])
        numbered = [[*row, str(number)] for number, row in enumerate(cells, 1)]
        return Sheet(columns, numbered, columns[-1], notes)
    key = fold_name(key or "id")
    if key not in columns:
        raise ZeroerError(f'there is no column "{key}"', f"The columns are {', '.join(columns)}.")
    _check_key(key, kept[columns.index(key)], body)
    return Sheet(columns, cells, key, notes)


def _records(header: Row, rows: list[Row], notes: list[str]) -> list[Row]:
    """The rows that are records, each at least as wide as the header."""
    width = len(header.cells)
    records = [row for row in rows if row.cells != header.cells]
    if len(records) < len(rows):
        notes.append("skipped lines that repeat the column names")
    if records and records[-1].cells == ["```"]:  # pasted with its Markdown fence
        records.pop()
    if records and _is_totals(records[-1]):
        notes.append(f"skipped the totals in line {records.pop().line}")
    if long := next((row for row in records if any(row.cells[width:])), None):
        raise ZeroerError(
            f"line {long.line} has {len(long.cells)} cells, but the header has {width}",
            "Put quotes around values that contain the separator, or give --delimiter or "
            "--header-line.",
        )
    named = max((column + 1 for column, name in enumerate(header.cells) if name), default=width)
    if short := [row.line for row in records if len(row.cells) < named]:
        notes.append(f"missing cells were read as empty, first in line {short[0]}")
    for row in records:
        row.cells.extend([""] * (width - len(row.cells)))
    return records


def _is_totals(row: Row) -> bool:
    label, *rest = (cell for cell in row.cells if cell)
    sums = bool(rest) and not any(character.isalpha() for character in "".join(rest))
    return sums and TOTAL_LABEL.fullmatch(label) is not None


def _check_key(key: str, column: int, rows: list[Row]) -> None:
    lines: dict[str, int] = {}
    for row in rows:
        value = row.cells[column]
        if not value:
            raise ZeroerError(f"line {row.line} has no {key}", KEY_HINT)
        if lines.setdefault(value, row.line) != row.line:
            raise ZeroerError(
                f'lines {lines[value]} and {row.line} have the same {key}, "{value}"', KEY_HINT
            )
