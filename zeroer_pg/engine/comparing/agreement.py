"""A score for a pair that needs no model: the share of its information on which it agrees."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.features import Layout
from zeroer_pg.engine.problem import Floats

IDENTIFYING = np.log(100)  # an attribute on which 1 in 100 random pairs agree counts in full
AT_CHANCE = 0.1


@dataclass(frozen=True)
class Agreement:
    layout: Layout
    chance: Floats  # for each attribute, a random pair's similarity
    weights: Floats

    @staticmethod
    def learn(layout: Layout, features: Floats, random_features: Floats) -> "Agreement":
        random = _similarities(layout, random_features)
        counts = np.sum(~np.isnan(random), axis=0)
        chance = np.array(
            [
                min(np.nanmedian(c), 0.6) if n > 10 else 0
                for c, n in zip(random.T, counts, strict=True)
            ]
        )
        coincidences = (np.sum(random > 0.9, axis=0) + 0.5) / (counts + 50)
        information = np.minimum(-np.log(coincidences) / IDENTIFYING, 1)
        similarities = _similarities(layout, features)
        known = ~np.isnan(similarities)
        means = np.nansum(similarities, axis=0) / np.maximum(known.sum(axis=0), 1)
        centred = np.where(known, similarities - means, 0)
        return Agreement(layout, chance, information * independence(centred.T @ centred))

    def by_attribute(self, features: Floats) -> Floats:
        """0 at the level of chance, 1 for equal values, NaN where missing."""
        similarities = _similarities(self.layout, features)
        chance = self.chance.astype(np.float32)
        return np.maximum((similarities - chance) / (1 - chance), 0)

    def score(self, features: Floats) -> Floats:
        """Half is from the attributes, half from the whole record, where text may have slipped."""
        attributes = self.by_attribute(features)
        record, shared = features[:, self.layout.first(-1) :].T
        weights = self.weights.astype(np.float32)
        present = np.einsum("ij,j->i", (attributes == attributes).astype(np.float32), weights)
        agreed = np.einsum("ij,j->i", np.fmax(attributes, 0), weights) / np.maximum(present, 1e-9)
        # Rows that hold next to nothing agree easily, and it means little.
        substance = np.minimum(2 * shared / (1 - shared), 1)
        return (agreed + record) / 2 * substance

    def share_at_chance(self, features: Floats) -> float:
        """How much of these pairs' information agrees no better than random pairs do."""
        attributes = self.by_attribute(features)
        present = float(np.sum(~np.isnan(attributes) @ self.weights))
        return float(np.sum((attributes < AT_CHANCE) @ self.weights) / max(present, 1e-9))


def independence(covariances: Floats) -> Floats:
    """1 for a variable that nothing else predicts, 1/k for each of k copies."""
    deviations = np.sqrt(np.diagonal(covariances)) + 1e-6
    correlations = np.maximum(covariances / np.outer(deviations, deviations), 0)
    return 1 / np.maximum(np.sum(correlations**2, axis=1), 1)


def _similarities(layout: Layout, features: Floats) -> Floats:
    groups = [g for g, a in enumerate(layout.attributes) if a.kind != "digits"]
    firsts = np.array([layout.first(group) for group in groups])
    similarities = features[:, firsts]
    texts = [layout.attributes[group].kind == "text" for group in groups]
    # One typing error costs a short value most of its trigrams.
    edits = features[:, firsts[texts] + 2]
    similarities[:, texts] = np.maximum(similarities[:, texts], 2 * edits - 1)
    return similarities
