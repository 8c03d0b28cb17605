"""How far a pair stands out from the look-alikes of its two records."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.arrays.graph import best_rivals, leaders, spanning_forest
from zeroer_pg.engine.model.transitivity import exclusive_ends
from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Ints, Pairs

TIE = 0.5  # the margin of a pair that scores just what its rival does
# A record that may have several partners is measured against the last of its so many best pairs.
DEPTH, LEAST_DEPTH = 8, 3
# The share of the matched records with a further partner above each score, from which several
# partners are taken for the rule. Look-alikes give many with a low score, and few with a high one.
USUAL_FURTHER_PARTNERS = {0.9: 0.05, 0.75: 0.12, 0.6: 0.3}
ODD_ONES = 4  # any table may hold a few records that resemble many
CARDINALITIES: dict[tuple[bool, bool], Cardinality] = {
    (False, False): "one_to_one",
    (False, True): "one_to_many",
    (True, False): "many_to_one",
    (True, True): "many_to_many",
}


@dataclass(frozen=True)
class Rivalry:
    cardinality: Cardinality | None  # None in a deduplication
    rivals: Floats  # for each record, its two highest scores; or one, that of its look-alikes

    @staticmethod
    def among(
        pairs: Pairs, scores: Floats, count: int, cardinality: Cardinality | None
    ) -> "Rivalry":
        if exclusive_ends(pairs, cardinality):
            return Rivalry(cardinality, leaders([pairs.left, pairs.right], scores, count, 2))
        return Rivalry(cardinality, _look_alikes(pairs, scores, count)[:, None])

    @property
    def exclusive(self) -> bool:
        return self.cardinality not in (None, "many_to_many")

    def margins(self, pairs: Pairs, scores: Floats) -> Floats:
        """(pairs, 2). An end that has no rivals to go by takes those of the other."""
        if ends := exclusive_ends(pairs, self.cardinality):
            rivals = [best_rivals(self.rivals, end, scores) for end in (ends[0], ends[-1])]
        else:
            left, right = self.rivals[:, 0].take(pairs.left), self.rivals[:, 0].take(pairs.right)
            rivals = [np.where(left == left, left, right), np.where(right == right, right, left)]
        leads = scores - np.fmax(rivals, np.float32(0))
        return np.clip(TIE + leads, 0, 1).astype(np.float32, copy=False).T

    def favourites(self, pairs: Pairs, scores: Floats) -> Flags:
        """The pairs that would each join two groups if nothing were too unlike."""
        chosen = scores > 0
        if self.exclusive:
            for ends in exclusive_ends(pairs, self.cardinality):
                chosen &= scores >= self.rivals[ends, 0]
            # Of several pairs that tie, only one can be a match.
            for ends in exclusive_ends(pairs, self.cardinality):
                places = np.flatnonzero(chosen)
                chosen[places] = False
                chosen[places[np.unique(ends[places], return_index=True)[1]]] = True
            return chosen
        places = np.flatnonzero(chosen)
        chosen[places] = False
        chosen[places[spanning_forest(pairs[places], scores[places], len(self.rivals))]] = True
        return chosen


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


def infer_cardinality(pairs: Pairs, scores: Floats, count: int) -> Cardinality:
    """A record may have many partners if records often are the clear favourite of several."""
    top = leaders([pairs.left, pairs.right], scores, count, 2)

    def further_partners(ends: Ints, others: Ints) -> float:
        """As a multiple of what is usual."""
        rates = []
        for least, usual in USUAL_FURTHER_PARTNERS.items():
            claims = np.bincount(ends[(scores > least) & (scores > top[others, 1])])
            rates.append(np.sum(claims > 1) / (usual * np.count_nonzero(claims) + ODD_ONES))
        return max(rates)

    left, right = (
        further_partners(pairs.right, pairs.left),
        further_partners(pairs.left, pairs.right),
    )
    return CARDINALITIES[left > max(1, right / 2), right > max(1, left / 2)]
