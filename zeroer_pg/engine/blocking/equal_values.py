"""Records that share a rare combination of values.

In a table of short codes and dates no word is rare, nor in one of millions of people, so a search
by words loses its way there.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, sort_with_positions
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

FEWEST_ATTRIBUTES = 3  # with fewer, only records that are equal in all are paired
# From this size, any two of the most varied attributes pair the few records that share them.
MANY_RECORDS, MOST_VARIED, FEW_SHARERS = 2_000_000, 5, 3
MIXER = np.uint64(0x9E3779B97F4A7C15)


def nearly_equal(records: Records, runtime: Runtime) -> Pairs:
    """Those equal in all attributes but one. Of many, each is paired with the next only."""
    fields = records.fields[:-1] or records.fields
    codes = [field.codes for field in fields]
    whole = np.zeros(records.count, np.uint64)
    for group, column in enumerate(codes):
        _add_share(column, group, 1, whole)
    spread = runtime.map_for(records.count)
    groups = [None, *range(len(fields) * (len(fields) >= FEWEST_ATTRIBUTES))]
    found = list(spread(_but_for, (codes, whole), groups))
    if records.count >= MANY_RECORDS:
        varied = sorted(range(len(fields)), key=lambda group: -len(fields[group].strings))
        found += spread(_in_both, codes, list(combinations(varied[:MOST_VARIED], 2)))
    pairs = sum(found, Pairs.none())
    crossing = (pairs.left < records.left_count) & (pairs.right >= records.left_count)
    return pairs[crossing] if records.linking else pairs


def _but_for(shared: tuple[Sequence[Ints], Hashes], group: int | None) -> Pairs:
    codes, keys = shared[0], shared[1].copy()
    if group is not None:
        _add_share(codes[group], group, -1, keys)
    return _with_equal_keys(keys)


def _in_both(codes: Sequence[Ints], groups: tuple[int, int]) -> Pairs:
    keys = np.zeros(len(codes[0]), np.uint64)
    for group in groups:
        _add_share(codes[group], group, 1, keys)
    pairs = _with_equal_keys(keys, FEW_SHARERS)
    return pairs[(codes[groups[0]][pairs.left] >= 0) & (codes[groups[1]][pairs.left] >= 0)]


@kernel
def _add_share(codes: Ints, group: int, times: int, keys: Hashes) -> None:
    for record in range(len(keys)):
        mixed = np.uint64(codes[record] + 1) * MIXER + np.uint64(group)
        keys[record] += (mixed ^ mixed >> np.uint64(29)) * MIXER * np.uint64(times)


def _with_equal_keys(keys: Hashes, most: int | None = None) -> Pairs:
    """Each record with the next that has its key, unless more than `most` have it."""
    low = sort_with_positions(keys)
    places = np.flatnonzero(keys[1:] ^ keys[:-1] <= low)
    if most:
        runs = np.cumsum(np.diff(places, prepend=0) != 1)
        places = places[np.bincount(runs)[runs] < most]
    return Pairs(*((keys[places + step] & low).astype(np.int32) for step in (0, 1)))
