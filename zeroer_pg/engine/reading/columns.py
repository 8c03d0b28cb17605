"""Reading one column: what kind of values it holds, and those values in comparable form."""

import codecs
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np

from zeroer_pg.engine.arrays.strings import Hashes, Strings, factorise, to_units
from zeroer_pg.engine.problem import Column, Floats, Ints
from zeroer_pg.engine.reading import parsing
from zeroer_pg.engine.reading.normalise import normalise

Kind = Literal["text", "digits", "number", "date", "point", "flag"]

SAMPLE_SIZE = 300
SAMPLED_CHARACTERS = 200
MOST_FILLERS = 8
CLEAR_MAJORITY = 0.8
PLACEHOLDERS = (
    *("n a", "na", "null", "none", "nil", "nan", "unknown", "unk", "missing", "undefined", "tbd"),
    *("not available", "not applicable", "not known", "not provided", "not specified", "blank"),
    *("infinity", "inf", "xxx", "empty", "no data", "no value", "not set", "not given", "n k"),
    *("000 000 0000", "999 999 9999", "000 00 0000", "999 99 9999", "0000 00 00", "00 00 0000"),
    *(digit * length for digit in "09" for length in range(5, 16)),
)
# The least and greatest dates of common databases and spreadsheets.
PLACEHOLDER_DAYS = ("00010101", "17530101", "18991230", "18991231", "19000101", "99991231")
LABEL = re.compile(r"\d{5,}|\+\d{7,}|0\d+|\d{3}( \d{3})+")
WITHOUT_LETTERS = re.compile(r"[\W\d]*")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """A SQL_ASCII database holds whatever bytes its clients sent."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("zeroer_windows_1252", _as_windows_1252)


@dataclass(frozen=True)
class Reading:
    """How a column is read. It is stored with the model, so that new rows are read alike."""

    kind: Kind = "text"
    day_first: bool = False
    decimal_comma: bool = False
    fillers: Sequence[int] = ()  # hashes of values that stand for "unknown" in this column
    form: str | None = None  # the canonical form of its values, if they have one


@dataclass(frozen=True)
class Values:
    codes: Ints  # for each row, an index into `strings`; -1 where the value is missing
    strings: Strings
    numbers: Floats  # (values, 2): a number, a day or a point; NaN where there is none

    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.strings) + 1)[1:]

    def row_numbers(self) -> Floats:
        return np.append(self.numbers, [[np.nan, np.nan]], axis=0)[self.codes]

    def of_rows(self, rows: Ints) -> "Values":
        """Of these rows, and with only the values that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.strings) + 1)[1:] > 0
        kept = np.flatnonzero(used)
        renumbered = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(-1))
        return Values(renumbered[codes], self.strings.take(kept), self.numbers[kept])

    def without(self, hashes: Sequence[int] | Ints) -> "Values":
        missing = np.isin(self.strings.hashes(), np.array(hashes, np.uint64))
        return replace(self, codes=np.where(np.append(missing, True)[self.codes], -1, self.codes))


@dataclass(frozen=True)
class RawColumn:
    """A column's distinct spellings, each with its terminating NUL."""

    name: str
    codes: Ints
    spellings: Strings

    @staticmethod
    def of(column: Column) -> "RawColumn":
        units = to_units(column.data.decode(errors="zeroer_windows_1252"))
        rows = Strings(units, np.append(0, np.flatnonzero(units == 0) + 1))
        return RawColumn(column.name, *rows.distinct())

    @cached_property
    def hashes(self) -> Hashes:
        """Of the spellings; ascending."""
        return self.spellings.hashes()

    @cached_property
    def sample(self) -> list[str]:
        """Some distinct values that are no placeholders. Hash order makes them a fair draw."""
        drawn = range(min(2 * SAMPLE_SIZE, len(self.spellings)))
        texts = [self.spellings.text(i)[:-1][:SAMPLED_CHARACTERS] for i in drawn]
        hashes = normalise("".join(text + "\0" for text in texts)).hashes()
        known = (hashes != 0) & ~np.isin(hashes, placeholders("text"))
        return [text for text, keep in zip(texts, known, strict=True) if keep][:SAMPLE_SIZE]


