"""What is known of the pairs of a deduplication, as its groups call for more of them."""

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.joining import testimony
from zeroer_pg.engine.deciding.pruning import HOPELESS
from zeroer_pg.engine.deciding.scored import Scored, score
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.transitivity import compete
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.runtime import Runtime

RECORDS_PER_PAIR = 8  # so many are sketched in less time than a pair is compared
PLAINLY_APART = 0.0  # a score; a pair within a group is likelier a match than a mere neighbour is


class Evidence:
    """Pairs that screening spares count against a group with an estimate, but are no candidates."""

    def __init__(self, near: Neighbourhood, model: Model, runtime: Runtime, scored: Scored) -> None:
        self.scored = scored
        self._spared = Scored(Pairs.none(), np.empty(0, np.float32))
        self._competed: Floats | None = None
        self._near, self._model, self._runtime = near, model, runtime

    def all(self) -> tuple[Pairs, Floats]:
        """The scored pairs first, once they have competed."""
        if self._competed is None:
            self._competed = compete(self.scored.pairs, self.scored.log_odds, self._model.sources)
        if not len(self._spared.pairs):
            return self.scored.pairs, self._competed
        return self.scored.pairs + self._spared.pairs, np.append(
            self._competed, self._spared.log_odds
        )

    def testimony(self, pairs: Pairs) -> tuple[Pairs, Floats, Floats]:
        """Each of them once, with what it says about joining its groups."""
        pairs = Pairs.unordered(pairs.left, pairs.right).distinct()
        self.add(pairs)
        places, scored = self.scored.pairs.locate(pairs)
        places[~scored] = len(self.scored.pairs) + self._spared.pairs.find(pairs[~scored])
        log_odds, relevance = self.all()[1][places], np.ones(len(pairs))
        own, features = self.scored.log_odds[places[scored]], self._near.cache.of(pairs[scored])
        log_odds[scored], relevance[scored] = testimony(
            self._model, pairs[scored], features, own, log_odds[scored]
        )
        return pairs, log_odds, relevance

    def add(self, pairs: Pairs) -> None:
        """Those of them that are new."""
        pairs, screen = Pairs.unordered(pairs.left, pairs.right).distinct(), self._near.screen
        places, scored = self.scored.pairs.locate(pairs)
        new = np.flatnonzero(~scored & ~self._spared.pairs.locate(pairs)[1])
        if screen and len(new) * RECORDS_PER_PAIR > self._near.records.count:
            estimates = screen.estimates(pairs[new], self._runtime)
            spared = estimates < min(screen.cut, PLAINLY_APART)
            log_odds = self._model.prior.without_lead(estimates[spared])
            self._spared += Scored(pairs[new[spared]], np.minimum(log_odds, HOPELESS))
            new = new[~spared]
        self._score(pairs[new], places[new])

    def complete(self, labels: Ints) -> None:
        """Scores the spared pairs that have turned out to be in one group."""
        pairs, log_odds = self._spared.pairs, self._spared.log_odds
        apart = labels.take(pairs.left) != labels.take(pairs.right)
        self._spared = Scored(pairs[apart], log_odds[apart])
        self._score(pairs[~apart], self.scored.pairs.locate(pairs[~apart])[0])

    def _score(self, pairs: Pairs, places: Ints) -> None:
        if len(pairs):
            new = score(self._near.cache, self._model, pairs, self._runtime)
            log_odds = np.insert(self.scored.log_odds, places, new.log_odds)
            self.scored = Scored(self.scored.pairs.inserting(places, pairs), log_odds)
            self._competed = None
