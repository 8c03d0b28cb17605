"""Numbering distinct values, and counting those numbers. The code -1 is no value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.jit import intrinsic, kernel, prefetch, step
from zeroer_pg.engine.problem import Ints

Hashes = NDArray[np.uint64]
Bytes = NDArray[np.uint8]

VALUES_FETCHED_AHEAD = 64


def factorise(hashes: Hashes) -> tuple[Ints, Ints]:
    """Numbers the distinct non-zero hashes in ascending order, so row order leaves no trace.

    Returns each hash's number (-1 for 0) and a position at which each number occurs.
    """
    keys = hashes.copy()
    keys &= sort_with_positions(keys)
    order = keys.view(np.int64)
    ascending = hashes.take(order)
    if (ascending[1:] < ascending[:-1]).any():  # some differ in the low bits only
        mended = np.argsort(ascending, kind="stable")
        order, ascending = order[mended], ascending[mended]
    codes = np.empty(len(hashes), np.int32)
    return codes, order[: _number(ascending, order, codes)]


def sort_with_positions(hashes: Hashes) -> np.uint64:
    """In place, with each one's position in place of its lowest bits, whose mask it returns.

    That is far quicker than an argsort.
    """
    low = np.uint64((1 << len(hashes).bit_length()) - 1)
    hashes &= ~low
    hashes |= np.arange(len(hashes), dtype=np.uint32)
    hashes.sort()
    return low


def occurrences(codes: Ints, values: int) -> Ints:
    counts = np.zeros(values + 1, np.int32)
    _count(np.ascontiguousarray(codes, np.int32), counts)
    return counts[1:]


def recoded(codes: Ints, new_codes: Ints) -> Ints:
    """`new_codes[codes]`, but -1 stays."""
    result = np.empty(len(codes), np.int32)
    table = np.concatenate([[-1], new_codes], dtype=np.int32)
    _recode(np.ascontiguousarray(codes, np.int32), table, result)
    return result


def mix_in(hashes: Hashes, codes: Ints, value_hashes: Hashes) -> None:
    """Adds a column to the hashes of rows. Those of rows without any value stay 0."""
    _mix_in(hashes, np.ascontiguousarray(codes, np.int32), np.append(np.uint64(0), value_hashes))


def without_repeats(data: bytes) -> tuple[Ints, Bytes]:
    """Of NUL-terminated values: each one's number in order of appearance, and the distinct ones."""
    source = np.frombuffer(data, np.uint8)
    codes = np.empty(len(source) - np.count_nonzero(source), np.int32)
    # Room that is never filled takes no memory.
    hashes, kept = np.empty(len(codes) + 1, np.uint64), np.empty(len(source), np.uint8)
    return codes, kept[: _drop_repeats(source, codes, hashes, kept)]


@kernel
def _number(ascending: Hashes, order: Ints, codes: Ints) -> int:
    """Moves a position of each number to the front of `order`."""
    count, last = 0, np.uint64(0)
    for place in range(len(order)):
        position, is_new = order[place], ascending[place] != last
        order[count] = position
        count, last = count + is_new, ascending[place]
        codes[position] = count - 1
    return count


@kernel
def _count(codes: Ints, counts: Ints) -> None:
    for code in codes:
        counts[np.uint64(code + 1)] += 1


@kernel
def _recode(codes: Ints, table: Ints, result: Ints) -> None:
    for place in range(len(codes)):
        result[place] = table[np.uint64(codes[place] + 1)]


@kernel
def _mix_in(hashes: Hashes, codes: Ints, value_hashes: Hashes) -> None:
    for row in range(len(hashes)):
        mixed = hashes[row] * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = mixed + value_hashes[np.uint64(codes[row] + 1)]


@intrinsic
def _eight_bytes(_: Any, array: Any, start: Any) -> Any:
    """As one number, with the first byte lowest on the processors that Numba supports."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = context.get_value_type(types.uint64).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), pointer), align=1)

    return types.uint64(array, types.intp), generate


@step
def _hash_and_end(source: Bytes, position: int) -> tuple[np.uint64, int]:
    """Of the value that starts here. Its end is behind its NUL."""
    ones, state, zeros = np.uint64(0x0101010101010101), np.uint64(0), np.uint64(0)
    while not zeros:
        word = np.uint64(0)
        if position + 8 <= len(source):
            word = _eight_bytes(source, position)
        else:
            for place in range(len(source) - position):
                word |= np.uint64(source[position + place]) << np.uint64(8 * place)
        zeros = (word - ones) & ~word & (ones << np.uint64(7))
        wanted = zeros ^ (zeros - np.uint64(1))  # up to the first NUL
        position += int(np.int64((wanted & ones) * ones >> np.uint64(56)))
        state = (state ^ (word & wanted)) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        state ^= state >> np.uint64(32)
    return state, position


@step
def _slot(table: Ints, hashes: Hashes, wanted: np.uint64) -> np.uint64:
    """The one that has the number of this hash, counted from 1, or else a free one."""
    mask = np.uint64(len(table) - 1)
    slot = wanted & mask
    while table[slot] and hashes[table[slot]] != wanted:
        slot = (slot + np.uint64(1)) & mask
    return slot


@kernel
def _drop_repeats(source: Bytes, codes: Ints, hashes: Hashes, kept: Bytes) -> int:
    table, count, end = np.zeros(4096, np.uint32), 0, 0
    ahead = np.empty(VALUES_FETCHED_AHEAD, np.uint64)
    bounds = np.zeros(VALUES_FETCHED_AHEAD + 1, np.int64)
    for first in range(0, len(codes), VALUES_FETCHED_AHEAD):
        if 2 * count > len(table):
            table = np.zeros(4 * len(table), np.uint32)
            for number in range(1, count + 1):
                table[_slot(table, hashes, hashes[number])] = number
        size = min(VALUES_FETCHED_AHEAD, len(codes) - first)
        bounds[0] = bounds[-1]
        for i in range(size):
            ahead[i], bounds[i + 1] = _hash_and_end(source, bounds[i])
            prefetch(table, ahead[i] & np.uint64(len(table) - 1))
        for i in range(size):
            prefetch(hashes, table[ahead[i] & np.uint64(len(table) - 1)])
        for i in range(size):
            slot = _slot(table, hashes, ahead[i])
            if not table[slot]:
                count += 1
                table[slot], hashes[count] = count, ahead[i]
                for position in range(bounds[i], bounds[i + 1]):
                    kept[np.uint64(end)] = source[np.uint64(position)]
                    end += 1
            codes[first + i] = table[slot] - 1
    return end
