"""Reading one column: what kind of values it holds, and those values in comparable form."""

import codecs
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from typing import Literal

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, factorise, occurrences, recoded, without_repeats
from zeroer_pg.engine.arrays.strings import Strings, to_units
from zeroer_pg.engine.problem import Column, Floats, Ints
from zeroer_pg.engine.reading.language.lexicon import phrases
from zeroer_pg.engine.reading.values import lists, parsing, times
from zeroer_pg.engine.reading.values.codes import Coding, recode
from zeroer_pg.engine.reading.values.forms import Form, canonical
from zeroer_pg.engine.reading.values.normalise import normalise
from zeroer_pg.engine.reading.values.plain_values import plain_dates, plain_numbers
from zeroer_pg.engine.reading.values.quantities import in_base_units
from zeroer_pg.engine.reading.values.rewriting import synonym_book
from zeroer_pg.engine.reading.values.scripts import Romanised, romanise
from zeroer_pg.engine.reading.values.transliteration import Folding, fold, parted_from_surname
from zeroer_pg.engine.runtime import Runtime

Kind = Literal["text", "digits", "number", "date", "point", "flag"]
Batch = tuple[Strings, Floats | None]  # some values as they are read, and their numbers

SAMPLE_SIZE = 300
SAMPLED_CHARACTERS = 200
CLEAR_MAJORITY = 0.8
PLACEHOLDERS = (
    *phrases("placeholders"),
    *("000 000 0000", "999 999 9999", "000 00 0000", "999 99 9999", "0000 00 00", "00 00 0000"),
    *(digit * length for digit in "09" for length in range(5, 16)),
)
# The least and greatest dates of common databases and spreadsheets.
PLACEHOLDER_DAYS = ("00010101", "17530101", "18991230", "18991231", "19000101", "99991231")
NOBODY = ("no", "na", "none", "noemail", "nomail", "unknown", "test")  # as in none@none.com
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
    form: Form | None = None  # None: normalised and no more
    romanised: Romanised = "nothing"
    folding: Folding = "nothing"
    quantities: bool = False  # whether they are converted
    coding: Coding | None = None
    listing: lists.Listing | None = None
    synonyms: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Values:
    codes: Ints  # for each row, an index into `strings`; -1 where the value is missing
    strings: Strings
    numbers: Floats  # (values, 2): a number, a day or a point; NaN where there is none

    def counts(self) -> Ints:
        """Of each value's rows. The array is not the caller's to change."""
        return self._counts

    @cached_property
    def _counts(self) -> Ints:
        return occurrences(self.codes, len(self.strings))

    def row_numbers(self) -> Floats:
        return np.append(self.numbers, [[np.nan, np.nan]], axis=0)[self.codes]

    def of_rows(self, rows: Ints) -> "Values":
        """Of these rows, and with only the values that they hold."""
        codes = self.codes[rows]
        used = occurrences(codes, len(self.strings)) > 0
        kept = np.flatnonzero(used)
        return Values(
            recoded(codes, np.cumsum(used) - 1), self.strings.take(kept), self.numbers[kept]
        )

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
        codes, data = without_repeats(column.data)
        if data.max(initial=0) < 128:
            units = data.astype(np.uint16)
        else:
            units = to_units(str(data.data, "utf-8", "zeroer_windows_1252"))
        numbers, spellings = Strings(units, np.append(0, np.flatnonzero(units == 0) + 1)).distinct()
        return RawColumn(column.name, recoded(codes, numbers), spellings)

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
def placeholders(kind: Kind | Literal["email"]) -> Hashes:
    """A reading drops words by failing to parse them, but keeps these."""
    spellings = {
        "digits": [text.replace(" ", "") for text in PLACEHOLDERS],
        "date": [*PLACEHOLDERS, *PLACEHOLDER_DAYS],
        "email": [
            *(text.replace(" ", joint) for text in PLACEHOLDERS for joint in ("", ".", "-", "_")),
            *(f"{a}@{b}{end}" for a in NOBODY for b in (*NOBODY, "email") for end in ("", ".com")),
        ],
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
    batch = _read_batch(None, (column.spellings, reading))
    return _values(column, *_distinct(None, (reading, [batch])))


def read_all(columns: Sequence[tuple[RawColumn, Reading]], runtime: Runtime) -> list[Values]:
    """As `read` does each, but in batches."""
    batches = [column.spellings.batches() for column, _ in columns]
    work = [(batch, columns[at][1]) for at, each in enumerate(batches) for batch in each]
    done = iter(list(runtime.map(_read_batch, None, work)))
    parts = [(columns[at][1], list(islice(done, len(each)))) for at, each in enumerate(batches)]
    distinct = runtime.map(_distinct, None, parts)
    return [_values(column, *each) for (column, _), each in zip(columns, distinct, strict=True)]


def _read_batch(_: None, batch: tuple[Strings, Reading]) -> Batch:
    spellings, reading = batch
    if reading.kind in ("number", "date", "point"):
        return _parsed(spellings, reading)
    text = spellings.decoded()
    if reading.kind == "flag":
        words = {True: "true", False: "false", None: ""}
        text = "\0".join(words[parsing.parse_flag(each)] or each for each in text.split("\0"))
    if not reading.listing:
        return _texts(text, reading), None
    text, owners = lists.taken_apart(text, reading.listing)
    members = _texts(text, reading)
    kept = (members.lengths() > 0) & ~np.isin(members.hashes(), _missing(reading))
    return lists.put_together(members, owners, kept, len(spellings)), None


def _texts(text: str, reading: Reading) -> Strings:
    """Of NUL-terminated values."""
    if reading.synonyms:
        plain = replace(reading, synonyms=())
        phrases = "".join(phrase + "\0" for pair in reading.synonyms for phrase in pair)
        return synonym_book(_texts(phrases, plain)).rewrite(_texts(text, plain))
    if reading.coding:
        text = recode(text, reading.coding)
    if reading.quantities:
        text = in_base_units(text)
    if not reading.form:
        return normalise(text, keep_spaces=reading.kind != "digits")
    if reading.folding == "nothing":
        return romanise(canonical(text, reading.form), reading.romanised)
    text = parted_from_surname(text) if reading.form == "full_name" else text
    strings = romanise(canonical(text, reading.form), reading.romanised)
    # Once folded, a placeholder would no longer be known.
    known = ~np.isin(strings.hashes(), placeholders("text"))
    return fold(strings.take(np.where(known, np.arange(len(strings)), -1)), reading.folding)


def _missing(reading: Reading) -> Hashes:
    """Ascending."""
    known_as = placeholders("email" if reading.form == "email" else reading.kind)
    return np.sort(np.append(known_as, np.array(reading.fillers, np.uint64)))


def _distinct(_: None, work: tuple[Reading, list[Batch]]) -> tuple[Ints, Batch]:
    """Each spelling's index among the column's values (or -1), and those values."""
    reading, batches = work
    strings = Strings.concatenate([strings for strings, _ in batches])
    parsed = [numbers for _, numbers in batches if numbers is not None]
    batches.clear()
    hashes = strings.hashes()
    missing = _missing(reading)
    hashes[missing.take(missing.searchsorted(hashes), mode="clip") == hashes] = 0
    codes, examples = factorise(hashes)
    return codes, (strings.take(examples), np.concatenate(parsed)[examples] if parsed else None)


def _values(column: RawColumn, codes: Ints, values: Batch) -> Values:
    strings, numbers = values
    if numbers is None:
        numbers = np.broadcast_to(np.nan, (len(strings), 2))
    return Values(recoded(column.codes, codes), strings, numbers)


def _parsed(spellings: Strings, reading: Reading) -> Batch:
    numbers = np.zeros((len(spellings), 2))
    if reading.form == "time":
        return _parsed_times(spellings.decoded().split("\0")[:-1], reading)
    if reading.kind == "date":
        strings, numbers[:, 0] = plain_dates(spellings)
    elif reading.kind == "number" and not reading.form:
        strings, numbers[:, 0] = plain_numbers(spellings, reading.decimal_comma)
    else:
        strings, numbers[:, 0] = Strings.of([]), np.nan
    others = np.flatnonzero(np.isnan(numbers[:, 0]))
    parsed = [_parse(text, reading) for text in spellings.take(others).decoded().split("\0")[:-1]]
    numbers[others] = np.reshape([number for _, number in parsed], (-1, 2))
    places = np.arange(len(spellings))
    places[others] = len(strings) + np.arange(len(others))
    spelled = Strings.of(spelling for spelling, _ in parsed)
    return Strings.concatenate([strings, spelled]).take(places), numbers


def _parsed_times(texts: Sequence[str], reading: Reading) -> Batch:
    numbers = np.zeros((len(texts), 2))
    if reading.kind == "date":
        numbers[:, 0] = [times.parse_time(text, reading.day_first) for text in texts]
    else:
        numbers[:, 0] = [times.parse_clock(text) for text in texts]
    return times.spelled_times(numbers[:, 0]), numbers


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
        number = abs(number) if reading.form == "magnitude" else number
        return ("" if math.isnan(number) else f"{number + 0.0:.15g}"), (number, 0.0)
    if day := parsing.parse_date(text, reading.day_first):
        return day.isoformat().replace("-", ""), (day.toordinal(), 0.0)
    # A mistyped date still resembles the right one.
    digits = re.sub(r"\D", "", text[:80])
    if reading.form == "birth_date":
        digits = parsing.partial_date(text, reading.day_first) or digits
    return (digits if digits.strip("0") else ""), nowhere
