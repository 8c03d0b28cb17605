"""Writes a table in the format that a file's name asks for, safe to open in a spreadsheet."""

import csv
import gzip
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from numbers import Number
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from zeroer_pg.sheets.cells import as_text, is_missing, values_of
from zeroer_pg.sheets.extras import require_pyarrow
from zeroer_pg.sheets.header import unused_name
from zeroer_pg.user_error import ZeroerError

Writer = Callable[[IO[bytes], pd.DataFrame], None]

FORMULA_START = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
# A spreadsheet may split on these too, and so start a cell in the middle of a value.
OTHER_SEPARATORS = {",": re.compile("[;\t\r]"), "\t": re.compile("[;,\r]")}
EXCEL_ROWS, EXCEL_COLUMNS, EXCEL_CHARACTERS, EXCEL_DIGITS = 2**20, 2**14, 2**15 - 1, 15
EXCEL_FIRST_DAY = date(1900, 3, 1)
WIDEST_COLUMN = 50
OTHER_FORMAT_HINT = "Write it as .csv or .parquet."


@dataclass(frozen=True)
class Style:
    bare_values: bool = False  # CSV gets no apostrophes
    probabilities: Collection[str] = ()  # the headings whose numbers a workbook shows short
    guarded: Counter[str] = field(default_factory=Counter)  # counts the apostrophes, by heading


def writer_for(path: Path, style: Style | None = None) -> Writer | None:
    """None if the name's extension is not one that we write."""
    style = style or Style()
    suffix = path.suffix.lower()
    if suffix == ".gz":
        inner = writer_for(path.with_suffix(""), style)
        return inner and partial(_write_gzip, inner)
    if suffix == ".parquet":
        require_pyarrow()
    writers: dict[str, Writer] = {
        **dict.fromkeys(("", ".csv", ".txt"), partial(write_csv, style=style)),
        ".tsv": partial(write_csv, style=style, delimiter="\t"),
        ".xlsx": partial(write_workbook, style=style),
        ".parquet": write_parquet,
    }
    return writers.get(suffix)


def write_csv(file: IO[bytes], table: pd.DataFrame, style: Style, delimiter: str = ",") -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
    plain, quoted = (
        csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting)
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    try:
        for row in _header_and_rows(table):
            cells = list(map(_csv_text, row))
            for place, cell in enumerate(() if style.bare_values else cells):
                if FORMULA_START.match(cell) and not _is_number(row[place], cell):
                    cells[place] = f"'{cell}"  # a spreadsheet shows this instead of running it
                    style.guarded[as_text(table.columns[place])] += 1
            splits = OTHER_SEPARATORS[delimiter].search("".join(cells))
            (quoted if splits else plain).writerow(cells)
    finally:
        text.detach()  # flushes, and leaves the file open


def _csv_text(value: object) -> str:
    return repr(value) if type(value) is float and math.isfinite(value) else as_text(value)


def _is_number(value: object, text: str) -> bool:
    return isinstance(value, Number) or PLAIN_NUMBER.fullmatch(text) is not None


def _write_gzip(write: Writer, file: IO[bytes], table: pd.DataFrame) -> None:
    content = io.BytesIO()
    write(content, table)
    file.write(gzip.compress(content.getbuffer(), compresslevel=6, mtime=0))


def write_workbook(file: IO[bytes], table: pd.DataFrame, style: Style) -> None:
    import xlsxwriter

    if len(table) >= EXCEL_ROWS or table.shape[1] > EXCEL_COLUMNS:
        raise ZeroerError(f"{len(table):,} rows do not fit in a workbook", OTHER_FORMAT_HINT)
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})  # no temporary file of the data
    sheet = book.add_worksheet()
    styles = {
        kind: book.add_format({"num_format": pattern})
        for kind, pattern in [
            (date, "yyyy-mm-dd"),
            (datetime, "yyyy-mm-dd hh:mm:ss"),
            (time, "hh:mm:ss"),
        ]
    }
    short = book.add_format({"num_format": "0.000"})
    sheet.set_row(0, None, book.add_format({"bold": True}))
    for line, row in enumerate(_header_and_rows(table)):
        for column, value in enumerate(row):
            _write_cell(sheet, line, column, value, styles)
    for column, values in enumerate(zip(*_header_and_rows(table.head(200)), strict=True)):
        width = max(len(as_text(value)) for value in values) + 3
        if values[0] in style.probabilities:
            sheet.set_column(column, column, len(values[0]) + 3, short)
        else:
            sheet.set_column(column, column, min(width, WIDEST_COLUMN))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    book.close()
    file.write(content.getbuffer())


def _write_cell(sheet: Any, line: int, column: int, value: Any, styles: dict[Any, Any]) -> None:
    """Only typed methods: the general one would take text that starts with = for a formula."""
    text = as_text(value)
    if not text:
        return
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(line, column, bool(value))
    elif _fits_a_number_cell(value):
        sheet.write_number(line, column, float(text))
    elif kind := _kind_of_date_cell(value):
        sheet.write_datetime(line, column, value, styles[kind])
    elif len(text) > EXCEL_CHARACTERS:
        raise ZeroerError(
            f"a value in row {line + 1} has more than a cell's {EXCEL_CHARACTERS:,} characters",
            OTHER_FORMAT_HINT,
        )
    elif text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup
        sheet.write_rich_string(line, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(line, column, text)


def _fits_a_number_cell(value: Any) -> bool:
    if isinstance(value, int | np.integer):
        return abs(int(value)) < 10**EXCEL_DIGITS
    if isinstance(value, Decimal):
        return value.is_finite() and len(value.as_tuple().digits) <= EXCEL_DIGITS
    return isinstance(value, float | np.floating) and math.isfinite(value)


def _kind_of_date_cell(value: object) -> type | None:
    if getattr(value, "tzinfo", None):
        return None
    if isinstance(value, datetime):
        return _kind_of_date_cell(value.date()) and (date if value.time() == time() else datetime)
    if isinstance(value, date):
        return date if value >= EXCEL_FIRST_DAY else None
    return time if isinstance(value, time) else None


def write_parquet(file: IO[bytes], table: pd.DataFrame) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def array(column: pd.Series) -> pa.Array:
        if column.dtype != object:
            return pa.array(column)
        values = [None if is_missing(value) or _is_empty(value) else value for value in column]
        kinds = set(map(type, values)) - {type(None)}
        if kinds and (len(kinds) == 1 or kinds <= {int, float}):
            try:
                return pa.array(values)
            except (pa.ArrowException, OverflowError):
                pass
        return pa.array([as_text(value) or None for value in values], pa.string())

    names: list[str] = []
    for heading in table.columns:  # readers refuse a name that repeats
        names.append(unused_name(as_text(heading), names))
    content = pa.BufferOutputStream()
    pq.write_table(pa.table([array(column) for _, column in table.items()], names), content)
    file.write(content.getvalue())


def _is_empty(value: object) -> bool:
    return isinstance(value, str) and not value


def _header_and_rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    yield tuple(table.columns)
    yield from zip(*(values_of(column) for _, column in table.items()), strict=True)
