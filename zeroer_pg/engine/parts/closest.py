"""Choosing each row's closest few among those that share a token with it."""

import numpy as np

from zeroer_pg.engine.arrays.bits import count_bits
from zeroer_pg.engine.arrays.codes import Hashes, sort_with_positions
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets
from zeroer_pg.engine.problem import Floats, Ints, Pairs

TOKEN_SKETCHES, SKETCHED_TOKENS = 3, 64  # numbers of 64 bits, and about how many bits are set
MOST_VISITS = 64  # of a holder to the others, which bounds the cost of a common key
PAIRS_PER_ROW = 4  # as many as the neighbours of a record in a large table


def token_sketches(sets: list[TokenSets]) -> Ints:
    sketches = np.zeros((len(sets[0].squared_norms), TOKEN_SKETCHES), np.int64)
    rates = SKETCHED_TOKENS / np.maximum(sum(each.squared_norms for each in sets), 1)
    for each in sets:
        _add_tokens(each.tokens, each.offsets, rates, sketches)
    return sketches


def closest_sharers(
    entries: Hashes, sketches: Ints, mask: np.uint64, first_right: int
) -> tuple[Pairs, Ints]:
    """For each holder of a key, on the right, the closest earlier one; and how close, up to 255.

    In a link, whose right rows begin at `first_right`, it is the closest of the other table.
    """
    if not len(entries):
        return Pairs.none(), np.empty(0, np.uint8)
    keys = entries & ~mask
    low = sort_with_positions(keys)
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] ^ keys[:-1] > low, [True]]))
    order = (keys & low).view(np.int64)
    holders = (entries & mask).astype(np.int32).take(order)
    partners, likeness = np.zeros(len(keys), np.int32), np.zeros(len(keys), np.uint8)
    _closest(starts, holders, sketches.take(order, axis=0), first_right, partners, likeness)
    return Pairs(partners, holders)[likeness > 0], likeness[likeness > 0]


def best_few(pairs: Pairs, merits: Ints) -> tuple[Pairs, Ints]:
    """Of each right row, its distinct pairs with the highest merits above 0."""
    first = int(pairs.right.min()) if len(pairs) else 0
    best = np.zeros((pairs.right.max(initial=first) - first + 1, PAIRS_PER_ROW), np.int64)
    _keep_best(pairs.right - first, merits.astype(np.int64) << 32 | pairs.left, best)
    rows, places = np.nonzero(best >> 32)
    kept = best[rows, places]
    return Pairs(kept.astype(np.int32), (rows + first).astype(np.int32)), kept >> 32


@kernel
def _add_tokens(tokens: Tokens, offsets: Ints, rates: Floats, sketches: Ints) -> None:
    """A token sets a bit with a chance that grows as its squared weight. Its hash is its lot."""
    for record in range(len(sketches)):
        for position in range(np.uint64(offsets[record]), np.uint64(offsets[record + 1])):
            token = np.int64(tokens[position])
            is_drawn = token >> 22 < 1024 * rates[record] * (token & 255) ** 2
            column = np.uint32(token >> 8) % np.uint32(TOKEN_SKETCHES)
            sketches[record, column] |= is_drawn << (token >> 14 & 63)


@kernel
def _closest(
    starts: Ints, holders: Ints, sketches: Ints, first_right: int, partners: Ints, likeness: Ints
) -> None:
    for key in range(len(starts) - 1):
        start = middle = starts[key]
        stop = starts[key + 1]
        while middle < stop and holders[middle] < first_right:
            middle += 1
        for own in range(start, stop):
            first, last = max(start, own - MOST_VISITS), own
            if first_right:
                first, last = (middle, stop) if own < middle else (start, middle)
                last = min(last, first + MOST_VISITS)
            shared, held = 0, 1
            for other in range(np.uint64(first), np.uint64(last)):
                both = either = 0
                for column in range(TOKEN_SKETCHES):
                    both += count_bits(sketches[np.uint64(own), column] & sketches[other, column])
                    either += count_bits(sketches[np.uint64(own), column] | sketches[other, column])
                if both * held > shared * either:
                    partners[own], shared, held = holders[other], both, either
            likeness[own] = 255 * shared // held


@kernel
def _keep_best(rows: Ints, offers: Ints, best: Ints) -> None:
    for place in range(len(rows)):
        offer, own = offers[place], np.uint64(rows[place])
        for rank in range(PAIRS_PER_ROW):
            held = best[own, rank]
            best[own, rank], offer = max(held, offer), min(held, offer) * (held != offer)
