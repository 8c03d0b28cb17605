"""The rows of a large table that are most like those of a small one.

A few rows hold few of a large column's words, so the two look unlike as wholes. Beside the rows
that share their rarest words they look alike.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.problem import Ints
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.values.columns import Values

MOST_ROWS = 300
LOPSIDED = 5  # times as many rows


def comparable_rows(
    tables: Sequence[ParsedTable], columns: Sequence[Sequence[str]]
) -> list[Ints | slice]:
    """For each table, the rows by which its columns are compared with the other's."""
    rows: list[Ints | slice] = [slice(None), slice(None)]
    side = int(tables[1].size < tables[0].size)
    small, large = tables[side], tables[1 - side]
    if small.size * LOPSIDED > large.size or not (columns[0] and columns[1]):
        return rows
    asking = rows[side] = small.distinct_rows[:MOST_ROWS]
    asked = [small.values[column].of_rows(asking) for column in columns[side]]
    words = np.unique(np.concatenate([values.strings.words()[0].hashes() for values in asked]))
    if not len(words):
        return rows
    held = _holding([large.values[c] for c in columns[1 - side]], large.distinct_rows, words)
    holders = held.sum(axis=0)
    rarity = np.log((len(large.distinct_rows) + 1) / np.maximum(holders, 1))
    wanted = _holding(asked, np.arange(len(asking)), words)
    by_word = held.T.tocsr()
    nearest = []
    for row in range(len(asking)):
        own = wanted.indices[wanted.indptr[row] : wanted.indptr[row + 1]]
        own = own[holders[own] > 0]
        if len(own):
            rivals = by_word[[own[np.argmin(holders[own])]]].indices[:MOST_ROWS]
            nearest.append(rivals[np.argmax(held[rivals][:, own] @ rarity[own])])
    if nearest:
        rows[1 - side] = large.distinct_rows[nearest]
    return rows


def _holding(columns: Sequence[Values], rows: Ints, words: Hashes) -> Any:
    """Which of these rows hold which of the sorted words, in any column: a sparse matrix."""
    from scipy.sparse import csr_array  # a deduplication does without this slow import

    held = csr_array((len(rows), len(words)), dtype=bool)
    for values in columns:
        own, owners = values.strings.words()
        hashes = own.hashes()
        places = np.minimum(words.searchsorted(hashes), len(words) - 1)
        found = words[places] == hashes
        shape = (len(values.strings) + 1, len(words))
        by_value = csr_array((found[found], (owners[found] + 1, places[found])), shape)
        held += by_value[values.codes[rows] + 1]
    return held
