"""Splits text into rows of cells, and finds out which character separates them."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from zeroer_pg.sheets.sheet import SAMPLE_ROWS, Row, usual_width
from zeroer_pg.user_error import ZeroerError

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
NO_DELIMITER = "\0"  # decoding has removed it, so each row is one cell
EXCEL_DECLARATION = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
LINE_END = re.compile(r"\r\n?")
TITLE_LINES = 5
LONGEST_CELL = 2**30


def split_rows(text: str, delimiter: str | None) -> list[Row]:
    """The rows that hold something, with their cells trimmed."""
    csv.field_size_limit(LONGEST_CELL)
    if declared := EXCEL_DECLARATION.match(text):
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    delimiter = delimiter or _detect_delimiter(text)
    try:
        rows = list(_parse(text, delimiter, strict=True))
    except csv.Error:
        # Text after a closing quote is harmless, unless an open quote has swallowed lines.
        rows = list(_parse(text + "\n", delimiter))
        _refuse_open_quotes(text, rows, delimiter)
    return rows


def _parse(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    start = 0
    for cells in reader:
        raw = "".join(lines[start : reader.line_num])
        trimmed = _trimmed(cells)
        if any(trimmed):
            if raw.startswith(" ") or delimiter + " " in raw:
                # The reader has skipped leading spaces, in case a quote followed them.
                spaced = next(csv.reader(lines[start : reader.line_num], delimiter=delimiter))
                cells = spaced if _trimmed(spaced) == trimmed else cells
            yield Row(start + 1, trimmed, None if cells == trimmed else cells)
        start = reader.line_num


def _trimmed(cells: list[str]) -> list[str]:
    return [(LINE_END.sub("\n", cell) if "\r" in cell else cell).strip() for cell in cells]


def _refuse_open_quotes(text: str, rows: list[Row], delimiter: str) -> None:
    lines = io.StringIO(text, newline=None).readlines()
    ends = [row.line for row in rows[1:]] + [len(lines) + 1]
    for row, end in zip(rows, ends, strict=False):
        written = [line for line in lines[row.line - 1 : end - 1] if line.strip()]
        try:
            list(csv.reader(written, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            if any("\n" in cell for cell in row.cells) or written[0].count('"') == 1:
                raise ZeroerError(
                    f"a quote in line {row.line} is never closed",
                    'Close it, or write a quote inside a quoted value twice ("").',
                ) from None


def _detect_delimiter(text: str) -> str:
    start = text[: 2**22]
    samples = {mark: list(islice(_parse(start, mark), SAMPLE_ROWS)) for mark in DELIMITERS}
    fits = {mark: _fit(rows) for mark, rows in samples.items()}
    best = [mark for mark, fit in fits.items() if fit == max(fits.values())]
    finds_id, regularity = fits[best[0]]
    if regularity == 0 or (not finds_id and _is_one_column(start, samples[best[0]], best[0])):
        return NO_DELIMITER
    # A comma is the only one of them that is common inside values.
    if len(best) == 2 and best[0] == ",":
        comma_width, other_width = (usual_width(samples[mark])[0] for mark in best)
        if other_width > comma_width:
            return best[1]
    if len(best) > 1:
        raise ZeroerError(
            f"the cells could be separated by {' or by '.join(DELIMITERS[mark] for mark in best)}",
            "Say which with --delimiter.",
        )
    return best[0]


def _fit(rows: list[Row]) -> tuple[bool, float]:
    """Whether this split yields an id heading, and the share of rows that have the usual width."""
    # Only the first row that splits can be the heading: further down, ID may be Idaho.
    first = next((row for row in rows if len(row.cells) > 1), None)
    finds_id = first is not None and first.has_id() and first.line <= TITLE_LINES
    return finds_id, usual_width(rows)[1] / max(len(rows), 1)


def _is_one_column(text: str, rows: list[Row], delimiter: str) -> bool:
    """Whether the delimiter is mere punctuation under a lone heading, as in "Smith, John"."""
    if len(rows[0].cells) > 1:
        return False
    if rows[1].line > rows[0].line + 1:  # a title, set off by an empty line
        return False
    like_prose = delimiter in ",;" and text.count(delimiter + " ") > 0.9 * text.count(delimiter)
    return like_prose or 2 * usual_width(rows)[1] < len(rows)
