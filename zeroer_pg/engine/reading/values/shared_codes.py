"""Finding the way to read two columns of codes, or one, in which most of the codes meet."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import mode

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.reading.values import codes
from zeroer_pg.engine.reading.values.codes import Coding
from zeroer_pg.engine.reading.values.columns import RawColumn, mostly
from zeroer_pg.engine.reading.values.lists import taken_apart
from zeroer_pg.engine.reading.values.normalise import normalise
from zeroer_pg.engine.reading.values.row_sample import RowSample

SEARCHED_VALUES = 30_000  # of two columns with a million each, 900 still meet
SHORTEST_CUT = 6  # characters that a cut must leave
LEAST_SHARED = 0.01  # of the smaller column's values
BEYOND_CHANCE = 3  # times as many as meet a neighbouring number
WORTH_A_CUT = 1.1  # times as many as meet without it
WHOLE_NUMBER = re.compile(r"\d{5,}(\.0)?")
# Codes are often issued in short runs, which a thousand leaves behind. A counter's run is long.
THOUSANDS = re.compile(r"[0-9](?=[^\0]{3}\0)")


@dataclass
class CodeColumn:
    """Some of a column's distinct codes."""

    text: str  # each with a NUL behind it
    sample: list[str]
    spaced: bool  # whether its spaces count as it is read otherwise
    _keys: dict[tuple[Coding | None, bool], Hashes] = field(default_factory=dict)

    @staticmethod
    def of(column: RawColumn, sample: RowSample) -> "CodeColumn | None":
        """None unless it holds codes. A year or a price is a number."""
        reading, is_whole = sample.reading, mostly(sample.texts, WHOLE_NUMBER.fullmatch)
        fitting = reading.kind in ("text", "digits") or (reading.kind == "number" and is_whole)
        if not fitting or not mostly(sample.texts, codes.is_numbered_code):
            return None
        text = column.spellings.part(
            slice(0, min(len(column.spellings), SEARCHED_VALUES))
        ).decoded()
        text = taken_apart(text, reading.listing)[0] if reading.listing else text
        return CodeColumn(text, sorted(set(sample.texts)), reading.kind == "text")

    @cached_property
    def barcode(self) -> Coding | None:
        return codes.barcode_coding(self.sample)

    @cached_property
    def length(self) -> int:
        """The usual one."""
        return mode(len(codes.compact(text + "\0", labels=True)) - 1 for text in self.sample)

    def keys(self, coding: Coding | None, decoys: bool = False) -> Hashes:
        """Ascending. Decoys are a thousand off, and so meet others only by chance."""
        if (coding, decoys) not in self._keys:
            text = codes.recode(self.text, coding) if coding else self.text
            if decoys:
                text = THOUSANDS.sub(lambda digit: str(int(digit[0]) ^ 1), text)
            hashes = normalise(text, keep_spaces=self.spaced).hashes()
            self._keys[coding, decoys] = np.unique(hashes[hashes != 0])
        return self._keys[coding, decoys]


@dataclass(frozen=True)
class Meeting:
    codings: tuple[Coding | None, Coding | None]  # None: as the column is read anyway
    shared: int
    is_telling: bool  # whether enough codes meet, and not by chance


def meeting(left: CodeColumn, right: CodeColumn) -> Meeting:
    """The simplest codings that let about the most codes meet."""

    def count(one: Coding | None, other: Coding | None, decoys: bool = False) -> int:
        ones, others = left.keys(one, decoys), right.keys(other)
        return int(np.sum(others.searchsorted(ones, "right") - others.searchsorted(ones)))

    def met(one: Coding | None, other: Coding | None) -> Meeting:
        shared, fewer = count(one, other), min(len(left.keys(None)), len(right.keys(None)))
        enough = shared >= min(2 + LEAST_SHARED * fewer * (fewer < SEARCHED_VALUES), fewer)
        return Meeting(
            (one, other), shared, enough and shared > BEYOND_CHANCE * count(one, other, True)
        )

    if left.barcode and right.barcode:
        both = replace(left.barcode, isbn=left.barcode.isbn or right.barcode.isbn)
        return met(both, both)
    whole = (None, Coding(), Coding(labels=True))
    best = max((met(coding, coding) for coding in whole), key=lambda each: each.shared)
    bare = Coding(labels=True)
    cuts = [
        *((cut, bare) for cut in _cuts(left, right)),
        *((bare, cut) for cut in _cuts(right, left)),
    ]
    for codings in cuts:
        if count(*codings) > WORTH_A_CUT * best.shared and (found := met(*codings)).is_telling:
            best = found
    return best


def own_coding(column: CodeColumn) -> Coding | None:
    """For a column that is compared with itself; None if no two of its codes would meet."""
    if column.barcode:
        return column.barcode
    if column.length <= SHORTEST_CUT:  # as a range of pages is
        return None
    plain, bare = Coding(), Coding(labels=True)
    # Labels that tell series apart, as INV-1001 from CRN-1001, are never left out of a value.
    unlabelled = np.intersect1d(column.keys(plain), column.keys(bare), assume_unique=True)
    merged = len(column.keys(plain)) - len(column.keys(bare))
    by_chance = np.isin(column.keys(bare, decoys=True), column.keys(bare)).mean()
    is_telling = merged > BEYOND_CHANCE * by_chance * len(unlabelled)
    if 0 < merged <= len(unlabelled) and is_telling:
        return bare
    return plain if len(column.keys(plain)) < len(column.keys(None)) else None


def _cuts(longer: CodeColumn, shorter: CodeColumn) -> Iterator[Coding]:
    if shorter.length >= SHORTEST_CUT:
        for check_digits in range(3):
            if check_digits:
                yield Coding(True, check_digits)
            if longer.length - check_digits > shorter.length:
                yield Coding(True, check_digits, shorter.length)
