"""Sparing the comparison of neighbours that a glance shows to be strangers.

In a large table most neighbours are. They still count as rivals, for which an estimate of their
score will do. The estimate and its cut are fitted to a sample that is compared in full, so where a
glance tells little, nothing is spared.

A glance reads only the two records' sketches: 64 bits for each value, in which each pair of
neighbouring letters sets one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.bits import count_bits
from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.runtime import Runtime, spans

FEWEST_PAIRS = 200_000
SAMPLE_PAIRS = 25_000
PLAUSIBLE = 0.4  # a score of agreement, about that of the weakest matches
HIGHEST_CUT = 0.3
MISSED = 0.005  # of the sample's plausible pairs, which may fall below the cut
FEWEST_PLAUSIBLE = 200  # the sample's best pairs stand in if it has fewer
LEAST_SPARED = 0.15  # of the pairs; less is not worth the few that are missed
SKETCHED_PREFIX = 64  # characters; more would set nearly every bit
MEASURES = 5  # of each attribute
RECORDS_PER_BATCH, PAIRS_PER_BATCH, PAIRS_PER_GLANCE = 16_384, 120_000, 3000


@dataclass(frozen=True)
class Screen:
    fields: Sequence[Field]
    weights: Floats  # of a glance's measures
    cut: float  # a pair with a lower estimate is spared

    def estimates(self, pairs: Pairs, runtime: Runtime, sketches: Ints | None = None) -> Floats:
        """Of the pairs' scores. Sketches are large and quick to make, so they are not kept."""
        shared = (sketch(self.fields, runtime) if sketches is None else sketches, self.weights)
        batches, estimates = spans(len(pairs), PAIRS_PER_BATCH), np.empty(len(pairs), np.float32)
        parts = runtime.map(estimated, shared, [pairs[batch] for batch in batches])
        for batch, part in zip(batches, parts, strict=True):
            estimates[batch] = part
        return estimates


def fit_screen(
    fields: Sequence[Field], pairs: Pairs, agreement: Agreement, runtime: Runtime
) -> tuple[Screen, Floats] | None:
    """With its estimates for these pairs. None where it would not pay."""
    if len(pairs) < FEWEST_PAIRS:
        return None
    sample = pairs[np.arange(0, len(pairs), max(len(pairs) // SAMPLE_PAIRS, 1))]
    scores = FeatureCache(fields, room=0).add(sample, agreement.measure, runtime)
    sketches = sketch(fields, runtime)
    glances = glance(sketches, sample).astype(float)
    weights = glance_weights(glances, scores)
    fitted = weights @ glances
    plausible = scores >= min(PLAUSIBLE, np.sort(scores)[-FEWEST_PLAUSIBLE:][0])
    cut = min(np.quantile(fitted[plausible], MISSED), HIGHEST_CUT)
    if np.mean(fitted < cut) < LEAST_SPARED:
        return None
    screen = Screen(fields, weights.astype(np.float32), float(cut))
    return screen, screen.estimates(pairs, runtime, sketches)


def glance_weights(glances: Floats, scores: Floats) -> Floats:
    # The ridge settles the weights of attributes that never vary.
    products = glances @ glances.T + 1e-3 * np.eye(len(glances))
    return np.linalg.solve(products, glances @ scores)


def warm_up() -> None:
    """No table that is small enough to warm up with is screened."""
    strings, sketches = Strings.of(["ada"]), np.zeros(1, np.int64)
    _sketch(strings.units, strings.offsets, sketches)
    glance(sketches[:, None], Pairs.none())


def sketch(fields: Sequence[Field], runtime: Runtime) -> Ints:
    """(records, fields but the whole record); 0 where a value is missing."""
    fields = fields[:-1] or fields
    of_values = list(runtime.map(_of_values, None, fields))
    sketches = np.empty((len(fields[0].codes), len(fields)), np.int64)

    def fill(_: None, records: slice) -> None:
        for column, (field, own) in enumerate(zip(fields, of_values, strict=True)):
            sketches[records, column] = own.take(field.codes[records])

    list(runtime.map(fill, None, spans(len(sketches), RECORDS_PER_BATCH)))
    return sketches


def _of_values(_: None, field: Field) -> Ints:
    sketches = np.zeros(len(field.strings) + 1, np.int64)
    _sketch(field.strings.units, field.strings.offsets, sketches)
    return sketches


def glance(sketches: Ints, pairs: Pairs) -> Floats:
    """(measures, pairs): what is quick to tell, and a constant."""
    glances = np.ones((MEASURES * sketches.shape[1] + 1, len(pairs)), np.float32)
    _glance(sketches, pairs.left.astype(np.int32), pairs.right.astype(np.int32), glances)
    return glances


def estimated(shared: tuple[Ints, Floats], pairs: Pairs) -> Floats:
    """The scores of at least one pair, from the sketches and the weights."""
    sketches, weights = shared
    parts = spans(len(pairs), PAIRS_PER_GLANCE)
    return np.concatenate([weights @ glance(sketches, pairs[part]) for part in parts])


@kernel
def _sketch(units: Units, offsets: Ints, sketches: Ints) -> None:
    for value in range(len(offsets) - 1):
        start, bits, previous = offsets[value], np.int64(0), np.uint64(0)
        stop = min(offsets[value + 1], start + SKETCHED_PREFIX)
        for position in range(np.uint64(start), np.uint64(stop)):
            unit = np.uint64(units[position])
            mixed = (previous * np.uint64(65599) + unit) * np.uint64(0x9E3779B97F4A7C15)
            bits, previous = bits | 1 << np.int64(mixed >> np.uint64(58)), unit
        sketches[value] = bits


@kernel
def _glance(sketches: Ints, left: Ints, right: Ints, glances: Floats) -> None:
    count, width = len(left), sketches.shape[1]
    # Field by field, the processor works on many pairs at once.
    ones, others = np.empty((width, count), np.int64), np.empty((width, count), np.int64)
    for pair in range(count):
        later = right[min(pair + 16, count - 1)] * width
        for field in range(0, width + 7, 8):
            prefetch(sketches, later + min(field, width - 1))
        a, b = left[pair], right[pair]
        for field in range(width):
            ones[field, pair], others[field, pair] = sketches[a, field], sketches[b, field]
    for field in range(width - 1):
        for pair in range(count):
            one, other = others[field, pair], others[field + 1, pair]
            swapped = (ones[field, pair] == other) & (ones[field + 1, pair] == one)
            swapped &= (one != 0) & (other != 0)
            others[field, pair] = other if swapped else one
            others[field + 1, pair] = one if swapped else other
    for field in range(width):
        row = MEASURES * field
        for pair in range(count):
            one, other = ones[field, pair], others[field, pair]
            size, other_size = count_bits(one), count_bits(other)
            both, fewer = np.float32(count_bits(one & other)), min(size, other_size)
            dice = (both + both) / np.float32(max(size + other_size, 1))
            contained = both / np.float32(max(fewer, 1))
            glances[row, pair], glances[row + 1, pair] = fewer > 0, dice == 1
            glances[row + 2, pair], glances[row + 3, pair] = dice, dice * dice
            glances[row + 4, pair] = contained * contained
