"""Reads a file of any known format. Its first bytes tell the format, whatever its name says."""

import sys
from pathlib import Path

from zeroer_pg.sheets.decoding import decode, refuse_other_formats
from zeroer_pg.sheets.delimited import split_rows
from zeroer_pg.sheets.extras import require_pyarrow
from zeroer_pg.sheets.sheet import Format, Sheet
from zeroer_pg.sheets.tidying import sheet_of_rows, sheet_of_typed_columns
from zeroer_pg.sheets.unpacking import gunzip
from zeroer_pg.user_error import ZeroerError

STANDARD_INPUT = "-"
GZIP, ZIP, PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15"
PROMISED = {".xlsx": "an Excel workbook", ".xlsm": "an Excel workbook", ".parquet": "Parquet"}


def read_bytes(name: str) -> bytes:
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise ZeroerError("nothing is piped to standard input", "Name a file in place of -.")
        return sys.stdin.buffer.read()
    try:
        return Path(name).read_bytes()
    except OSError as error:
        raise ZeroerError(f"cannot read {name}: {error.strerror}") from None


def is_workbook(data: bytes) -> bool:
    return data.startswith(ZIP)


def read_sheet(name: str, data: bytes, key: str | None, form: Format) -> Sheet:
    """`name` is the file's, for messages."""
    try:
        return _read(data, PROMISED.get(Path(name).suffix.lower()), key, form)
    except ZeroerError as error:
        raise ZeroerError(f"{name}: {error.message}", error.hint) from None


def _read(data: bytes, promised: str | None, key: str | None, form: Format) -> Sheet:
    notes: list[str] = []
    if data.startswith(GZIP):
        data = gunzip(data, form.unpack_limit_mb)
    if is_workbook(data):
        from zeroer_pg.sheets.workbook import read_workbook  # slow to import

        return sheet_of_rows(read_workbook(data, form, notes), key, form.header_line, notes)
    if data.startswith(PARQUET) or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        require_pyarrow()
        from zeroer_pg.sheets.parquet import read_parquet  # slow to import

        return sheet_of_typed_columns(read_parquet(data, form.unpack_limit_mb), key)
    refuse_other_formats(data)
    if promised and data and not _is_table_of_text(data, form):
        raise ZeroerError(
            f"it is not {promised}, although its name says so", "Save or download it again."
        )
    rows = split_rows(decode(data, form.encoding, notes), form.delimiter)
    return sheet_of_rows(rows, key, form.header_line, notes)


def _is_table_of_text(data: bytes, form: Format) -> bool:
    """Some programs export CSV under the name of a workbook."""
    try:
        rows = split_rows(decode(data, form.encoding, []), form.delimiter)
    except ZeroerError:
        return False
    return len(rows) > 1 and len(rows[-1].cells) > 1
