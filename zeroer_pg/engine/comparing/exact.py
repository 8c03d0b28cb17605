"""Comparisons in which near is not alike: the next serial number, a cent more, a month later."""

import numpy as np

from zeroer_pg.engine.arrays.similarity import edit_similarity
from zeroer_pg.engine.arrays.tokens import IDF_STEPS
from zeroer_pg.engine.problem import Flags, Floats, Ints
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.reading.values.times import DAY

MISTYPED = 0.7  # the similarity of two identifiers that are one slip apart
SHORTEST_MISTYPED = 4
NEXT_IN_LINE = 20  # numbers this near were issued one after the other, and not mistyped
MOST_ENTRIES = 3.5  # records; a reference that more of them hold is a contract's or an order's
UNIQUE = 14.0  # nats: an e-mail address, a serial number, or a place to within metres
MONTH, MONTH_SLACK = 30.44, 3  # days
WITHIN_TOLERANCE = 0.8  # the similarity of two days that are not the same, but near enough


def compare_identifiers(field: Field, left: Ints, right: Ints) -> list[Floats]:
    units, offsets = field.strings.units, field.strings.offsets
    lengths = [offsets[codes + 1] - offsets[codes] for codes in (left, right)]
    longer = np.maximum(*lengths)
    slips = np.ceil((1 - edit_similarity(field.strings, left, right)) * longer - 0.01)
    (hundreds, tens, ones), (other_hundreds, other_tens, other_ones) = (
        [units.take(offsets[codes + 1] - back, mode="clip").astype(int) for back in (3, 2, 1)]
        for codes in (left, right)
    )
    step = np.abs(10 * (tens - other_tens) + ones - other_ones)
    in_line = (lengths[0] == lengths[1]) & (tens + ones != other_tens + other_ones)
    in_line &= hundreds == other_hundreds
    mistyped = (slips == 1) & (longer >= SHORTEST_MISTYPED) & ~(in_line & (step <= NEXT_IN_LINE))
    equal = left == right
    words = field.token_sets[1]
    counts = np.maximum(words.offsets[left + 1] - words.offsets[left], 1)
    rarity = np.sqrt(words.squared_norms[left] / counts) / IDF_STEPS - 1
    is_rare = field.statistics.vocabularies[1].documents + 1 < MOST_ENTRIES * np.exp(rarity)
    nats = np.where(is_rare, np.maximum(rarity, UNIQUE), rarity)
    return [equal + MISTYPED * mistyped, nats * (equal + mistyped / 2), equal, equal & is_rare]


def compare_amounts(field: Field, left: Ints, right: Ints) -> list[Floats]:
    equal = left == right
    return [equal, equal * _nats(field, field.positions[left, 0], 0.0)]


def compare_times(field: Field, left: Ints, right: Ints) -> list[Floats]:
    """If either has no time of day, their days are compared."""
    one, other, tolerance = (
        field.positions[left, 0],
        field.positions[right, 0],
        field.behaviour.tolerance,
    )
    timed = (one % 1 > 0) & (other % 1 > 0)
    gap = np.abs(np.where(timed, one - other, np.floor(one) - np.floor(other)))
    close: Flags = gap <= tolerance + 0.5 / DAY
    months = np.rint(gap / MONTH)
    monthly = (months > 0) & (np.abs(gap - months * MONTH) <= MONTH_SLACK)
    similarity = close * np.where(gap < 1, 1, WITHIN_TOLERANCE)
    nats = close * _nats(field, np.minimum(one, other), np.where(timed, gap, np.maximum(gap, 0.99)))
    at_once = close & timed & (gap < 1)
    # Ranks cannot show how much rarer than one row in the table a shared minute is.
    return [similarity, np.where(at_once, 2 * nats, nats), at_once, ~monthly]


def _nats(field: Field, least: Floats, span: Floats | float) -> Floats:
    """How few of the column's values lie in this span."""
    quantiles = field.statistics.quantiles
    spanned = quantiles.searchsorted(least + span, "right") - quantiles.searchsorted(least)
    return np.log((len(quantiles) + 1) / np.maximum(spanned, 1))
