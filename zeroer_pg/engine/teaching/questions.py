"""Choosing the pairs whose answers would teach most."""

import numpy as np

from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.status import CONFIRMED
from zeroer_pg.engine.teaching.belief import LOGISTIC_BLUR, Belief
from zeroer_pg.engine.teaching.lesson import Lesson
from zeroer_pg.engine.verdicts import Verdicts

QUESTIONS = 60
PAIRS_PER_STRATUM = 400
MATCH_CHECK, NON_MATCH_CHECK = 3, 7  # their places in each ten
WRONG_SHARE = 0.05
# What a question is worth, beside others:
OVERRULED = 0.5  # where rivals or the grouping decided the pair, and not its own evidence
SAME_ENTITY = 0.5  # for each earlier question on one of its entities


def choose_questions(
    records: Records, lesson: Lesson, result: rows.RowPairs, entities: Ints, verdicts: Verdicts
) -> Pairs:
    """Candidates, the most useful first. No record is in two, or has a verdict already, so no
    answer can imply or contradict another."""
    places, counts = _pool(result.log_odds, records.count)
    asked, decided = result.pairs[places], result.log_odds[places]
    pairs, judged = rows.to_records(records, asked), verdicts.yes + verdicts.no
    if not len(pairs):
        return Pairs.none()
    similarities = compare(records.fields, pairs)
    own = lesson.model.log_odds(pairs, similarities)
    doubt = _Doubt(
        lesson.belief, lesson.rows(pairs, similarities), decided if records.linking else own, counts
    )
    offset = len(records.of_rows[0]) * records.linking
    of_entities = Pairs(entities[asked.left], entities[asked.right + offset])
    checks = {
        MATCH_CHECK: counts * (decided > 0),
        NON_MATCH_CHECK: counts * (decided < 0) * np.exp(np.minimum(decided, 0) / 2),
    }
    worth = np.where((own > 0) == (decided > 0), 1, OVERRULED)
    worth[np.isin([pairs.left, pairs.right], [judged.left, judged.right]).any(axis=0)] = 0
    rng = np.random.default_rng(len(judged))
    chosen: list[int] = []
    while len(chosen) < QUESTIONS and worth.any():
        chances = checks.get(len(chosen) % 10)
        if chances is not None and (chances * worth).any():
            gains: Floats = chances / rng.exponential(size=len(pairs))
        else:
            gains = doubt.gains()
        best = int(np.argmax(np.where(worth > 0, gains * worth, -np.inf)))
        chosen.append(best)
        doubt.settle(best)
        worth[_touching(of_entities, best)] *= SAME_ENTITY
        worth[_touching(pairs, best)] = 0
    return asked[np.array(chosen, int)]


def _touching(pairs: Pairs, place: int) -> Flags:
    """The pairs that share an end with the one in this place."""
    ends = pairs.left[place], pairs.right[place]
    return np.any([side == end for side in (pairs.left, pairs.right) for end in ends], axis=0)


def _pool(log_odds: Floats, records: int) -> tuple[Ints, Floats]:
    """A sample of the candidates that is densest near the cut, and how many each stands for."""
    certainty = np.abs(log_odds)
    strata: list[Ints] = []
    for side in (log_odds > 0, log_odds <= 0):
        places = np.flatnonzero(side & (certainty < CONFIRMED / 2))
        ranks = [r for r in (PAIRS_PER_STRATUM, PAIRS_PER_STRATUM + records) if r < len(places)]
        strata += (
            np.split(places[np.argpartition(certainty[places], ranks)], ranks)
            if ranks
            else [places]
        )
    rng = np.random.default_rng(0)
    taken = [rng.choice(np.sort(s), min(len(s), PAIRS_PER_STRATUM), replace=False) for s in strata]
    counts = [np.full(len(t), len(s) / max(len(t), 1)) for s, t in zip(strata, taken, strict=True)]
    return np.concatenate(taken), np.concatenate(counts)


class _Doubt:
    """How unsure the correction is of the pairs near the cut, as questions are chosen."""

    def __init__(self, belief: Belief, traits: Floats, log_odds: Floats, counts: Floats) -> None:
        self._traits = traits
        covariances = traits @ belief.covariance  # of each pair with the coefficients
        self._variances = np.sum(covariances * traits, axis=1) + LOGISTIC_BLUR**2
        margins = log_odds / np.sqrt(self._variances)
        at_stake = counts * np.exp(-(margins**2) / 2) / np.sqrt(self._variances)
        self._covariance, self._stakes = belief.covariance, (traits.T * at_stake) @ traits
        self._reached = np.einsum("ij,ij->i", covariances @ self._stakes, covariances)
        # The share of a pair's variance that a yes or no is expected to remove.
        yes = WRONG_SHARE + (1 - 2 * WRONG_SHARE) * sigmoid(LOGISTIC_BLUR * margins)
        slopes = (1 - 2 * WRONG_SHARE) * np.exp(-(margins**2) / 2) / np.sqrt(2 * np.pi)
        self._telling = slopes**2 / (yes * (1 - yes))

    def gains(self) -> Floats:
        """How much of the variance of all the pairs at stake each answer would remove."""
        return self._telling * self._reached / self._variances

    def settle(self, pair: int) -> None:
        """The covariance loses one direction, so each pair's figures change by two products."""
        direction = self._covariance @ self._traits[pair]
        pull = self._stakes @ direction
        along, across = self._traits @ direction, self._traits @ (self._covariance @ pull)
        rate = self._telling[pair] / self._variances[pair]
        self._reached += rate * along * (rate * along * (direction @ pull) - 2 * across)
        self._variances -= rate * along * along
        self._covariance = self._covariance - rate * np.outer(direction, direction)
