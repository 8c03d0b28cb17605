"""Pairs of records with their log-odds."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.compared import Compared, unpacked
from zeroer_pg.engine.comparing.features import PAIRS_PER_BATCH
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.runtime import Runtime, spans


@dataclass(frozen=True)
class Scored:
    pairs: Pairs  # sorted
    log_odds: Floats

    def __add__(self, other: "Scored") -> "Scored":
        pairs = self.pairs + other.pairs
        order = np.argsort(pairs.keys(), kind="stable")
        return Scored(pairs[order], np.append(self.log_odds, other.log_odds)[order])


@dataclass(frozen=True)
class Judge:
    """Scores pairs, and leaves their features in `compared`."""

    compared: Compared
    model: Model
    runtime: Runtime

    def score(self, pairs: Pairs) -> Scored:
        return Scored(pairs, self.compared.add(pairs, self.model.log_odds, self.runtime))

    def score_neighbours(self) -> Scored:
        """Those that screening spared are left out."""
        pairs, rows = self.compared.kept[0].pairs, self.compared.kept[0].rows
        batches = [(pairs[batch], rows[batch]) for batch in spans(len(pairs), PAIRS_PER_BATCH)]
        results = self.runtime.map(_weigh_batch, self.model, batches)
        return Scored(pairs, np.concatenate([np.empty(0, np.float32), *results]))

    def extend(self, scored: Scored, pairs: Pairs) -> Scored:
        """With those of the pairs that it lacks."""
        pairs = Pairs.unordered(pairs.left, pairs.right).distinct()
        places, found = scored.pairs.locate(pairs)
        if found.all():
            return scored
        places, new = places[~found], self.score(pairs[~found])
        log_odds = np.insert(scored.log_odds, places, new.log_odds)
        return Scored(scored.pairs.inserting(places, new.pairs), log_odds)


def _weigh_batch(model: Model, batch: tuple[Pairs, Ints]) -> Floats:
    pairs, rows = batch
    return model.log_odds(pairs, unpacked(rows))
