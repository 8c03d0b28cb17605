"""Columns that describe the row rather than the entity, or nothing at all."""

import re
from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.reading.language.column_names import mentions, simplified
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.values import parsing
from zeroer_pg.engine.reading.values.columns import mostly
from zeroer_pg.engine.reading.values.parsing import is_code
from zeroer_pg.engine.reading.values.shared_codes import meeting, own_coding
from zeroer_pg.engine.reading.values.times import UNIX_TIME

FEWEST_ROWS_TO_JUDGE = 20
COMPARED_VALUES = 5000
UNSHARED = "a reference that no other row has"
UUID = re.compile(r"\{?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?", re.IGNORECASE)
# A digest, an ObjectId, a ULID or the like, perhaps behind a prefix.
TOKEN = re.compile(r"([a-z]+[_-])?(?=.*\d)(?=.*[a-z])[0-9a-z]{20,128}", re.IGNORECASE)
COUNTER = re.compile(r"(\D*)(\d{1,15})")
CHANGE = f"(last ?)?({hint('change')})"
ROW_TIME = f"{CHANGE} ?(at|on|date|time|ts)?|date ?{CHANGE}|[cm]time|last ?(seen|login)"
UNREPEATED = 0.998  # of a column's values; random codes collide now and then
OF_THE_THING = hint("code_of_a_thing")
AUDIT = f"{CHANGE} ?(by|user)|row ?(version|hash)|lock ?version|etag|etl"


def why_bookkeeping(table: ParsedTable, column: str, tables: Sequence[ParsedTable]) -> str | None:
    counts = table.values[column].counts()
    if len(table.values) == 1 or not counts.any() or table.roles[column]:
        return None
    raw, rows = table.raw[column], int(counts.sum())
    if table.readings[column].kind == "date":
        if mentions(column, ROW_TIME):
            return "a row timestamp"
        timed = len(set(map(parsing.time_of_day, raw.sample))) > max(len(raw.sample) / 2, 1)
        unrepeated = timed and len(table.spelling_hashes(column)) > 0.95 * rows
        if unrepeated and not _shared(table, column, tables):
            return "a row timestamp"
    if mentions(column, ROW_TIME) and mostly(raw.sample, UNIX_TIME.fullmatch):
        return "a row timestamp"
    if mentions(column, AUDIT):
        return "an audit column"
    if counts.max() == 1 and _is_surrogate(table, column, rows, tables):
        return "a surrogate id"
    if np.count_nonzero(counts) >= UNREPEATED * rows and _is_reference(table, column, tables):
        return UNSHARED
    return None


def why_uninformative(table: ParsedTable, columns: Sequence[str]) -> dict[str, str]:
    """Those of the columns that are empty or constant."""
    counts = {column: table.values[column].counts() for column in columns}
    empty = {column: "no values" for column in columns if not counts[column].any()}
    constant = {
        column: "one value in every row"
        for column in columns
        if np.count_nonzero(counts[column]) == 1 and counts[column].sum() >= FEWEST_ROWS_TO_JUDGE
    }
    # Where every column is constant the rows are copies of each other, which is worth saying.
    return empty | constant if len(empty) + len(constant) < len(columns) else empty


def _is_surrogate(
    table: ParsedTable, column: str, rows: int, tables: Sequence[ParsedTable]
) -> bool:
    """For a column that repeats no value."""
    if simplified(column) in ("id", "rowid", "rownumber", "pk"):
        return True
    sample = [text.strip() for text in table.raw[column].sample]
    if mostly(sample, lambda text: UUID.fullmatch(text) or TOKEN.fullmatch(text)):
        return not _shared(table, column, tables)
    # A counter, perhaps behind a prefix: its numbers leave few gaps.
    counters = [found for text in sample if (found := COUNTER.fullmatch(text))]
    if rows < FEWEST_ROWS_TO_JUDGE or not counters or len(counters) < len(sample):
        return False
    numbers = [int(found[2]) for found in counters]
    return len({found[1] for found in counters}) == 1 and max(numbers) - min(numbers) < 2 * rows


def _is_reference(table: ParsedTable, column: str, tables: Sequence[ParsedTable]) -> bool:
    """An order number or a listing's URL. As no two rows share one, it could only hide matches."""

    def is_wordy(name: str) -> bool:
        varied = len(table.raw[name].sample) >= FEWEST_ROWS_TO_JUDGE
        return varied and not table.samples[name].holds_codes

    return (
        table.readings[column].kind in ("text", "digits")
        and len(table.raw[column].sample) >= FEWEST_ROWS_TO_JUDGE
        and mostly(table.raw[column].sample, is_code)
        and not mentions(column, OF_THE_THING)
        and any(table.readings[name].kind == "text" and is_wordy(name) for name in table.values)
        and not _shared(table, column, tables)
    )


def _shared(table: ParsedTable, column: str, tables: Sequence[ParsedTable]) -> bool:
    """Whether a column of the other table holds some of the same values, however written.

    Without another table, whether some of its own codes are one in different spellings.
    """
    hashes = table.spelling_hashes(column)
    others = [raw.hashes for other in tables if other is not table for raw in other.raw.values()]
    for other in others:
        fewer, more = sorted((hashes, other), key=len)
        fewer = fewer[:: len(fewer) // COMPARED_VALUES + 1]
        if len(fewer):
            found = np.sum(more.take(more.searchsorted(fewer), mode="clip") == fewer)
            if found > 1 + 0.01 * len(fewer) or found == min(s.size for s in tables):
                return True
    if not (own := table.codes(column)):
        return False
    if len(tables) == 1:
        return own_coding(own) is not None
    theirs = (other.codes(name) for other in tables if other is not table for name in other.raw)
    return any(codes and meeting(own, codes).is_telling for codes in theirs)
