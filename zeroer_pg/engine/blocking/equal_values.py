"""Records that share a rare combination of values.

In a table of short codes and dates no word is rare, nor in one of millions of people, so a search
by words loses its way there.
"""

from itertools import combinations

import numpy as np

from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

FEWEST_ATTRIBUTES = 3  # with fewer, only records that are equal in all are paired
# From this size, any two of the most varied attributes pair the few records that share them.
MANY_RECORDS, MOST_VARIED, FEW_SHARERS = 2_000_000, 5, 3
MIXER = np.uint64(0x9E3779B97F4A7C15)


def nearly_equal(records: Records, runtime: Runtime) -> Pairs:
    """Those equal in all attributes but one. Of many, each is paired with the next only."""
    fields = records.fields[:-1] or records.fields

    def share_of(group: int) -> np.ndarray:
        mixed = (fields[group].codes + 1).astype(np.uint64) * MIXER + np.uint64(group)
        return (mixed ^ mixed >> np.uint64(29)) * MIXER

    whole = sum(map(share_of, range(len(fields))), np.zeros(records.count, np.uint64))

    def but_for(_: None, group: int | None) -> Pairs:
        return _with_equal_keys(records, whole if group is None else whole - share_of(group))

    def in_both(_: None, groups: tuple[int, int]) -> Pairs:
        one, other = groups
        pairs = _with_equal_keys(records, share_of(one) + share_of(other), FEW_SHARERS)
        return pairs[(fields[one].codes[pairs.left] >= 0) & (fields[other].codes[pairs.left] >= 0)]

    groups = [None, *range(len(fields) * (len(fields) >= FEWEST_ATTRIBUTES))]
    found = list(runtime.map_locally(but_for, None, groups))
    if records.count >= MANY_RECORDS:
        varied = sorted(range(len(fields)), key=lambda group: -len(fields[group].strings))
        found += runtime.map_locally(in_both, None, list(combinations(varied[:MOST_VARIED], 2)))
    return sum(found, Pairs.none())


def _with_equal_keys(records: Records, keys: np.ndarray, most: int | None = None) -> Pairs:
    """Each record with the next that has its key, unless more than `most` have it."""
    bits = np.uint64(records.count.bit_length())
    # Sorting keys with the record in their low bits is far quicker than an argsort.
    keys = np.sort(keys >> bits << bits | np.arange(records.count, dtype=np.uint64))
    same = keys[1:] >> bits == keys[:-1] >> bits
    if most:
        runs = np.cumsum(~same)
        same &= np.bincount(runs, same)[runs] < most
    places, low = np.flatnonzero(same), (np.uint64(1) << bits) - np.uint64(1)
    pairs = Pairs(*((keys[places + step] & low).astype(np.int32) for step in (0, 1)))
    crossing = (pairs.left < records.left_count) & (pairs.right >= records.left_count)
    return pairs[crossing] if records.linking else pairs
