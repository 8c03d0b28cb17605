"""Reads one sheet of an Excel workbook.

openpyxl streams the cells and tells their number formats, which hold the leading zeros.
"""

import io
import re
import warnings
import zipfile
from functools import lru_cache
from typing import Any

import openpyxl

from zeroer_pg.sheets.cells import as_cell
from zeroer_pg.sheets.sheet import Format, Row
from zeroer_pg.sheets.unpacking import BYTES_PER_CELL, broken, check_unpacked
from zeroer_pg.user_error import ZeroerError

MOST_ROWS = 2**20
LONGEST_COVER = 10  # a sheet with no more rows may be a title page or notes
DIGITS_SHOWN = 15
FORMAT_PIECE = re.compile(r'"([^"]*)"|\\(.)|([-() /+])|(0)')
ESCAPED_CONTROL = re.compile("_x(00[01][0-9A-Fa-f])_")


def read_workbook(data: bytes, form: Format, notes: list[str]) -> list[Row]:
    """The rows that hold something, all of one width, as an export to CSV would have them."""
    try:
        _check_archive(data, form.unpack_limit_mb)
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _read_chosen(book.worksheets, form, notes)
    except (ZeroerError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part causes
        raise broken("Excel workbook", error) from None


def _check_archive(data: bytes, limit_mb: int) -> None:
    # zipfile never unpacks more than a member declares.
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    check_unpacked(sum(member.file_size for member in members), limit_mb)
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", member.filename) for member in members):
        raise ZeroerError(
            "it is a zip archive, but not an Excel workbook in the format .xlsx",
            "Unpack it, or save it as .xlsx or CSV.",
        )


def _read_chosen(sheets: list[Any], form: Format, notes: list[str]) -> list[Row]:
    if form.sheet is not None:
        return _rows(_named(sheets, form.sheet), form.unpack_limit_mb)
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    chosen = None
    chosen_rows: list[Row] = []
    for sheet in visible:
        rows = _rows(sheet, form.unpack_limit_mb)
        if len(rows) > len(chosen_rows):
            chosen, chosen_rows = sheet, rows
        if len(rows) > LONGEST_COVER:
            break
    if chosen and len(visible) > 1:
        others = ", ".join(other.title for other in visible if other is not chosen)
        notes.append(f'read the sheet "{chosen.title}"; --sheet names another: {others}')
    return chosen_rows


def _named(sheets: list[Any], wanted: str) -> Any:
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name = {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (sheet := (by_number | by_name).get(wanted.strip().casefold())) is None:
        titles = ", ".join(sheet.title for sheet in sheets)
        raise ZeroerError(f'there is no sheet "{wanted}"', f"The sheets are {titles}.")
    return sheet


def _rows(sheet: Any, limit_mb: int) -> list[Row]:
    sheet.reset_dimensions()  # many programs declare a wrong size
    rows: list[Row] = []
    width = visited = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > MOST_ROWS:
            raise ValueError(f"a sheet has at most {MOST_ROWS:,} rows")
        visited += len(cells)
        written = [None if cell.value is None else _value(cell) for cell in cells]
        while written and written[-1] is None:
            written.pop()
        texts = [
            "" if value is None or cell.data_type == "e" else _text(value)  # an error, as #REF!
            for value, cell in zip(written, cells, strict=False)
        ]
        if any(texts):
            rows.append(Row(line, texts, written))
            width = max(width, len(texts))
        check_unpacked(BYTES_PER_CELL * max(visited, width * len(rows)), limit_mb)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return rows


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return ESCAPED_CONTROL.sub(lambda found: chr(int(found[1], 16)), value)
    is_count = type(value) in (int, float) and value >= 0 and float(value).is_integer()
    if is_count and (template := _digit_template(cell.number_format)):
        places = template.count(None)
        digits = f"{int(value):0{places}}"
        surplus = len(digits) - places + 1
        pieces = iter([digits[:surplus], *digits[surplus:]])
        return "".join(next(pieces) if piece is None else piece for piece in template)
    return value


@lru_cache(maxsize=256)
def _digit_template(number_format: str) -> tuple[str | None, ...] | None:
    """For a format that pads a code, such as 00000 or 000-00-0000: None stands for a digit."""
    positive = number_format.partition(";")[0]
    if FORMAT_PIECE.sub("", positive):
        return None
    pieces = FORMAT_PIECE.findall(positive)
    template = tuple(None if zero else "".join(literal) for *literal, zero in pieces)
    return template if template.count(None) > 1 else None


def _text(value: object) -> str:
    """A sum such as 0.1 + 0.2 is stored with more digits than Excel shows."""
    return as_cell(float(f"{value:.{DIGITS_SHOWN}g}") if isinstance(value, float) else value)
