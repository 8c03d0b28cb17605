"""Which words of the subject part two entities in this table, and which are noise.

Agreement weighs a word by its rarity alone. But competition, grouping and people's answers overrule
some pairs, and the words that those pairs share or lack are what the model has misjudged. A
logistic regression on top of the pairs' own log-odds finds them. Each word has one weight for being
shared and one for being unshared, and is drawn towards the weights of its class.
"""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.comparing.words import CLASSES, Words
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.rare_words import rare_word_log_odds
from zeroer_pg.engine.problem import Floats, Pairs

ANSWER = 3.0  # as so many pairs that the model itself has decided
SHRINKAGE = 1.3  # the precision of the prior on each weight
ROUNDS = 6
SUREST = 6.0  # log-odds; a surer pair counts as this sure, so that being overruled still teaches
HEAVIEST = 4.0  # log-odds of all a pair's words together
LEAST_CURVATURE = 0.05


@dataclass(frozen=True)
class WordEvidence:
    """Weights have the shape (2, ...): for a word that one record lacks, and for a shared one."""

    group: int  # the subject
    of_classes: Floats
    hashes: Tokens  # ascending, of the words that have weights of their own
    of_words: Floats
    # What the words say of the usual pair, as a line in its log-odds. Only the rest is news.
    intercept: float = 0.0
    slope: float = 0.0

    @staticmethod
    def none(group: int) -> "WordEvidence":
        return WordEvidence(group, np.zeros((2, CLASSES)), np.empty(0, np.uint32), np.empty((2, 0)))

    def weights(self, words: Words) -> Floats:
        """Of each of these words."""
        weights = self.of_classes[:, words.classes]
        known = np.isin(words.hashes, self.hashes, assume_unique=True)
        weights[:, known] += self.of_words[:, self.hashes.searchsorted(words.hashes[known])]
        return weights

    def learnt(
        self, words: Words, pairs: Pairs, own: Floats, are_matches: Floats
    ) -> "WordEvidence":
        """From pairs with their own log-odds, and what was decided."""
        stakes = np.maximum(are_matches, sigmoid(own))
        counted = _once_for_each_record(pairs, stakes) / np.maximum(stakes, 1e-6)
        evidence = self._moved(words, pairs, own, are_matches, counted)
        sums = WeighedWords.of(evidence, words).sums(pairs)
        nearness = _once_for_each_record(pairs, sigmoid(own / 2) * sigmoid(-own / 2)) * (
            sums == sums
        )
        terms = np.stack([np.ones(len(own)), np.clip(own, -SUREST, SUREST)])
        products = (terms * nearness) @ terms.T + 1e-3 * np.eye(2)
        intercept, slope = np.linalg.solve(products, terms @ (nearness * np.nan_to_num(sums)))
        return replace(evidence, intercept=float(intercept), slope=float(slope))

    def taught(self, words: Words, pairs: Pairs, own: Floats, answers: Floats) -> "WordEvidence":
        """Answers teach single words here. What they say of classes is a model's correction."""
        return self._moved(words, pairs, own, answers, np.full(len(pairs), ANSWER), classes=False)

    def _moved(
        self,
        words: Words,
        pairs: Pairs,
        own: Floats,
        labels: Floats,
        counted: Floats,
        classes: bool = True,
    ) -> "WordEvidence":
        """By Newton's steps, from sums over the pairs."""
        of_pair, word, shared = words.of_pairs(pairs)
        by_word = shared * len(words.hashes) + word, np.zeros(2 * len(words.hashes))
        by_class = shared * CLASSES + words.classes[word], np.zeros(2 * CLASSES)
        # All the words of a pair move at once, so each takes its part of the step.
        crowd = np.bincount(of_pair, minlength=len(pairs))
        offset = 0.0
        for _ in range(ROUNDS):
            moves = by_word[1][by_word[0]] + by_class[1][by_class[0]]
            chances = sigmoid(
                np.clip(own, -SUREST, SUREST) + offset + np.bincount(of_pair, moves, len(pairs))
            )
            errors = counted * (labels - chances)
            bends = counted * np.maximum(chances * (1 - chances), LEAST_CURVATURE)
            offset += errors.sum() / (bends.sum() + 1) / 2 * classes
            for keys, weights in (by_word, by_class)[: 1 + classes]:
                slopes = np.bincount(keys, errors[of_pair], len(weights)) - SHRINKAGE * weights
                weights += slopes / (
                    np.bincount(keys, (bends * crowd)[of_pair], len(weights)) + SHRINKAGE
                )
        of_words = (
            self.weights(words) - self.of_classes[:, words.classes] + by_word[1].reshape(2, -1)
        )
        kept = np.abs(of_words).max(axis=0) > 0.01
        return replace(
            self,
            of_classes=self.of_classes + by_class[1].reshape(2, -1),
            hashes=words.hashes[kept],
            of_words=of_words[:, kept].astype(np.float32),
        )


@dataclass(frozen=True)
class WeighedWords:
    """The evidence, for the words of some records."""

    evidence: WordEvidence
    words: Words
    weights: Floats

    @staticmethod
    def of(evidence: WordEvidence, words: Words) -> "WeighedWords":
        return WeighedWords(evidence, words, evidence.weights(words))

    def sums(self, pairs: Pairs) -> Floats:
        """NaN where a record has no subject."""
        of_pair, word, shared = self.words.of_pairs(pairs)
        sums = np.bincount(of_pair, self.weights[shared, word], len(pairs))
        return np.where(np.bincount(of_pair, minlength=len(pairs)) > 0, sums, np.nan)

    def log_odds(self, pairs: Pairs, own: Floats) -> Floats:
        usual = self.evidence.intercept + self.evidence.slope * np.clip(own, -SUREST, SUREST)
        learnt = HEAVIEST * np.tanh(np.nan_to_num(self.sums(pairs) - usual) / HEAVIEST)
        return learnt + rare_word_log_odds(self.words, pairs)


def _once_for_each_record(pairs: Pairs, weights: Floats) -> Floats:
    """Or a large entity would teach by the square of its size."""
    totals = np.bincount(np.append(pairs.left, pairs.right), np.tile(weights, 2))
    return weights / np.maximum((totals[pairs.left] + totals[pairs.right]) / 2, 1)
