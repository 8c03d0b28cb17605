"""Compiled string measures that rapidfuzz lacks.

Strings and token lists come as a `Ragged`; `left` and `right` name the two rows of each pair.
"""

from typing import NamedTuple

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Ints

LANES = 64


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
def common_prefixes(characters: Ints, starts: Ints, left: Ints, right: Ints, limit: int) -> Ints:
    lengths = np.zeros(len(left), np.int32)
    for pair in range(len(left)):
        a, b = starts[left[pair]], starts[right[pair]]
        for at in range(min(limit, starts[left[pair] + 1] - a, starts[right[pair] + 1] - b)):
            if characters[a + at] != characters[b + at]:
                break
            lengths[pair] += 1
    return lengths


def alignments(strings: Ragged, lengths: Ints, left: Ints, right: Ints) -> Ints:
    """Needleman-Wunsch and Smith-Waterman scores, (2, pairs): match 1, mismatch 0, gap -1.

    Pairs of like lengths are aligned side by side, one to a vector lane, in 16 bits.
    """
    swap = lengths[left] < lengths[right]
    longer, shorter = np.where(swap, right, left), np.where(swap, left, right)
    order = np.argsort(lengths[longer] // 4 << 16 | lengths[shorter])
    scores = np.empty((2, len(order)), np.int16)
    for start in range(0, len(order), LANES):
        lanes = order[start : start + LANES]
        scores[:, lanes] = _align(*strings, longer[lanes], shorter[lanes])
    return scores


@kernel
def _transposed(characters: Ints, starts: Ints, rows: Ints, padding: int) -> Ints:
    """(longest length, rows): each string down a column."""
    longest = 0
    for row in rows:
        longest = max(longest, starts[row + 1] - starts[row])
    columns = np.full((longest, len(rows)), padding, np.int32)
    for lane, row in enumerate(rows):
        for at in range(starts[row + 1] - starts[row]):
            columns[at, lane] = characters[starts[row] + at]
    return columns


@kernel
def _align(characters: Ints, starts: Ints, left: Ints, right: Ints) -> Ints:
    # The two paddings match nothing, so they cannot improve a local alignment.
    first = _transposed(characters, starts, left, -1)
    second = _transposed(characters, starts, right, -2).ravel()
    lanes, short = len(left), np.int16
    # A row of each table, cell after cell, and within a cell lane after lane.
    whole, local = np.empty(len(second) + lanes, short), np.zeros(len(second) + lanes, short)
    for at in range(len(whole)):
        whole[at] = -(at // lanes)
    whole_above, local_above = whole.copy(), local.copy()
    same, scores = np.empty(lanes, short), np.zeros((2, lanes), short)
    best = scores[1]
    for i in range(len(first)):
        whole, whole_above, local, local_above = whole_above, whole, local_above, local
        whole[:lanes] = -i - 1
        for at in range(0, len(second), lanes):
            ones, others = first[i], second[at:]
            for lane in range(lanes):
                same[lane] = ones[lane] == others[lane]
            _step(
                whole[at + lanes :], whole[at:], whole_above[at + lanes :], whole_above[at:], same
            )
            cell = local[at + lanes :]
            _step(cell, local[at:], local_above[at + lanes :], local_above[at:], same)
            for lane in range(lanes):
                best[lane] = max(best[lane], cell[lane])
        for lane in range(lanes):
            if starts[left[lane] + 1] - starts[left[lane]] == i + 1:
                length = starts[right[lane] + 1] - starts[right[lane]]
                scores[0, lane] = whole[length * lanes + lane]
    return scores


@kernel
def _step(cell: Ints, before: Ints, above: Ints, diagonal: Ints, same: Ints) -> None:
    for lane in range(len(same)):
        gap = np.int16(max(before[lane], above[lane]) - 1)
        cell[lane] = max(np.int16(diagonal[lane] + same[lane]), gap)
