"""Records that share a rare combination of values.

In a table of short codes and dates no word is rare, nor in one of very many people, so a search
by words loses its way there.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, occurrences
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.records import Field, Records
from zeroer_pg.engine.runtime import Runtime

FEWEST_ATTRIBUTES = 3  # with fewer, only records that are equal in all are paired
# From this size, any two of the most telling attributes pair the few records that share them.
MANY_RECORDS, MOST_TELLING, FEW_SHARERS = 200_000, 6, 8
MIXER = np.uint64(0x9E3779B97F4A7C15)


def nearly_equal(records: Records, runtime: Runtime) -> Pairs:
    """Those equal in all attributes but one, and in a large table those that alone share two."""
    fields = records.fields[:-1] or records.fields
    codes = [field.codes for field in fields]
    found = list(runtime.map(_but_for, (codes, whole_keys(codes)), omissions(len(codes))))
    if records.count_in_all >= MANY_RECORDS:
        found += runtime.map(_in_both, codes, telling_twos(fields))
    pairs = Pairs.joined(found)
    if records.linking:
        return pairs[(pairs.left < records.left_count) & (pairs.right >= records.left_count)]
    return pairs


def omissions(attributes: int) -> list[int | None]:
    return [None, *range(attributes * (attributes >= FEWEST_ATTRIBUTES))]


def telling_twos(fields: Sequence[Field]) -> list[tuple[int, int]]:
    order = sorted(range(len(fields)), key=lambda group: -_information(fields[group]))
    return list(combinations(order[:MOST_TELLING], 2))


def _information(field: Field) -> float:
    """In nats, of the usual record."""
    counts = occurrences(field.codes, len(field.strings)).astype(float)
    filled = counts.sum()
    return float(filled / len(field.codes) * np.log((filled**2 + 1) / (counts @ counts + 1)))


def whole_keys(codes: Sequence[Ints]) -> Hashes:
    return keys_of(codes, range(len(codes)))


def keys_but_for(codes: Sequence[Ints], whole: Hashes, group: int | None) -> Hashes:
    keys = whole.copy()
    if group is not None:
        _add_share(codes[group], group, -1, keys)
    return keys


def keys_of(codes: Sequence[Ints], groups: Sequence[int]) -> Hashes:
    """Among codes that are given the same group, the order plays no part."""
    keys = np.zeros(len(codes[0]), np.uint64)
    for column, group in zip(codes, groups, strict=True):
        _add_share(column, group, 1, keys)
    return keys


def holder_mask(holders: int) -> np.uint64:
    """An entry is a key with its holder in these, its lowest bits."""
    return np.uint64((1 << holders.bit_length()) - 1)


def sharers(entries: Hashes, mask: np.uint64, most: int | None = None) -> Pairs:
    """Each holder of a key with the next. Sorts the entries.

    With `most`, a key of more holders gives no pair, and any other also gives the next but one,
    so that a stranger among them breaks no chain.
    """
    entries.sort()
    firsts = np.flatnonzero(entries[1:] ^ entries[:-1] <= mask)
    seconds = firsts + 1
    if most:
        runs = np.cumsum(np.diff(firsts, prepend=0) != 1)
        firsts = firsts[np.bincount(runs)[runs] < most]
        inner = firsts[:-1][np.diff(firsts) == 1]
        firsts, seconds = np.append(firsts, inner), np.append(firsts + 1, inner + 2)
    return Pairs(*((entries[places] & mask).astype(np.int32) for places in (firsts, seconds)))


def _but_for(shared: tuple[Sequence[Ints], Hashes], group: int | None) -> Pairs:
    return sharers(*_entries(keys_but_for(*shared, group)))


def _in_both(codes: Sequence[Ints], groups: tuple[int, int]) -> Pairs:
    one, other = (codes[group] for group in groups)
    entries, mask = _entries(keys_of([one, other], groups))
    return sharers(entries[(one >= 0) & (other >= 0)], mask, FEW_SHARERS)


def _entries(keys: Hashes) -> tuple[Hashes, np.uint64]:
    mask = holder_mask(len(keys))
    keys &= ~mask
    keys |= np.arange(len(keys), dtype=np.uint32)
    return keys, mask


@kernel
def _add_share(codes: Ints, group: int, times: int, keys: Hashes) -> None:
    for record in range(len(keys)):
        mixed = np.uint64(codes[record] + 1) * MIXER + np.uint64(group)
        keys[record] += (mixed ^ mixed >> np.uint64(29)) * MIXER * np.uint64(times)
