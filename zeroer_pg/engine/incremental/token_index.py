"""Which rows hold each of the whole record's rarer words and n-grams, in shards.

A shard is a sequence of little-endian uint32: the number of keys, the keys in ascending order, how
many rows hold each, and the ordinals of those rows. A key is a scrambled token. Its upper bits and
the table make the shard's number. A refresh adds further shards under the same numbers, and lists
the rows that it retires under the numbers -1 (left) and -2 (right).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.graph import Groups, runs
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets, holder_counts
from zeroer_pg.engine.blocking.index import lists_of
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

Shard = tuple[int, bytes]
Entries = NDArray[np.uint64]  # a key in the upper half, and a holder in the lower
ReadShards = Callable[[Ints], list[bytes]]

MOST_HOLDERS = 600  # a token of more rows says little, and costs every search
MOST_COPIES = 8  # of identical rows
ENTRIES_PER_SHARD = 4096
# N-grams find what a typing error hides from words. A large table indexes only some of them.
GRAMS_PER_RECORD = 8
GRAMS_AT_NO_COST = 500_000
SCRAMBLER = np.uint32(0x9E3779B1)
UNSCRAMBLER = np.uint32(pow(int(SCRAMBLER), -1, 1 << 32))
HALVES = (range(1 << 31), range(1 << 31, 1 << 32))  # of the keys, which are indexed side by side


@dataclass(frozen=True)
class IndexShape:
    shard_bits: int
    gram_bits: int  # an n-gram is indexed if so many bits of its hash are zero

    @staticmethod
    def of(records: Records) -> "IndexShape":
        grams, words = (records.in_all(len(sets.tokens)) for sets in records.fields[-1].token_sets)
        affordable = max(GRAMS_PER_RECORD * records.count_in_all, GRAMS_AT_NO_COST)
        gram_bits = (grams // affordable).bit_length()
        entries = words + (grams >> gram_bits)
        return IndexShape(max((entries // ENTRIES_PER_SHARD).bit_length(), 1), gram_bits)

    def shard_numbers(self, keys: Tokens, side: int) -> Ints:
        return 2 * (keys >> np.uint32(32 - self.shard_bits)).astype(np.int64) + side

    def entries(
        self,
        sets: Sequence[TokenSets],
        chosen: Ints,
        holders: Ints,
        lightest: int = 0,
        keys: range = range(1 << 32),
    ) -> Entries:
        """The indexed tokens of the chosen records, each with the holder given for its record."""
        masks = (((1 << self.gram_bits) - 1) << 8, 0)
        chosen, holders = chosen.astype(np.int32, copy=False), holders.astype(np.uint32)
        # Room that is never filled takes no memory.
        room = sum(int(np.diff(each.offsets)[chosen].sum()) for each in sets)
        entries, end = np.empty(room + 1, np.uint64), 0
        for each, mask in zip(sets, masks, strict=True):
            wanted = (mask, lightest, keys.start, len(keys))
            end = _enter(each.tokens, each.offsets, wanted, chosen, holders, entries, end)
        return entries[:end]


@kernel
def _enter(
    tokens: Tokens,
    offsets: Ints,
    wanted: tuple[int, int, int, int],
    chosen: Ints,
    holders: Ints,
    entries: Entries,
    end: int,
) -> int:
    mask, lightest, lowest, width = wanted
    for place in range(len(chosen)):
        record, holder = np.uint64(chosen[place]), np.uint64(holders[place])
        for position in range(np.uint64(offsets[record]), np.uint64(offsets[chosen[place] + 1])):
            token = tokens[position]
            key = np.uint64(np.uint32(token * SCRAMBLER))
            entries[np.uint64(end)] = key << np.uint64(32) | holder
            in_range = key - np.uint64(lowest) < np.uint64(width)
            end += (token & mask == 0) & (token & 255 >= lightest) & in_range
    return end


def _keys_and_holders(entries: Entries) -> tuple[Tokens, Ints]:
    halves = entries.astype("<u8", copy=False).view("<u4")
    return halves[1::2], halves[0::2]


def build_shards(
    shape: IndexShape, records: Records, runtime: Runtime, ordinals: Sequence[Ints] | None = None
) -> Iterator[Shard]:
    """`ordinals` has those of each table's rows, if they are only some of a stored result's."""
    lightest = lightest_indexed(records) if ordinals is None else 0
    for side in range(len(records.of_rows)):
        owners, rows = indexed_rows(records, side)
        holders = rows if ordinals is None else ordinals[side][rows]
        wanted = (records.fields[-1].token_sets, owners, holders, lightest)
        for shards in runtime.map(_of_keys, (shape, side, wanted), HALVES):
            yield from shards


def lightest_indexed(records: Records) -> int:
    """In a full deduplication, a token's weight tells that it has too many holders."""
    is_rare = holder_counts(records.count_in_all) < 1.1 * MOST_HOLDERS
    return 0 if records.linking else int(np.argmax(is_rare))


def indexed_rows(records: Records, side: int) -> tuple[Ints, Ints]:
    """Their records, and the rows themselves."""
    copies = Groups(records.of_rows[side], records.count)
    owners, places = runs(np.minimum(copies.sizes, MOST_COPIES))
    return owners.astype(np.int32), copies.members[copies.starts[owners] + places]


