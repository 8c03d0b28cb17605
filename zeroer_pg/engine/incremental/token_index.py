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

from zeroer_pg.engine.arrays.graph import Groups, runs
from zeroer_pg.engine.arrays.tokens import Tokens
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import spans

Shard = tuple[int, bytes]
ReadShards = Callable[[Ints], list[bytes]]

MOST_HOLDERS = 600  # a token of more rows says little, and costs every search
MOST_COPIES = 8  # of identical rows
ENTRIES_PER_SHARD = 4096
# N-grams find what a typing error hides from words. A large table indexes only some of them.
GRAMS_PER_RECORD = 8
GRAMS_AT_NO_COST = 500_000
SCRAMBLER = np.uint32(0x9E3779B1)
ROWS_PER_BATCH = 65_536
QUERIES_PER_BATCH = 1024


@dataclass(frozen=True)
class IndexShape:
    shard_bits: int
    gram_bits: int  # an n-gram is indexed if so many bits of its hash are zero

    @staticmethod
    def of(records: Records) -> "IndexShape":
        grams, words = (len(sets.tokens) for sets in records.fields[-1].token_sets)
        gram_bits = (grams // max(GRAMS_PER_RECORD * records.count, GRAMS_AT_NO_COST)).bit_length()
        entries = words + (grams >> gram_bits)
        return IndexShape(max((entries // ENTRIES_PER_SHARD).bit_length(), 1), gram_bits)

    def shard_numbers(self, keys: Tokens, side: int) -> Ints:
        return 2 * (keys >> np.uint32(32 - self.shard_bits)).astype(np.int64) + side

    def tokens(self, records: Records, chosen: Ints) -> tuple[Ints, Tokens]:
        """The indexed tokens of the chosen records, each with its record's place among them."""
        owners, tokens = [], []
        for sets, bits in zip(records.fields[-1].token_sets, (self.gram_bits, 0), strict=True):
            lengths = sets.offsets[chosen + 1] - sets.offsets[chosen]
            ends = np.cumsum(lengths)
            shifts = np.repeat(sets.offsets[chosen] - ends + lengths, lengths)
            held = sets.tokens[shifts + np.arange(len(shifts))]
            kept = np.flatnonzero(held & np.uint32(((1 << bits) - 1) << 8) == 0)
            counts = np.diff(np.searchsorted(kept, ends), prepend=0)
            owners.append(np.repeat(np.arange(len(chosen)), counts))
            tokens.append(held[kept])
        return np.concatenate(owners), np.concatenate(tokens)


def build_shards(
    shape: IndexShape, records: Records, ordinals: Sequence[Ints] | None = None
) -> Iterator[Shard]:
    """`ordinals` has those of each table's rows, if they are not simply their positions."""
    for side, of_rows in enumerate(records.of_rows):
        copies = Groups(of_rows, records.count)
        owners, places = runs(np.minimum(copies.sizes, MOST_COPIES))
        rows = copies.members[copies.starts[owners] + places]
        holders = (rows if ordinals is None else ordinals[side][rows]).astype(np.uint64)
        parts = [np.empty(0, np.uint64)]
        for batch in spans(len(rows), ROWS_PER_BATCH):
            places, tokens = shape.tokens(records, owners[batch])
            keys = (tokens * SCRAMBLER).astype(np.uint64)
            parts.append(keys << np.uint64(32) | holders[batch][places])
        entries = np.concatenate(parts)
        parts.clear()
        entries.sort()
        yield from _cut_into_shards(shape, side, entries)


def _cut_into_shards(shape: IndexShape, side: int, entries: Ints) -> Iterator[Shard]:
    halves = entries.astype("<u8", copy=False).view("<u4")
    holders, keys = halves[0::2], halves[1::2]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
    counts = np.diff(firsts, append=len(keys))
    rare = counts <= MOST_HOLDERS
    holders, keys, counts = holders[np.repeat(rare, counts)], keys[firsts[rare]], counts[rare]
    starts = np.append(0, np.cumsum(counts))
    numbers = shape.shard_numbers(keys, side)
    bounds = [*np.flatnonzero(np.diff(numbers, prepend=-1)), len(keys)]
    for first, stop in pairwise(bounds):
        held = holders[starts[first] : starts[stop]]
        parts = (np.array([stop - first]), keys[first:stop], counts[first:stop], held)
        yield int(numbers[first]), np.concatenate(parts, dtype="<u4", casting="unsafe").tobytes()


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
        from scipy.sparse import csr_array  # a full run does without this slow import

        owners, tokens = self._shape.tokens(records, asking)
        wanted, columns = np.unique(tokens * SCRAMBLER, return_inverse=True)
        places, holders = self._holders(wanted, side)
        if not len(holders):
            return Pairs.none()
        weights = (tokens & 255).astype(np.float32) ** 2
        queries = csr_array((weights, (owners, columns)), (len(asking), len(wanted)))
        starts = np.searchsorted(places, np.arange(len(wanted) + 1))
        held = csr_array(
            (np.ones(len(holders), np.float32), holders, starts),
            (len(wanted), int(holders.max()) + 1),
        )
        found = []
        for batch in spans(len(asking), QUERIES_PER_BATCH):
            shared = queries[batch] @ held
            for first, stop in pairwise(shared.indptr):
                rows, scores = shared.indices[first:stop], shared.data[first:stop]
                if len(rows) > count:
                    close = scores >= np.partition(scores, -count)[-count]
                    rows = rows[close][np.lexsort((rows[close], -scores[close]))[:count]]
                found.append(rows)
        return Pairs(runs(np.array([len(rows) for rows in found]))[0], np.concatenate(found))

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
