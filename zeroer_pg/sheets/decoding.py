"""Turns a file's bytes into text."""

import codecs
import re

from zeroer_pg.user_error import ZeroerError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old format .xls, or one with a password",
    b"\x1f\x8b": "compressed twice",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"%PDF-": "a PDF file",
}
ENCODING_HINT = "Name it with --encoding, such as cp1251 or shift_jis, or save the file as UTF-8."

# The surrogateescape handler turns byte 0xNN into U+DCNN.
STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Western text has an accented letter here and there. Other scripts fill whole words with high
# bytes, and Windows-1252 leaves five bytes undefined.
NOT_WESTERN = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]|[\udc80-\udc9f\udca1-\udcff]{4}")


def refuse_other_formats(data: bytes) -> None:
    for signature, description in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ZeroerError(f"it is {description}", "Save or unpack it as CSV, .xlsx or Parquet.")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _wide_encoding(data)
    text = _decode_as(data, encoding) if encoding else _decode_utf8_or_western(data, notes)
    # PostgreSQL's text cannot hold NUL, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(len(data[:400]) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ZeroerError(f"there is no encoding called {encoding}", ENCODING_HINT) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ZeroerError(f"line {line} is not valid {encoding}", ENCODING_HINT) from None


def _decode_utf8_or_western(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    stray = sum(map(len, STRAY_BYTES.findall(text)))
    well_formed = len(data) - len(text)
    if well_formed < stray:  # what looks like UTF-8 here is chance
        text = data.decode("ascii", "surrogateescape")
    if foreign := NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise ZeroerError(
            f"the encoding is unknown: line {line} is neither UTF-8 nor Windows-1252", ENCODING_HINT
        )
    notes.append("not UTF-8, so read as Windows-1252; --encoding names another")
    return STRAY_BYTES.sub(
        lambda run: run[0].encode("ascii", "surrogateescape").decode("cp1252"), text
    )
