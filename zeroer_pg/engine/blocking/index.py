"""Which records hold each token that is rare enough to follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets
from zeroer_pg.engine.problem import USE_A_CLUSTER, EngineError, Flags, Floats, Ints
from zeroer_pg.engine.runtime import Runtime

Longs = NDArray[np.uint64]

PARTS = 2  # ranges of hashes, which are indexed side by side. Each has to read all tokens
AHEAD = 32  # holders, whose norms are fetched meanwhile


class Lists(NamedTuple):
    keys: NDArray[np.uint32]  # ascending
    sizes: Ints
    members: Ints  # of one list after another, ascending in each


@dataclass(frozen=True)
class Index:
    """The list of the hash that has the number n is `holders[starts[n] : starts[n + 1]]`."""

    # For each 32 hashes: above, the number of the first; below, a bit for each that has a list.
    directory: Longs
    starts: Ints
    holders: Longs  # above, the inverse of a record's norm as a float32; below, the record


def build_index(
    sets: Sequence[TokenSets], records: range, useful: Flags, most: int, runtime: Runtime
) -> Index:
    """Of the tokens whose weight is useful, if at most so many of these records hold them."""
    # A set's last token is its highest.
    highest = max(int(s.tokens[s.offsets[1:] - 1].max()) if len(s.tokens) else 0 for s in sets)
    width = ((highest >> 8) // PARTS + 1) << 8
    ranges = [range(part * width, (part + 1) * width) for part in range(PARTS)]
    parts = list(runtime.map(_lists, (sets, records, useful, most), ranges))
    starts = np.cumsum(np.concatenate([[0], *(part.sizes for part in parts)]))
    if starts[-1] >= 1 << 32:
        raise EngineError(
            "the tables hold more text than one index can take",
            f"Compare fewer columns. {USE_A_CLUSTER}",
            "54000",
        )
    directory = np.zeros((highest >> 13) + 1, np.uint64)
    _enrol(np.concatenate([part.keys for part in parts]), directory)
    inverse_norms = 1 / np.sqrt(np.maximum(sum(each.squared_norms for each in sets), 1))
    holders = np.empty(starts[-1], np.uint64)
    places = np.split(holders, np.cumsum([len(part.members) for part in parts[:-1]]))
    list(runtime.map(_with_norms, inverse_norms, list(zip(parts, places, strict=True))))
    return Index(directory, starts.astype(np.uint32), holders)


def lists_of(entries: Longs, most: int) -> Lists:
    """Of entries with a key above and a member below, which it sorts. None has more than `most`."""
    entries.sort()
    # Room that is never filled takes no memory.
    keys, sizes, members = (np.empty(len(entries), np.uint32) for _ in range(3))
    lists, held = _gather(entries, most, keys, sizes, members)
    return Lists(keys[:lists], sizes[:lists], members[:held])


def _lists(shared: tuple[Sequence[TokenSets], range, Flags, int], tokens: range) -> Lists:
    """The holders of each hash in this range of tokens."""
    sets, records, useful, most = shared
    bounds = [each.offsets[records.start : records.stop + 1] for each in sets]
    entries, end = np.empty(sum(int(b[-1] - b[0]) for b in bounds) + 1, np.uint64), 0
    for each, offsets in zip(sets, bounds, strict=True):
        wanted = (tokens.start, len(tokens), useful)
        end = _enter(each.tokens, offsets, records.start, *wanted, entries, end)
    return lists_of(entries[:end], most)


def _with_norms(inverse_norms: Floats, work: tuple[Lists, Longs]) -> None:
    _add_norms(work[0].members, work[1], inverse_norms.view(np.uint32))


@kernel
def _enter(
    tokens: Tokens,
    offsets: Ints,
    first_record: int,
    lowest: int,
    width: int,
    useful: Flags,
    entries: Longs,
    end: int,
) -> int:
    for i in range(len(offsets) - 1):
        for position in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            token = np.int64(tokens[position])
            entries[np.uint64(end)] = token >> 8 << 32 | first_record + i
            end += useful[token & 255] & (np.uint64(token - lowest) < np.uint64(width))
    return end


@kernel
def _gather(entries: Longs, most: int, keys: Ints, sizes: Ints, members: Ints) -> tuple[int, int]:
    lists = held = start = 0
    while start < len(entries):
        own, stop = entries[start] >> np.uint64(32), start
        while stop < len(entries) and entries[np.uint64(stop)] >> np.uint64(32) == own:
            members[np.uint64(held + stop - start)] = np.uint32(entries[np.uint64(stop)])
            stop += 1
        if stop - start <= most:
            keys[lists], sizes[lists] = own, stop - start
            lists, held = lists + 1, held + stop - start
        start = stop
    return lists, held


@kernel
def _add_norms(members: Ints, holders: Longs, norm_bits: Ints) -> None:
    for place in range(len(members)):
        prefetch(norm_bits, members[np.uint64(min(place + AHEAD, len(members) - 1))])
        holders[place] = np.uint64(norm_bits[members[place]]) << np.uint64(32) | members[place]


@kernel
def _enrol(hashes: Ints, directory: Longs) -> None:
    for number in range(len(hashes)):
        if not directory[hashes[number] >> 5]:
            directory[hashes[number] >> 5] = number << 32
        directory[hashes[number] >> 5] |= np.uint64(1 << (hashes[number] & 31))
