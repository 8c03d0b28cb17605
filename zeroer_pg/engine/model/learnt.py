"""All that a run learns, and all that is needed to score another pair."""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.model.ceilings import Ceilings
from zeroer_pg.engine.model.fitting import PRIOR_SHARE
from zeroer_pg.engine.model.prior import Prior
from zeroer_pg.engine.model.rivalry import Rivalry
from zeroer_pg.engine.model.scoring import Scorer
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.reading.plan import RIVALS
from zeroer_pg.engine.resolution import Attribute

WEIGHT_STEPS, HEAVIEST = 64, 32.0  # such weights are exact in half precision, and so are their sums


@dataclass(frozen=True)
class Model:
    agreement: Agreement
    rivalry: Rivalry
    prior: Prior
    ceilings: Ceilings
    scorer: Scorer | None = None  # of the similarities; None: the prior alone decides

    def layout(self) -> Layout:
        return Layout([*self.agreement.layout.attributes, Attribute(RIVALS, (), (), "rivals")])

    def among(self, pairs: Pairs, scores: Floats, count: int) -> "Model":
        """For other records, whose rivals are these pairs."""
        return replace(self, rivalry=Rivalry.among(pairs, scores, count, self.rivalry.cardinality))

    def offset(self) -> float:
        """The log-odds of a pair before its weights are added."""
        return self._prior_share() * self.prior.offset + (self.scorer.offset if self.scorer else 0)

    def describe(self, pairs: Pairs, similarities: Floats) -> tuple[Floats, Floats]:
        """The pairs' features, and each attribute's weight as it is stored, so that they add up."""
        terms = self.agreement.terms(similarities)
        margins = self.rivalry.margins(pairs, self.agreement.total(terms))
        weights = np.empty((len(pairs), terms.shape[1] + 1), np.float32)
        weights[:, :-1], weights[:, -1] = self.prior.per_score * terms, self.prior.of_lead(margins)
        weights *= self._prior_share()
        if self.scorer:
            weights[:, :-1] += self.scorer.weights(similarities)
        for group, ceiling in self.ceilings.of(similarities):
            weights[:, group] -= np.maximum(self._total(weights) - ceiling, 0)
        weights = np.rint(np.clip(weights, -HEAVIEST, HEAVIEST) * WEIGHT_STEPS) / WEIGHT_STEPS
        return np.hstack([similarities, margins]), weights

    def log_odds(self, pairs: Pairs, similarities: Floats) -> Floats:
        return self._total(self.describe(pairs, similarities)[1])

    def _total(self, weights: Floats) -> Floats:
        return np.einsum("ij->i", weights) + np.float32(self.offset())

    def _prior_share(self) -> float:
        return PRIOR_SHARE if self.scorer else 1.0