def _of_keys(shared: tuple[IndexShape, int, tuple], keys: range) -> list[Shard]:
    shape, side, (sets, owners, rows, lightest) = shared
    return shards_of(shape, side, shape.entries(sets, owners, rows, lightest, keys))


def shards_of(shape: IndexShape, side: int, entries: Entries) -> list[Shard]:
    """From all the entries of some shards, which it sorts."""
    keys, counts, holders = lists_of(entries, MOST_HOLDERS)
    starts = np.append(0, np.cumsum(counts, dtype=np.int64))
    numbers = shape.shard_numbers(keys, side)
    shards = []
    for first, stop in pairwise([*np.flatnonzero(np.diff(numbers, prepend=-1)), len(keys)]):
        held = holders[starts[first] : starts[stop]]
        parts = (np.array([stop - first]), keys[first:stop], counts[first:stop], held)
        data = np.concatenate(parts, dtype="<u4", casting="unsafe").tobytes()
        shards.append((int(numbers[first]), data))
    return shards


def warm_up() -> None:
    """For the search, which no full run makes."""
    none = np.empty(0, np.int64)
    _most_shared(none, none, none, none, np.empty(0, np.int32), 0, np.empty((0, 1), np.int32))


def retirement_shards(retired: Sequence[Ints]) -> list[Shard]:
    return [(-1 - side, of.astype("<u4").tobytes()) for side, of in enumerate(retired) if len(of)]


class TokenIndex:
    """The stored shards, and some that are about to be."""

    def __init__(self, shape: IndexShape, read: ReadShards, added: Sequence[Shard] = ()) -> None:
        self._shape = shape
        self._read = read
        self._added = added

    def retired(self, side: int) -> Ints:
        return np.frombuffer(b"".join(self._shards(np.array([-1 - side]))), "<u4").astype(np.int64)

    def nearest(self, records: Records, asking: Ints, side: int, count: int) -> Pairs:
        """Up to `count` rows of a table for each asking record, by the weight of shared tokens.

        The pairs have a place in `asking` on the left, and an ordinal on the right.
        """
        entries = self._shape.entries(records.fields[-1].token_sets, asking, np.arange(len(asking)))
        keys, owners = _keys_and_holders(entries[np.argsort(entries.astype(np.uint32))])
        wanted, lists = np.unique(keys, return_inverse=True)
        places, holders = self._holders(wanted, side)
        if not len(holders):
            return Pairs.none()
        gains = (keys * UNSCRAMBLER & 255).astype(np.int64) ** 2
        ends = owners.searchsorted(np.arange(len(asking) + 1, dtype=np.uint32))
        starts = np.searchsorted(places, np.arange(len(wanted) + 1))
        found = np.full((len(asking), count), -1, np.int32)
        _most_shared(ends, lists, gains, starts, holders, int(holders.max()) + 1, found)
        return Pairs(np.nonzero(found >= 0)[0], found[found >= 0])

    def _holders(self, wanted: Tokens, side: int) -> tuple[Ints, Ints]:
        """Places in `wanted`, ascending, and for each a row that holds that key."""
        parts = [(np.empty(0, np.uint32),) * 3]
        for data in self._shards(np.unique(self._shape.shard_numbers(wanted, side))):
            shard = np.frombuffer(data, "<u4")
            size = int(shard[0])
            parts.append(
                (shard[1 : 1 + size], shard[1 + size : 1 + 2 * size], shard[1 + 2 * size :])
            )
        keys, counts, holders = map(np.concatenate, zip(*parts, strict=True))
        counts = counts.astype(np.int64)
        places = np.searchsorted(wanted, keys)
        hits = np.flatnonzero(wanted.take(places, mode="clip") == keys) if len(keys) else places
        hits = hits[np.argsort(places[hits], kind="stable")]
        owners, steps = runs(counts[hits])
        holders = holders[(np.cumsum(counts) - counts)[hits][owners] + steps].astype(np.int32)
        live = ~np.isin(holders, self.retired(side))
        return places[hits][owners[live]], holders[live]

    def _shards(self, numbers: Ints) -> list[bytes]:
        wanted = set(numbers.tolist())
        return [*self._read(numbers), *(data for number, data in self._added if number in wanted)]


@kernel
def _most_shared(
    ends: Ints, lists: Ints, gains: Ints, starts: Ints, holders: Ints, rows: int, found: Ints
) -> None:
    """A query's tokens lie between its ends. Of rows that gain equally, the lower comes first."""
    totals, reached = np.zeros(rows, np.int32), np.empty(rows + 1, np.int32)
    best = np.empty(found.shape[1], np.int64)
    for query in range(len(found)):
        count = 0
        for token in range(ends[query], ends[query + 1]):
            for position in range(starts[lists[token]], starts[lists[token] + 1]):
                row = reached[count] = holders[position]
                count += totals[row] == 0
                totals[row] += gains[token]
        for place in range(len(best)):
            best[place] = 0
        for i in range(count):
            row, place = reached[i], len(best)
            key, totals[row] = np.int64(totals[row]) << 32 | rows - row, 0
            while place > 0 and best[place - 1] < key:
                place -= 1
                if place + 1 < len(best):
                    best[place + 1], found[query, place + 1] = best[place], found[query, place]
                best[place], found[query, place] = key, row
