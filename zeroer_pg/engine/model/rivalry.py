"""How far a pair stands out from the look-alikes of its two records."""

from dataclasses import dataclass, field

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.arrays.graph import leaders, spanning_forest
from zeroer_pg.engine.model.sources import NO_SLOT, Sources
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs

TIE = 0.5  # the margin of a pair that scores just what its rival does
# A record that may have several partners is measured against the last of its so many best pairs.
DEPTH, LEAST_DEPTH = 8, 3


@dataclass(frozen=True)
class Rivalry:
    sources: Sources
    # For each record, their score; NaN if it has too few neighbours.
    look_alikes: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    slots: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # ascending
    # For each slot, its two highest scores; NaN if it has one pair, or none.
    best: Floats = field(default_factory=lambda: np.empty((0, 2), np.float32))

    @staticmethod
    def among(pairs: Pairs, scores: Floats, sources: Sources) -> "Rivalry":
        count = len(sources.of_records)
        if not sources.compete:
            return Rivalry(sources, _look_alikes(pairs, scores, count))
        ends, slots = sources.numbered_slots(pairs)
        best = leaders(ends, scores, len(slots), 2)
        if sources.linking:  # every pair has a slot
            return Rivalry(sources, np.zeros(count, np.float32), slots, best)
        best[occurrences(np.concatenate(ends), len(slots)) < 2] = np.nan
        return Rivalry(sources, _look_alikes(pairs, scores, count), slots, best)

    def margins(self, pairs: Pairs, scores: Floats) -> Floats:
        """(pairs, 2). An end that has no rivals to go by takes those of the other."""
        rivals = _either(self.look_alikes.take(pairs.left), self.look_alikes.take(pairs.right))
        if len(self.slots):
            tops = [self._best_in(slots) for slots in self.sources.slots(pairs)]
            own = _either(*(np.where(scores >= top[:, 0], top[:, 1], top[:, 0]) for top in tops))
            rivals = np.where(own == own, own, rivals)
        leads = scores - np.fmax(rivals, np.float32(0))
        return np.clip(TIE + leads, 0, 1).astype(np.float32, copy=False).T

    def winners(self, pairs: Pairs, scores: Floats) -> Flags:
        """The pairs across sources that no other beats in a slot."""
        chosen = (scores > 0) & ~self.sources.within(pairs)
        ends = self.sources.slots(pairs) if len(self.slots) else []
        for slots in ends:
            chosen &= ~(scores < self._best_in(slots)[:, 0])
        # Of several pairs that tie, only one can be a match.
        for slots in ends:
            places = np.flatnonzero(chosen & (slots != NO_SLOT))
            chosen[places] = False
            chosen[places[np.unique(slots[places], return_index=True)[1]]] = True
        return chosen

    def favourites(self, pairs: Pairs, scores: Floats) -> Ints:
        """The places of the pairs that would each join two groups if nothing were too unlike."""
        places = np.flatnonzero(self.winners(pairs, scores))
        forest = spanning_forest(pairs[places], scores[places], len(self.look_alikes))
        return np.sort(places[forest])

    def _best_in(self, slots: Ints) -> Floats:
        places = slots if self.sources.count == 2 else self.slots.searchsorted(slots)
        best = self.best.take(places, axis=0, mode="clip")
        best[self.slots.take(places, mode="clip") != slots] = np.nan
        return best


def _either(left: Floats, right: Floats) -> Floats:
    return np.array([np.where(left == left, left, right), np.where(right == right, right, left)])


def _look_alikes(pairs: Pairs, scores: Floats, count: int) -> Floats:
    """The last of each record's DEPTH best scores, and at least 0; NaN if it has too few."""
    places = np.flatnonzero(scores > 0)
    positive = pairs[places]
    known, alike = (
        occurrences(p.left, count) + occurrences(p.right, count) for p in (pairs, positive)
    )
    last = np.where(known < LEAST_DEPTH, np.float32("nan"), np.float32(0))
    # In a large table few records have enough positive scores, and only theirs are ranked.
    depths = np.clip(known, LEAST_DEPTH, DEPTH)
    crowded, numbers = np.flatnonzero(alike >= depths), np.full(count, -1, np.int32)
    numbers[crowded] = np.arange(len(crowded))
    ends = [numbers.take(positive.left), numbers.take(positive.right)]
    top = leaders(ends, scores[places], len(crowded), DEPTH)
    last[crowded] = top[numbers[crowded], depths[crowded] - 1]
    return last
