"""All that a run learns, and all that is needed to score another pair."""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.comparing.agreement import Agreement, row_sums
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.comparing.words import Words
from zeroer_pg.engine.model.ceilings import Ceilings
from zeroer_pg.engine.model.correction import Correction, Trait
from zeroer_pg.engine.model.fitting import PRIOR_SHARE
from zeroer_pg.engine.model.prior import Prior
from zeroer_pg.engine.model.rivalry import Rivalry
from zeroer_pg.engine.model.scoring import Scorer
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.model.word_evidence import WeighedWords
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.reading.plan import RIVALS
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import Attribute

WEIGHT_STEPS, HEAVIEST = 64, 32.0  # such weights are exact in half precision, and so are their sums


@dataclass(frozen=True)
class Model:
    agreement: Agreement
    rivalry: Rivalry
    prior: Prior
    ceilings: Ceilings
    scorer: Scorer | None = None  # of the similarities; None: the prior alone decides
    correction: Correction | None = None  # None: there are no verdicts
    words: WeighedWords | None = None  # None: there is no subject in words
    usual_size: float = 1.0  # of the entity of a typical record, in records
    caution: float = 0.0  # the share of a match's log-odds that is not believed
    leniency: float = 0.0  # added to the log-odds while deciding, under a lenient threshold

    @property
    def sources(self) -> Sources:
        return self.rivalry.sources

    def layout(self) -> Layout:
        return Layout([*self.agreement.layout.attributes, Attribute(RIVALS, (), (), "rivals")])

    def among(self, records: Records, pairs: Pairs, scores: Floats) -> "Model":
        """For other records, whose rivals are these pairs."""
        rivalry = Rivalry.among(pairs, scores, self.sources.among(records.sources))
        if not self.words:
            return replace(self, rivalry=rivalry)
        words = Words.of(records.fields[self.words.evidence.group])
        return replace(self, rivalry=rivalry, words=WeighedWords.of(self.words.evidence, words))

    def without_records(self) -> "Model":
        """As it is stored, since records come and go."""
        rivalry = Rivalry(self.sources.among(np.empty(0, np.int32)))
        words = self.words and WeighedWords.of(self.words.evidence, Words.none())
        return replace(self, rivalry=rivalry, words=words)

    def offset(self) -> float:
        """The log-odds of a pair before its weights are added."""
        return self._untaught_offset() + (self.correction.offset if self.correction else 0)

    def describe(self, pairs: Pairs, similarities: Floats) -> tuple[Floats, Floats]:
        """The pairs' features, and each attribute's weight as it is stored, so that they add up."""
        margins, weights = self._weighed(pairs, similarities)
        weights[:, -1] -= self.unbelieved(_total(weights, self.offset()))
        features = np.empty((len(pairs), similarities.shape[1] + 2), np.float32)
        features[:, :-2], features[:, -2:] = similarities, margins
        return features, np.ascontiguousarray(weights)

    def unbelieved(self, log_odds: Floats) -> Floats:
        """What caution takes from them, once the pairs are decided."""
        steps = np.float32(self.caution * WEIGHT_STEPS) * np.clip(log_odds, 0, HEAVIEST / 2)
        return np.floor(steps) / WEIGHT_STEPS

    def log_odds(self, pairs: Pairs, similarities: Floats) -> Floats:
        """As they are while the pairs are decided."""
        return _total(self._weighed(pairs, similarities)[1], self.offset() + self.leniency)

    def traits(self, pairs: Pairs, similarities: Floats) -> list[Trait]:
        """What a correction can go by."""
        return self._traits(pairs, similarities, *self._untaught(pairs, similarities))

    def _weighed(self, pairs: Pairs, similarities: Floats) -> tuple[Floats, Floats]:
        """The margins and the weights."""
        similarities = np.asfortranarray(similarities)
        margins, weights, held_back = self._untaught(pairs, similarities)
        if self.correction:
            traits = self._traits(pairs, similarities, margins, weights, held_back)
            self.correction.add_to(weights, traits)
        np.clip(weights, -HEAVIEST, HEAVIEST, out=weights)
        weights *= WEIGHT_STEPS
        np.rint(weights, out=weights)
        weights *= 1 / WEIGHT_STEPS
        return margins, weights

    def _untaught(self, pairs: Pairs, similarities: Floats) -> tuple[Floats, Floats, list[Trait]]:
        """The margins, the weights, and what each ceiling has taken from them."""
        terms, strangers = self.agreement.terms_and_chance(similarities)
        scores, offset = self.agreement.total(terms), self._untaught_offset()
        margins = self.rivalry.margins(pairs, scores)
        weights = np.empty((len(pairs), terms.shape[1] + 1), np.float32, order="F")
        weights[:, :-1], weights[:, -1] = self.prior.per_score * terms, self.prior.of_lead(margins)
        weights *= self._prior_share()
        if self.scorer:
            weights[:, :-1] += self.scorer.weights(similarities)
        weights[:, -1] += self.sources.log_odds(pairs)
        # No other name counts against an equal identifier, and that is no coincidence.
        identified = self.agreement.share_an_identifier(similarities)
        strangers[identified] = -np.inf
        if self.words:
            of_words = self.words.log_odds(pairs, _total(weights, offset))
            weights[:, self.words.evidence.group] += of_words * ((of_words > 0) | ~identified)
        # A pair may also be a coincidence or a look-alike. The odds against it add up.
        against = np.exp(np.clip(-_total(weights, offset), -HEAVIEST, HEAVIEST))
        by_chance = np.exp(np.minimum(strangers - np.float32(self.prior.offset / 2), HEAVIEST))
        weights[:, -2] -= np.log1p(by_chance / against)
        weights[:, -1] -= np.log1p(self.prior.odds_of_a_look_alike(scores) / (against + by_chance))
        held_back = []
        for group, ceiling in self.ceilings.of(similarities):
            excess = np.maximum(_total(weights, offset) - ceiling, 0)
            weights[:, group] -= excess
            held_back.append(Trait("ceiling", group, excess))
        return margins, weights, held_back

    def _traits(
        self,
        pairs: Pairs,
        similarities: Floats,
        margins: Floats,
        weights: Floats,
        held_back: list[Trait],
    ) -> list[Trait]:
        layout, columns = self.layout(), [*np.ascontiguousarray(similarities.T), *margins.T]
        names = [name for name, _ in layout.names()]
        traits = [Trait("feature", *t) for t in zip(layout.groups(), columns, names, strict=True)]
        for group in range(len(layout.attributes) - 1):
            similarity = columns[layout.first(group)]
            traits.append(Trait("equality", group, np.floor(similarity)))
            traits.append(Trait("weight", group, weights[:, group] + 0 * similarity))
        # A slope of -1 on this brings a pair with the difference down to the cut, however sure.
        above = np.maximum(_total(weights, self._untaught_offset()), 0)
        for difference in self.agreement.differences:
            degree, name = difference.degree(similarities), names[difference.feature]
            traits.append(Trait("difference", difference.group, degree, name))
            traits.append(Trait("new ceiling", difference.group, degree * above, name))
        traits += held_back
        if self.words:
            counts = self.words.words.by_kind(pairs) | {"evidence": self.words.sums(pairs)}
            group = self.words.evidence.group
            traits += [Trait("words", group, values, name) for name, values in counts.items()]
        if self.sources.count and not self.sources.linking:
            within = self.sources.within(pairs).astype(np.float32)
            traits.append(Trait("difference", len(layout.attributes) - 1, within, "same source"))
        return traits

    def _untaught_offset(self) -> float:
        return self._prior_share() * self.prior.offset + (self.scorer.offset if self.scorer else 0)

    def _prior_share(self) -> float:
        return PRIOR_SHARE if self.scorer else 1.0


def _total(weights: Floats, offset: float) -> Floats:
    return row_sums(weights) + np.float32(offset)
