"""Pairs of rows that share something rare in one attribute, found without comparing rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.arrays.strings import SPACE, Strings
from zeroer_pg.engine.arrays.tokenising import WORDS
from zeroer_pg.engine.arrays.tokens import TokenSets, learn_tokens
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.values.columns import Values

RARE = 6  # rows with one value
SEARCHED_VALUES = 20_000
FIRST_WORDS = 25


@dataclass(frozen=True)
class Anchors:
    """Those of all attributes, one attribute after another."""

    rows: Pairs
    attributes: Ints  # the number of the one that gave each pair
    attribute_count: int

    @staticmethod
    def of(each: Sequence[Pairs]) -> "Anchors":
        left, right = [pairs.left for pairs in each], [pairs.right for pairs in each]
        attributes = np.repeat(np.arange(len(each)), [len(pairs) for pairs in each])
        return Anchors(Pairs(np.concatenate(left), np.concatenate(right)), attributes, len(each))


def first_words(sides: Sequence[Values], codes: Sequence[Ints]) -> TokenSets:
    """Of these values of each side, one after another."""
    strings = Strings.concatenate(
        [
            values.strings.join(chosen[:, None], SPACE, FIRST_WORDS)
            for values, chosen in zip(sides, codes, strict=True)
        ]
    )
    return learn_tokens(strings, WORDS, np.ones(len(strings), np.int64))[0]


def find_anchors(
    tables: Sequence[ParsedTable], columns: Sequence[str], order: Sequence[Hashes], most: int
) -> Pairs:
    """Rows with the same rare value in each table's column, or else with the same rare word.

    `order` has a hash of each table's rows, so that only their content decides which are taken.
    """
    sides = [table.values[column] for table, column in zip(tables, columns, strict=True)]
    counts = [values.counts() for values in sides]
    rare = [np.flatnonzero((count > 0) & (count <= RARE)) for count in counts]
    if len(sides) == 1:
        repeated = rare[0][counts[0][rare[0]] > 1]
        codes = Pairs(repeated, repeated)
    else:
        left, right = (v.strings.hashes()[c] for v, c in zip(sides, rare, strict=True))
        _, *places = np.intersect1d(left, right, assume_unique=True, return_indices=True)
        codes = Pairs(rare[0][places[0]], rare[1][places[1]])
    if len(codes) < most and tables[0].readings[columns[0]].kind == "text":
        codes += _sharing_a_word(sides, [chosen[:SEARCHED_VALUES] for chosen in rare])
    codes = codes[:most]
    if not len(codes):
        return Pairs.none()
    return Pairs(
        _rows(tables[0], columns[0], order[0], codes.left, last=False),
        _rows(tables[-1], columns[-1], order[-1], codes.right, last=True),
    )


def _sharing_a_word(sides: Sequence[Values], codes: Sequence[Ints]) -> Pairs:
    """Pairs of values with words that no third value has, those with the most such words first."""
    words = first_words(sides, codes)
    holders = np.repeat(np.arange(len(words.offsets) - 1), np.diff(words.offsets))
    keys = np.sort(words.tokens.astype(np.int64) >> 8 << 32 | holders)
    _, starts, sizes = np.unique(keys >> 32, return_index=True, return_counts=True)
    starts = starts[sizes == 2]
    pairs = Pairs(keys[starts] & 0xFFFFFFFF, keys[starts + 1] & 0xFFFFFFFF)
    if len(sides) == 2:
        pairs = pairs[(pairs.left < len(codes[0])) & (pairs.right >= len(codes[0]))]
    keys, shared = np.unique(pairs.keys(), return_counts=True)
    pairs = Pairs.from_keys(keys[np.argsort(-shared, kind="stable")])
    every = np.concatenate(codes)
    return Pairs(every[pairs.left], every[pairs.right])


def _rows(table: ParsedTable, column: str, order: Hashes, codes: Ints, last: bool) -> Ints:
    """The first or last row with each value."""
    values = table.values[column]
    wanted = np.zeros(len(values.strings) + 1, bool)
    wanted[codes] = True
    rows = np.flatnonzero(wanted[values.codes])
    rows = rows[np.lexsort((order[rows], values.codes[rows]))]
    return rows[values.codes[rows].searchsorted(codes, "right" if last else "left") - last]
