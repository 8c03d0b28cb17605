"""Codes without what one system adds and another leaves out: zeros, labels and check digits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from operator import mul

START = r"(?<![^\0])"
SEPARATORS = re.compile(r"[^\w\0]+|_")
# The DE of a tax number, `ISBN-13:`, the (01) of a scanned barcode, and the MWST behind a number.
NAMED = re.compile(rf"{START}\s*(?:(?:isbn|ean|gtin|upc)-?(?:8|1[0234])[: ]|\(01\))")
LABELS = re.compile(rf"{START}[a-z]+(?=\d)|(?<=\d)[a-z]{{3,}}(?=\0)")
PADDING = re.compile(r"(?<!\d)0+(?=\d)")
# A spreadsheet drops the zeros with which many of these begin.
SHORT_ISBN = re.compile(rf"{START}\d{{7,9}}[\dx](?=\0)")
DIMENSIONS = re.compile(r"\d\W* [x×] \d|\d[x×]\d+\.\d|\d\.\d+[x×]\d", re.IGNORECASE)
FEWEST_DIGITS, LONGEST_CODE = 4, 40
GTIN_DIGITS = range(8, 15)
FEWEST_CHECKED = 8
VALID = 0.6  # of a column's values; a tenth of any numbers pass a check digit


@dataclass(frozen=True)
class Coding:
    """What is dropped beside separators and padding. It is stored with the model."""

    labels: bool = False
    check_digits: int = 0  # at the end
    all_but: int = 0  # so many characters before those, as an IBAN's account number; 0: nothing
    isbn: bool = False  # one of ten digits becomes its barcode


def compact(text: str, labels: bool = False) -> str:
    """Of NUL-terminated values."""
    text = SEPARATORS.sub("", NAMED.sub("", text.lower().replace(".0\0", "\0")))
    return LABELS.sub("", text) if labels else text


def recode(text: str, coding: Coding) -> str:
    """Of NUL-terminated values."""
    text = compact(text, coding.labels)
    if coding.isbn:
        text = SHORT_ISBN.sub(lambda found: _as_barcode(found[0]), text)
    if coding.check_digits or coding.all_but:
        stop, start = -coding.check_digits or None, -coding.all_but
        text = "\0".join(code[:stop][start:] for code in text.split("\0"))
    return PADDING.sub("", text)


def is_numbered_code(text: str) -> bool:
    """Mostly digits, unlike a model's name; and no decimal number or measurement."""
    code = compact(text + "\0", labels=True)[:-1]
    digits = sum(map(str.isdigit, code))
    is_decimal = re.fullmatch(r"\W*\d+[.,](?!0$)\d+", text)
    worded = re.search(r"[^\W\d]{2} +[^\W\d]{2}|[/@]\D", text)
    is_code = max(FEWEST_DIGITS, 0.6 * len(code)) <= digits <= LONGEST_CODE
    return is_code and not (is_decimal or worded or DIMENSIONS.search(text))


def barcode_coding(sample: Sequence[str]) -> Coding | None:
    """If most of the values are valid as a UPC, an EAN, a GTIN or an ISBN."""
    codes = [compact(text + "\0", labels=True)[:-1] for text in sample]
    codes = [code for code in codes if len(code) in GTIN_DIGITS]
    if len(codes) < max(VALID * len(sample), FEWEST_CHECKED):
        return None
    from stdnum import ean, isbn  # slow to import, and seldom needed

    others = [code for code in codes if not ean.is_valid(code.zfill(14))]
    books = sum(isbn.is_valid(code.zfill(10)) for code in others)
    if len(codes) - len(others) + books < VALID * len(sample):
        return None
    return Coding(labels=True, isbn=books > len(others) / 2 or _are_books(codes))


def _are_books(codes: Sequence[str]) -> bool:
    return sum(code.lstrip("0").startswith("978") for code in codes) > len(codes) / 2


def _as_barcode(code: str) -> str:
    """As `stdnum.isbn.to_isbn13` does for a valid one, but quickly enough for every row."""
    digits = [min(ord(digit) - ord("0"), 10) for digit in code.zfill(10)]
    if sum(map(mul, digits, range(10, 0, -1))) % 11:
        return code
    check = -sum(map(mul, [9, 7, 8, *digits[:9]], cycle((1, 3)))) % 10
    return f"978{code.zfill(10)[:9]}{check}"
