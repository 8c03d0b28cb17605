"""Makes a table with a key from a file's rows: without its title, its totals and empty columns."""

import re
from collections.abc import Sequence

import pandas as pd

from zeroer_pg.sheets.cells import as_cell, values_of
from zeroer_pg.sheets.header import fold_name, split_header, unique_names
from zeroer_pg.sheets.sheet import ROW_NUMBERS, Row, Sheet
from zeroer_pg.user_error import ZeroerError

Places = tuple[str, Sequence[int]]  # where the rows are in the file: a unit, and their numbers

TOTAL_LABEL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
KEY_HINT = (
    "Fix the file, or name another column with --left-key or --right-key; "
    f"'{ROW_NUMBERS}' there numbers the rows."
)


def sheet_of_rows(
    rows: list[Row], key: str | None, header_line: int | None, notes: list[str]
) -> Sheet:
    if not rows:
        raise ZeroerError("the file is empty", "It needs at least a line of column names.")
    header, body = split_header(rows, header_line)
    if header.line > rows[0].line:
        notes.append(f"skipped the text above the column names in line {header.line}")
    body = _records(header, body, notes)
    kept = [
        column
        for column, name in enumerate(header.cells)
        if name or any(row.cells[column] for row in body)
    ]
    columns = unique_names([header.cells[column] for column in kept])
    headings = [header.cells[column] or name for column, name in zip(kept, columns, strict=True)]
    cells = [[row.cells[column] for column in kept] for row in body]
    written = [
        [row.written[column] if column < len(row.written) else None for column in kept]
        if row.written
        else trimmed
        for row, trimmed in zip(body, cells, strict=True)
    ]
    frame = pd.DataFrame(written, columns=headings, dtype=object)
    return _with_key(columns, cells, frame, key, ("line", [row.line for row in body]), notes)


def sheet_of_typed_columns(frame: pd.DataFrame, key: str | None) -> Sheet:
    columns = unique_names(list(frame.columns))
    places = ("row", range(1, len(frame) + 1))
    return _with_key(columns, rows_of_frame(frame), frame, key, places, [])


def rows_of_frame(frame: pd.DataFrame) -> list[list[str]]:
    columns = [map(as_cell, values_of(column)) for _, column in frame.items()]
    return list(map(list, zip(*columns, strict=True))) if columns else [[] for _ in frame.index]


def _with_key(
    columns: list[str],
    rows: list[list[str]],
    written: pd.DataFrame,
    key: str | None,
    places: Places,
    notes: list[str],
) -> Sheet:
    if key == ROW_NUMBERS or (key is None and "id" not in columns):
        if key is None:
            notes.append("no id column, so the ids are record numbers, counted from 1")
        columns = unique_names([*columns, "row_number"])
        rows = [[*row, str(number)] for number, row in enumerate(rows, 1)]
        key = columns[-1]
    key = fold_name(key or "id")
    if key not in columns:
        raise ZeroerError(f'there is no column "{key}"', f"The columns are {', '.join(columns)}.")
    position = columns.index(key)
    ids = [row[position] for row in rows]
    _check_key(key, ids, places)
    return Sheet(columns, rows, (key,), written, pd.Index(ids, dtype=object), notes)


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


def _check_key(key: str, ids: list[str], places: Places) -> None:
    unit, numbers = places
    first: dict[str, int] = {}
    for value, number in zip(ids, numbers, strict=True):
        if not value:
            raise ZeroerError(f"{unit} {number} has no {key}", KEY_HINT)
        if first.setdefault(value, number) != number:
            raise ZeroerError(
                f'{unit}s {first[value]} and {number} have the same {key}, "{value}"', KEY_HINT
            )
