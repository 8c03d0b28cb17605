"""Strings as sorted sets of hashed words or character n-grams, with no weights yet."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.jit import intrinsic, kernel, step
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.problem import Ints

Tokens = NDArray[np.uint32]

WORDS = 0  # in place of an n-gram size
VALUE_BREAK = 1  # separates the columns of a record; no n-gram spans it
SPACE = 32
LANES = 16  # tokens that are compared with one at once
NO_TOKEN = 0xFFFFFFFF


def tokenise(strings: Strings, size: int, bits: int) -> tuple[Tokens, Ints]:
    """The tokens, whose hashes have so many bits, and where those of each string start."""
    tokens = np.empty(room_for_tokens(strings), np.uint32)
    offsets = np.zeros(len(strings) + 1, np.int64)
    _tokenise(strings.units, strings.offsets, size, bits, tokens, offsets)
    return tokens[: offsets[-1]], offsets


def room_for_tokens(strings: Strings) -> int:
    return len(strings.units) + len(strings) + 1


@kernel
def _tokenise(
    units: Units, offsets: Ints, size: int, bits: int, tokens: Tokens, token_offsets: Ints
) -> None:
    room = 0
    for i in range(len(offsets) - 1):
        room = max(room, offsets[i + 1] - offsets[i])
    room += 2 + LANES
    states, found = np.empty(room, np.uint64), np.zeros(room, np.uint32)
    ranks = np.empty(room, np.uint32)
    for i in range(len(offsets) - 1):
        start, stop = np.uint64(offsets[i]), np.uint64(offsets[i + 1])
        if size == WORDS:
            count = _words(units, start, stop, states)
        else:
            count = _grams(units, start, stop, size, states)
        for place in range(count):
            found[place] = _token(states[place], bits)
        token_offsets[i + 1] = _sort_distinct(found, count, ranks, tokens, token_offsets[i])


@step
def _token(state: np.uint64, bits: int) -> np.uint32:
    state = (state ^ (state >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.uint32((state >> np.uint64(64 - bits)) << np.uint64(8))


@step
def _all_ones_if(condition: bool) -> np.uint64:
    """The loops over letters use masks, as a branch at each word's end would be mispredicted."""
    return np.uint64(-np.int64(condition))


@step
def _words(units: Units, start: np.uint64, stop: np.uint64, states: NDArray[np.uint64]) -> int:
    count, state, begun = 0, np.uint64(0), False
    for position in range(start, stop):
        unit = np.uint64(units[position])
        inside = bool(unit > SPACE)
        count += inside & (not begun)
        state = state * np.uint64(0x100000001B3) + unit
        # What parts words is written where the next one will be.
        states[np.uint64(count - inside)] = state
        # Chinese and Japanese put no spaces between words: each ideograph ends one.
        begun = inside & bool(unit - np.uint64(0x3400) > np.uint64(0x9FFF - 0x3400))
        state &= _all_ones_if(begun)
    return count


@step
def _grams(
    units: Units, start: np.uint64, stop: np.uint64, size: int, states: NDArray[np.uint64]
) -> int:
    window = np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(64 - 16 * size)
    # Trigrams also mark where a value starts and ends, for the sake of short ones.
    shortest = np.uint64(1) << np.uint64(16 * (1 if size == 3 else size - 1))
    count, state = 0, np.uint64(0)
    for position in range(start, stop + np.uint64(1)):
        unit = np.uint64(units[position]) if position < stop else np.uint64(VALUE_BREAK)
        if unit == VALUE_BREAK:
            states[np.uint64(count)] = state << np.uint64(16) & window
            count += (state != 0) & ((size == 3) | (state < shortest))
            state = np.uint64(0)
        else:
            longer = (state << np.uint64(16) | unit) & window
            states[np.uint64(count)] = longer
            count += (unit != SPACE) & (longer >= shortest)
            state ^= (state ^ longer) & _all_ones_if(unit != SPACE)
    return count


@intrinsic
def _rank_lanes(_: Any, found: Any, first: Any, count: Any, ranks: Any) -> Any:
    """For `LANES` tokens from the first: how many of `found[:count]` are smaller."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(cgutils.int32_t, LANES)
        zeros = vector([0] * LANES)
        view = partial(context.make_array(found), context, builder)
        tokens, results = view(arguments[0]), view(arguments[3])

        def lanes(array: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())

        own, smaller = builder.load(lanes(tokens), align=4), cgutils.alloca_once(builder, vector)
        builder.store(zeros, smaller)
        with cgutils.for_range(builder, arguments[2]) as loop:
            other = builder.load(builder.gep(tokens.data, [loop.index]))
            other = builder.insert_element(zeros, other, cgutils.int32_t(0))
            below = builder.icmp_unsigned("<", builder.shuffle_vector(other, zeros, zeros), own)
            builder.store(builder.add(builder.load(smaller), builder.zext(below, vector)), smaller)
        builder.store(builder.load(smaller), lanes(results), align=4)

    return types.void(found, types.intp, types.intp, ranks), generate


@step
def _sort_distinct(found: Tokens, count: int, ranks: Tokens, tokens: Tokens, start: int) -> int:
    """Sorts by counting smaller elements: quadratic, but branch-free and so quick when short."""
    for first in range(0, count, LANES):
        _rank_lanes(found, first, count, ranks)
    total = 0
    for i in range(count):
        tokens[np.uint64(start + ranks[i])] = found[i]
        total += ranks[i]
    if 2 * total == count * (count - 1):  # equal tokens would share the lower rank
        return start + count
    for i in range(count):
        found[i] = NO_TOKEN
    for i in range(count):
        found[ranks[i]] = tokens[np.uint64(start + ranks[i])]
    end = start
    for i in range(count):
        tokens[np.uint64(end)] = found[i]
        end += found[i] != NO_TOKEN
    return end
