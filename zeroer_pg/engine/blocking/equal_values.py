"""Records that are equal in all attributes but one.

In a table of short codes and dates no word is rare, so a search by words loses its way. There it is
the combination of values that is rare.
"""

import numpy as np

from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

FEWEST_ATTRIBUTES = 3  # with fewer, only records that are equal in all are paired
MIXER = np.uint64(0x9E3779B97F4A7C15)


def nearly_equal(records: Records, runtime: Runtime) -> Pairs:
    """Of many such records, each is paired with the next only."""
    fields = records.fields[:-1] or records.fields

    def share_of(group: int) -> np.ndarray:
        mixed = (fields[group].codes + 1).astype(np.uint64) * MIXER + np.uint64(group)
        return (mixed ^ mixed >> np.uint64(29)) * MIXER

    whole = sum(map(share_of, range(len(fields))), np.zeros(records.count, np.uint64))
    bits = np.uint64(records.count.bit_length())

    def but_for(_: None, group: int | None) -> Pairs:
        keys = whole if group is None else whole - share_of(group)
        # Sorting keys with the record in their low bits is far quicker than an argsort.
        keys = np.sort(keys >> bits << bits | np.arange(records.count, dtype=np.uint64))
        places = np.flatnonzero(keys[1:] >> bits == keys[:-1] >> bits)
        low = (np.uint64(1) << bits) - np.uint64(1)
        pairs = Pairs(*((keys[places + step] & low).astype(np.int32) for step in (0, 1)))
        crossing = (pairs.left < records.left_count) & (pairs.right >= records.left_count)
        return pairs[crossing] if records.linking else pairs

    groups = [None, *range(len(fields) * (len(fields) >= FEWEST_ATTRIBUTES))]
    return sum(runtime.map_locally(but_for, None, groups), Pairs.none())