@cache
def placeholders(kind: Kind) -> Hashes:
    """A reading drops words by failing to parse them, but keeps these."""
    spellings = {
        "digits": [text.replace(" ", "") for text in PLACEHOLDERS],
        "date": [*PLACEHOLDERS, *PLACEHOLDER_DAYS],
    }
    return Strings.of(spellings.get(kind, PLACEHOLDERS)).hashes()


def mostly(
    sample: Sequence[str], test: Callable[[str], object], share: float = CLEAR_MAJORITY
) -> bool:
    return bool(sample) and sum(bool(test(text)) for text in sample) >= share * len(sample)


def reading_as(kind: Kind, column: RawColumn, share: float = CLEAR_MAJORITY) -> Reading | None:
    """The reading of this kind, if it suits that share of the column's values."""
    sample = column.sample
    day_first = kind == "date" and parsing.puts_day_first(sample)
    comma = kind == "number" and parsing.uses_decimal_comma(sample)
    tests: dict[Kind, Callable[[str], object]] = {
        "date": lambda text: parsing.parse_date(text, day_first),
        "point": lambda text: not math.isnan(parsing.parse_point(text)[0]),
        "number": lambda text: not math.isnan(parsing.parse_number(text, comma)),
        "flag": lambda text: parsing.parse_flag(text) is not None,
        "digits": WITHOUT_LETTERS.fullmatch,
        "text": bool,
    }
    return Reading(kind, day_first, comma) if mostly(sample, tests[kind], share) else None


def infer_reading(column: RawColumn) -> Reading:
    # Long or zero-padded whole numbers name things (postcodes, phones); they measure nothing.
    labels = mostly(column.sample, lambda text: LABEL.fullmatch(text.strip()))
    kinds: list[Kind] = ["date", "point", "digits" if labels else "number", "flag", "digits"]
    return next(filter(None, (reading_as(kind, column) for kind in kinds)), Reading("text"))


def read(column: RawColumn, reading: Reading) -> Values:
    text = column.spellings.decoded()
    numbers = np.full((len(column.spellings), 2), np.nan)
    if reading.kind == "flag":
        words = {True: "true", False: "false", None: ""}
        text = "\0".join(words[parsing.parse_flag(each)] or each for each in text.split("\0"))
    if reading.kind in ("text", "digits", "flag"):
        strings = normalise(text, keep_spaces=reading.kind != "digits")
    else:
        parsed = [_parse(spelling, reading) for spelling in text.split("\0")[:-1]]
        strings = Strings.of(canonical for canonical, _ in parsed)
        numbers = np.array([number for _, number in parsed], float).reshape(-1, 2)
    codes, examples = factorise(strings.hashes())
    values = Values(
        np.append(codes, np.int32(-1))[column.codes], strings.take(examples), numbers[examples]
    )
    return values.without([*placeholders(reading.kind), *reading.fillers])


def _parse(text: str, reading: Reading) -> tuple[str, tuple[float, float]]:
    """A value's one canonical spelling, and its position."""
    nowhere = (math.nan, math.nan)
    if reading.kind == "point":
        point = parsing.parse_point(text)
        return ("" if math.isnan(point[0]) else f"{point[0]} {point[1]}"), point
    if reading.kind == "number":
        if reading.form == "date_part":
            number = parsing.parse_date_part(text, reading.day_first)
        else:
            number = parsing.parse_number(text, reading.decimal_comma)
        return ("" if math.isnan(number) else f"{number + 0.0:.15g}"), (number, 0.0)
    if day := parsing.parse_date(text, reading.day_first):
        return day.isoformat().replace("-", ""), (day.toordinal(), 0.0)
    # A mistyped date still resembles the right one.
    digits = re.sub(r"\D", "", text[:80])
    return (digits if digits.strip("0") else ""), nowhere


def find_fillers(values: Values, rows: Ints) -> list[int]:
    """Values that fill many of these rows in a column whose other values hardly repeat."""
    counts = replace(values, codes=values.codes[rows]).counts()
    if counts.max(initial=0) < 10:
        return []
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    for fillers in range(MOST_FILLERS, 0, -1):
        rest = counts[order[fillers:]]
        # Many frequent values are more often a column's large cities or brands.
        hardly_repeats = len(rest) >= max(10, int(rest.sum()) / (3 if fillers <= 3 else 1.5))
        if hardly_repeats and counts[order[fillers - 1]] >= max(10, 5 * rest[0]):
            return [int(h) for h in values.strings.hashes()[order[:fillers]]]
    return []
