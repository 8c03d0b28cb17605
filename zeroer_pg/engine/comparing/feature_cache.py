"""Features that are kept, so that a pair is compared only once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.comparing.features import STEPS, compare
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.runtime import Runtime, spans

Measure = Callable[[Pairs, Floats], Floats]  # a number for each pair, from its features
MISSING = 0xFFFF
PAIRS_PER_BATCH, FEWEST_PER_BATCH = 20_000, 5000


@dataclass(frozen=True)
class CachedFeatures:
    pairs: Pairs  # sorted
    rows: Ints  # packed

    def fill(self, rows: Ints, pairs: Pairs, lacking: Flags) -> None:
        """Copies the rows that it has among those still lacking."""
        _fill(*self._index, self.rows, pairs.keys(), lacking, rows)

    @cached_property
    def _index(self) -> tuple[Ints, Ints, int]:
        """The keys, and where those begin whose upper bits are 0, 1, 2 and so on."""
        keys = self.pairs.keys()
        shift = max((int(keys.max(initial=0)) // (len(keys) + 1)).bit_length() + 1, 32)
        return keys, np.append(0, np.cumsum(np.bincount(keys >> shift))), shift


class FeatureCache:
    def __init__(self, fields: Sequence[Field], room: float = np.inf) -> None:
        self.fields = fields
        self.room = room  # bytes, for the features of further pairs
        self.kept: list[CachedFeatures] = []
        self._width = len(Layout.of(fields).groups())

    def of(self, pairs: Pairs) -> Floats:
        """The features of any pairs. Those that are not kept are computed."""
        rows = np.zeros((len(pairs), self._width), np.uint16)
        lacking = np.ones(len(pairs), bool)
        for kept in self.kept:
            kept.fill(rows, pairs, lacking)
        if lacking.any():
            rows[lacking] = packed(compare(self.fields, pairs[lacking]))
        return unpacked(rows)

    def add(self, pairs: Pairs, measure: Measure, runtime: Runtime) -> Floats:
        """Compares and measures pairs, and keeps their features if there is room.

        Those that are kept must be sorted.
        """
        keep = 2 * self._width * len(pairs) < self.room
        rows = np.empty((len(pairs) * keep, self._width), np.uint16)
        measures = np.empty(len(pairs), np.float32)
        batches = even_batches(len(pairs))
        results = runtime.map(_measured, (self.fields, measure, keep), [pairs[b] for b in batches])
        for batch, result in zip(batches, results, strict=True):
            rows[batch], measures[batch] = result
        if keep:
            self.kept.append(CachedFeatures(pairs, rows))
            self.room -= rows.nbytes
        return measures


def even_batches(count: int) -> list[slice]:
    """Of one size and even in number, so that two threads finish together."""
    size = math.ceil(count / (2 * math.ceil((count + 1) / (2 * PAIRS_PER_BATCH))))
    return spans(count, max(size, FEWEST_PER_BATCH))


def _measured(shared: tuple[Sequence[Field], Measure, bool], pairs: Pairs) -> tuple[Ints, Floats]:
    fields, measure, keep = shared
    features = compare(fields, pairs)
    return packed(features if keep else features[:0]), measure(pairs, features)


def packed(features: Floats) -> Ints:
    """Exactly, in two bytes each; and pair by pair, since they are read in any order."""
    codes = features * np.float32(STEPS)
    np.fmin(np.rint(codes, out=codes), MISSING, out=codes)
    return np.ascontiguousarray(codes.astype(np.uint16))


def unpacked(rows: Ints) -> Floats:
    """As `compare` gives them."""
    return _decoded(rows.T.flatten(), STEPS).reshape(rows.shape[::-1]).T


@kernel
def _decoded(codes: Ints, steps: int) -> Floats:
    values, missing = np.empty(len(codes), np.float32), np.float32(np.nan)
    for i in range(len(codes)):
        values[i] = missing if codes[i] == MISSING else np.float32(codes[i]) / np.float32(steps)
    return values


@kernel
def _fill(
    keys: Ints, starts: Ints, shift: int, rows: Ints, wanted: Ints, lacking: Flags, out: Ints
) -> None:
    """Each step is a loop of its own, so that its cache misses overlap."""
    sought = np.flatnonzero(lacking)
    places, stops = np.zeros(len(sought), np.int64), np.zeros(len(sought), np.int64)
    for i in range(len(sought)):
        bucket = wanted[sought[i]] >> shift
        if 0 <= bucket < len(starts) - 1:
            places[i], stops[i] = starts[bucket], starts[bucket + 1]
    for i in range(len(sought)):
        prefetch(keys, places[min(i + 16, len(sought) - 1)])
        key, place, size = wanted[sought[i]], places[i], stops[i] - places[i]
        while size > 1:
            place, size = place + size // 2 * (keys[place + size // 2] <= key), size - size // 2
        places[i] = place if size and keys[place] == key else -1
    width = rows.shape[1]
    for i in range(len(sought)):
        later = places[min(i + 8, len(sought) - 1)] * width
        for column in range(0, width + 31, 32):
            prefetch(rows, later + column)
        place, pair = places[i], sought[i]
        if place >= 0:
            lacking[pair] = False
            for column in range(width):
                out[pair, column] = rows[place, column]
