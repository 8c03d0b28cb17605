"""Compiled string measures that rapidfuzz lacks.

Strings and token lists come as a `Ragged`; `left` and `right` name the two rows of each pair.
"""

from typing import NamedTuple

import numpy as np

from zeroer_pg.engine.jit import kernel
from zeroer_pg.engine.problem import Ints


class Ragged(NamedTuple):
    """Row i is items[starts[i] : starts[i + 1]]."""

    items: Ints  # int32
    starts: Ints  # int64


@kernel
def distinct_items(items: Ints, starts: Ints, vocabulary: int) -> tuple[Ints, Ints]:
    """Each row without its repeats."""
    last_row = np.full(vocabulary, -1, np.int32)
    kept, kept_starts, count = np.empty_like(items), np.zeros_like(starts), 0
    for row in range(len(starts) - 1):
        for item in items[starts[row] : starts[row + 1]]:
            if last_row[item] != row:
                last_row[item] = row
                kept[count] = item
                count += 1
        kept_starts[row + 1] = count
    return kept[:count], kept_starts


@kernel
def shared_counts(items: Ints, starts: Ints, vocabulary: int, left: Ints, right: Ints) -> Ints:
    """The sizes of the intersections. Fastest when equal left rows are adjacent."""
    marked_by = np.full(vocabulary, -1, np.int32)
    counts = np.empty(len(left), np.int32)
    for pair in range(len(left)):
        row = left[pair]
        if pair == 0 or row != left[pair - 1]:
            for item in items[starts[row] : starts[row + 1]]:
                marked_by[np.uint32(item)] = row
        count = 0
        for item in items[starts[right[pair]] : starts[right[pair] + 1]]:
            count += marked_by[np.uint32(item)] == row
        counts[pair] = count
    return counts


@kernel
def alignments(characters: Ints, starts: Ints, longest: int, left: Ints, right: Ints) -> Ints:
    """Needleman-Wunsch and Smith-Waterman scores, (2, pairs): match 1, mismatch 0, gap -1."""
    scores = np.empty((2, len(left)), np.int32)
    whole_row, local_row = np.empty(longest, np.int64), np.empty(longest, np.int64)
    for pair in range(len(left)):
        first = characters[starts[left[pair]] : starts[left[pair] + 1]]
        second = characters[starts[right[pair]] : starts[right[pair] + 1]]
        for j in range(len(second)):
            whole_row[j], local_row[j] = -j - 1, 0
        whole, best = -len(second), 0
        for i in range(len(first)):
            character = first[i]
            whole_diagonal, whole, local_diagonal, local = -i, -i - 1, 0, 0
            for j in range(len(second)):
                same = np.int64(character == second[j])
                whole_above, local_above = whole_row[j], local_row[j]
                whole = max(max(whole_diagonal + same, whole_above - 1), whole - 1)
                local = max(max(local_diagonal + same, local_above - 1), local - 1)
                whole_row[j], local_row[j] = whole, local
                whole_diagonal, local_diagonal = whole_above, local_above
                best = max(best, local)
        scores[0, pair], scores[1, pair] = whole, best
    return scores
