"""Reading one column: what kind of values it holds, and those values in comparable form."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from zeroer_pg.engine import parsing
from zeroer_pg.engine.normalise import normalise
from zeroer_pg.engine.problem import Column, Floats, Ints
from zeroer_pg.engine.strings import Strings, factorise, to_units

Kind = Literal["text", "digits", "number", "date", "point"]

SAMPLE_SIZE = 300
CLEAR_MAJORITY = 0.8
PLACEHOLDERS = (
    *("n a", "na", "null", "none", "nil", "nan", "unknown", "unk", "missing", "undefined", "tbd"),
    *("not available", "not applicable", "not known", "not provided", "not specified", "blank"),
    *("infinity", "inf", "xxx"),
    *(digit * length for digit in "09" for length in range(5, 16)),
)
PLACEHOLDER_HASHES = Strings.of(PLACEHOLDERS)


@dataclass(frozen=True)
class Reading:
    """How a column is read. It is stored with the model, so that new rows are read alike."""

    kind: Kind = "text"
    day_first: bool = False
    decimal_comma: bool = False
    fillers: Sequence[int] = ()  # hashes of values that stand for "unknown" in this column


@dataclass(frozen=True)
class Values:
    codes: Ints  # for each row, an index into `strings`; -1 where the value is missing
    strings: Strings
    numbers: Floats  # (values, 2): a number, a day or a point; NaN where there is none

    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.strings) + 1)[1:]

    def row_numbers(self) -> Floats:
        return np.append(self.numbers, [[np.nan, np.nan]], axis=0)[self.codes]

    def without(self, hashes: Sequence[int] | Ints) -> "Values":
        missing = np.isin(self.strings.hashes(), np.array(hashes, np.uint64))
        return replace(self, codes=np.where(np.append(missing, True)[self.codes], -1, self.codes))


@dataclass(frozen=True)
class RawColumn:
    """A column's distinct spellings, each with its terminating NUL."""

    name: str
    codes: Ints
    spellings: Strings
    declared_type: str

    @staticmethod
    def of(column: Column) -> "RawColumn":
        units = to_units(column.data.decode(errors="replace"))
        rows = Strings(units, np.append(0, np.flatnonzero(units == 0) + 1))
        return RawColumn(column.name, *rows.distinct(), column.declared_type)

    def text(self) -> str:
        return self.spellings.units.tobytes().decode("utf-16-le", "replace")

    def sample(self) -> list[str]:
        """Some distinct values that are no placeholders. Hash order makes them a fair draw."""
        texts = [self.spellings.text(i)[:-1] for i in range(min(SAMPLE_SIZE, len(self.spellings)))]
        hashes = normalise("".join(text + "\0" for text in texts)).hashes()
        known = (hashes != 0) & ~np.isin(hashes, PLACEHOLDER_HASHES.hashes())
        return [text for text, keep in zip(texts, known, strict=True) if keep]


def mostly(sample: Sequence[str], test: Callable[[str], object]) -> bool:
    return bool(sample) and sum(bool(test(text)) for text in sample) >= CLEAR_MAJORITY * len(sample)


def infer_reading(column: RawColumn) -> Reading:
    sample = column.sample()
    day_first, comma = parsing.puts_day_first(sample), parsing.uses_decimal_comma(sample)
    if mostly(sample, lambda text: parsing.parse_date(text, day_first)):
        return Reading("date", day_first=day_first)
    if mostly(sample, lambda text: not math.isnan(parsing.parse_point(text)[0])):
        return Reading("point")
    # Long or zero-padded whole numbers name things (postcodes, phones); they measure nothing.
    labels = mostly(sample, lambda text: re.fullmatch(r"\d{5,}|0\d+|\d{3}( \d{3})+", text.strip()))
    if not labels and mostly(
        sample, lambda text: not math.isnan(parsing.parse_number(text, comma))
    ):
        return Reading("number", decimal_comma=comma)
    if mostly(sample, lambda text: re.fullmatch(r"[\W\d]*", text)):
        return Reading("digits")
    return Reading("text")


def read(column: RawColumn, reading: Reading) -> Values:
    text = column.text()
    numbers = np.full((len(column.spellings), 2), np.nan)
    if reading.kind in ("text", "digits"):
        strings = normalise(text, keep_spaces=reading.kind == "text")
    else:
        parsed = [_parse(spelling, reading) for spelling in text.split("\0")[:-1]]
        strings = Strings.of(canonical for canonical, _ in parsed)
        numbers = np.array([number for _, number in parsed], float).reshape(-1, 2)
    codes, examples = factorise(strings.hashes())
    values = Values(
        np.append(codes, np.int32(-1))[column.codes], strings.take(examples), numbers[examples]
    )
    placeholders = PLACEHOLDER_HASHES.hashes()
    if reading.kind == "digits":
        placeholders = np.append(
            placeholders, Strings.of(p.replace(" ", "") for p in PLACEHOLDERS).hashes()
        )
    return values.without([*placeholders, *reading.fillers])


def _parse(text: str, reading: Reading) -> tuple[str, tuple[float, float]]:
    """A value's one canonical spelling, and its position."""
    nowhere = (math.nan, math.nan)
    if reading.kind == "point":
        point = parsing.parse_point(text)
        return ("" if math.isnan(point[0]) else f"{point[0]} {point[1]}"), point
    if reading.kind == "number":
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
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    for fillers in (3, 2, 1):
        rest = counts[order[fillers:]]
        hardly_repeats = len(rest) >= max(10, int(rest.sum()) / 3)
        if hardly_repeats and counts[order[fillers - 1]] >= max(10, 5 * rest[0]):
            return [int(h) for h in values.strings.hashes()[order[:fillers]]]
    return []
