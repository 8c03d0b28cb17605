"""Kernels that compare many pairs of strings or token sets. An index of -1 gives NaN."""

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch_row
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets
from zeroer_pg.engine.problem import Floats, Ints

EDITED_PREFIX = 64  # characters: one machine word


def without_repeats(left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
    """Most repeats left out, and each pair's place among the rest. One -1 makes both -1."""
    kept, places = np.empty((2, len(left) + 1), np.int32), np.empty(len(left), np.intp)
    count = _drop_repeats(left, right, kept, places)
    return kept[0, :count], kept[1, :count], places


def shared_weight(sets: TokenSets, left: Ints, right: Ints) -> Floats:
    """The dot products of the weight vectors."""
    products = np.empty(len(left), np.float32)
    _dot(sets.tokens, sets.offsets, sets.squared_norms, left, right, products)
    return products


def cosine(sets: TokenSets, left: Ints, right: Ints) -> Floats:
    norms = sets.squared_norms
    return shared_weight(sets, left, right) / np.sqrt(np.maximum(norms[left] * norms[right], 1))


def edit_similarity(strings: Strings, left: Ints, right: Ints) -> Floats:
    """1 - edits / length. Swapping two neighbouring characters is one edit.

    Where one string abridges the other, as an initial or "rd" does, each omission is half an edit.
    """
    similarities = np.empty(len(left), np.float32)
    _edit(strings.units, strings.offsets, left, right, similarities)
    return similarities


@kernel
def _drop_repeats(left: Ints, right: Ints, kept: Ints, places: Ints) -> int:
    """Each slot of the table remembers the place of the last pair that fell into it."""
    table, count = np.zeros(1 << 14, np.uint32), 1
    kept[0, 0] = kept[1, 0] = -1
    for pair in range(len(left)):
        missing = (left[pair] | right[pair]) >> 31
        a, b = left[pair] | missing, right[pair] | missing
        slot = np.uint64((a * 0x2545F4914F6CDD1D + b) * 0x5851F42D4C957F2D) >> np.uint64(50)
        known = table[slot]
        new = (kept[0, known] != a) | (kept[1, known] != b)
        kept[0, count], kept[1, count] = a, b
        table[slot] = places[pair] = known + (count - known) * new
        count += new
    return count


@kernel
def _dot(
    tokens: Tokens, offsets: Ints, squared_norms: Floats, left: Ints, right: Ints, products: Floats
) -> None:
    """Marks the left set in a bitmap, which serves all its consecutive pairs."""
    marks = np.zeros(1 << 18, np.uint64)
    one, marked = np.uint64(1), -1
    for pair in range(len(left)):
        prefetch_row(tokens, offsets, right, pair)
        prefetch_row(tokens, offsets, left, pair)
        a, b = left[pair], right[pair]
        if a < 0 or b < 0 or a == b:
            products[pair] = np.nan if a < 0 or b < 0 else squared_norms[a]
            continue
        if a != marked:
            if marked >= 0:
                for token in tokens[offsets[marked] : offsets[marked + 1]]:
                    marks[np.uint64(token >> 14)] = 0
            for token in tokens[offsets[a] : offsets[a + 1]]:
                marks[np.uint64(token >> 14)] |= one << np.uint64(token >> 8 & 63)
            marked = a
        total = np.uint64(0)
        for position in range(np.uint64(offsets[b]), np.uint64(offsets[b + 1])):
            held = np.uint64(tokens[position])
            weight = held & np.uint64(255)
            mark = marks[held >> np.uint64(14)] >> (held >> np.uint64(8) & np.uint64(63))
            total += (mark & one) * weight * weight
        products[pair] = total


@kernel
def _edit(units: Units, offsets: Ints, left: Ints, right: Ints, similarities: Floats) -> None:
    """Hyyrö's bit-parallel optimal string alignment distance."""
    one, zero = np.uint64(1), np.uint64(0)
    positions = np.zeros(1 << 16, np.uint64)
    marked, a_start, a_length = -1, zero, 0
    for pair in range(len(left)):
        prefetch_row(units, offsets, right, pair)
        prefetch_row(units, offsets, left, pair)
        a, b = left[pair], right[pair]
        if a < 0 or b < 0 or a == b:
            similarities[pair] = np.nan if a < 0 or b < 0 else 1
            continue
        if a != marked:
            for i in range(np.uint64(a_length)):
                positions[units[a_start + i]] = zero
            marked, a_start = a, np.uint64(offsets[a])
            a_length = min(offsets[a + 1] - offsets[a], EDITED_PREFIX)
            for i in range(np.uint64(a_length)):
                positions[units[a_start + i]] |= one << i
        b_start, b_length = np.uint64(offsets[b]), min(offsets[b + 1] - offsets[b], EDITED_PREFIX)
        last = one << np.uint64(a_length - 1)
        up, down, diagonal, previous, distance = ~zero, zero, zero, zero, a_length
        for j in range(np.uint64(b_length)):
            equal = positions[units[b_start + j]]
            swapped = ((~diagonal & equal) << one) & previous
            diagonal = (((equal & up) + up) ^ up) | equal | down | swapped
            grows, shrinks = down | ~(diagonal | up), diagonal & up
            distance += (1 if grows & last else 0) - (1 if shrinks & last else 0)
            grows = (grows << one) | one
            up, down, previous = (shrinks << one) | ~(diagonal | grows), grows & diagonal, equal
        abridged = distance == abs(a_length - b_length) and units[a_start] == units[b_start]
        similarities[pair] = 1 - distance / ((1 + abridged) * max(a_length, b_length))
