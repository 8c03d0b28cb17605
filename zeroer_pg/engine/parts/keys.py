"""Keys that a record's duplicates are likely to share, in whichever stretch they stand.

Those of values are the ones that pair records in one process. Those of tokens stand in for the
search by words, whose index no process could hold. The key 0 is none.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets, holder_counts
from zeroer_pg.engine.blocking import equal_values
from zeroer_pg.engine.blocking.selection import LEAST_VISITS
from zeroer_pg.engine.problem import Flags, Ints
from zeroer_pg.engine.reading.records import Field, Records

RARE_WORDS, RARE_GRAMS, PAIRED_WORDS = 12, 8, 4  # at most, of a record
WORDS_GROUP, GRAMS_GROUP = -1, -2  # no attribute has these numbers
FEW_IN_A_SAMPLE = 2.5  # holders; a token with fewer may be rare in a table of any size


def value_codes(records: Records) -> list[Ints]:
    """Unlike a field's own, these mean the same in every stretch."""
    return [_codes(field) for field in records.fields[:-1] or records.fields]


def keys_of_all_but_one(codes: Sequence[Ints], whole: Hashes) -> list[Hashes]:
    groups = equal_values.omissions(len(codes))
    return [equal_values.keys_but_for(codes, whole, group) for group in groups]


def keys_of_two(codes: Sequence[Ints], twos: Sequence[tuple[int, int]]) -> list[Hashes]:
    return [_keys([codes[group] for group in groups], groups) for groups in twos]


def keys_of_tokens(records: Records, rows: int) -> list[Hashes]:
    """The tokens have the weights of a sample of so many rows."""
    (grams, words), sampled = records.fields[-1].token_sets, records.count_in_all
    is_rare = holder_counts(sampled) < max(LEAST_VISITS * sampled / rows, FEW_IN_A_SAMPLE)
    rarest = _rarest(words, PAIRED_WORDS, np.ones(256, bool))
    return [
        *(_keys([word], [WORDS_GROUP]) for word in _rarest(words, RARE_WORDS, is_rare)),
        *(_keys([gram], [GRAMS_GROUP]) for gram in _rarest(grams, RARE_GRAMS, is_rare)),
        *(_keys(two, [WORDS_GROUP] * 2) for two in combinations(rarest, 2)),
    ]


def by_hash(
    keys: Sequence[Hashes], holders: Ints, mask: np.uint64, receivers: int
) -> list[tuple[Hashes, Ints]]:
    """For each receiver, its entries and their records."""
    every = np.array(keys, np.uint64).reshape(len(keys), len(holders))
    count, ends = np.count_nonzero(every), np.zeros(receivers + 1, np.int64)
    entries, owners = np.empty(count, np.uint64), np.empty(count, np.int32)
    _deal(every, holders, int(mask), ends, entries, owners)
    return list(zip(np.split(entries, ends[:-2]), np.split(owners, ends[:-2]), strict=True))


def _keys(codes: Sequence[Ints], groups: Sequence[int]) -> Hashes:
    return equal_values.keys_of(codes, groups) * np.all([each >= 0 for each in codes], axis=0)


def _codes(field: Field) -> Ints:
    codes = (field.hashes >> np.uint64(33)).astype(np.int32)
    codes[-1] = -1
    return codes[field.codes]


def _rarest(sets: TokenSets, count: int, wanted: Flags) -> list[Ints]:
    """The hashes of each record's rarest tokens among those of the wanted weights; -1 for none."""
    found = np.full((len(sets.squared_norms), count), -1, np.int32)
    _heaviest(sets.tokens, sets.offsets, wanted, found)
    return list(np.ascontiguousarray(found.T))


@kernel
def _heaviest(tokens: Tokens, offsets: Ints, wanted: Flags, found: Ints) -> None:
    weights = np.empty(found.shape[1], np.int64)
    for record in range(len(found)):
        weights[:] = 0
        for position in range(offsets[record], offsets[record + 1]):
            weight, place = np.int64(tokens[position] & 255), len(weights)
            while place > 0 and weight * wanted[weight] > weights[place - 1]:
                place -= 1
                if place + 1 < len(weights):
                    weights[place + 1] = weights[place]
                    found[record, place + 1] = found[record, place]
                weights[place], found[record, place] = weight, tokens[position] >> 8


@kernel
def _deal(
    keys: Hashes, holders: Ints, mask: int, ends: Ints, entries: Hashes, owners: Ints
) -> None:
    """A counting sort, by those bits of a key that its holder replaces."""
    low, half, receivers = np.uint64(mask), np.uint64(32), np.uint32(len(ends) - 1)
    for kind in range(len(keys)):
        for record in range(len(holders)):
            key = keys[kind, record]
            ends[np.int64(np.uint32((key ^ key >> half) & low) % receivers) + 1] += key != 0
    for before in range(len(ends) - 1):
        ends[before + 1] += ends[before]
    for kind in range(len(keys)):
        for record in range(len(holders)):
            key = keys[kind, record]
            if key:
                receiver = np.uint32((key ^ key >> half) & low) % receivers
                entries[ends[receiver]] = key & ~low | np.uint64(holders[record])
                owners[ends[receiver]] = record
                ends[receiver] += 1
