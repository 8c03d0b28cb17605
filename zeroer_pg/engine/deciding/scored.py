"""Pairs of records with their similarities and log-odds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.features import PAIRS_PER_BATCH, compare
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.runtime import Runtime, spans


@dataclass(frozen=True)
class Scored:
    pairs: Pairs  # sorted
    log_odds: Floats

    def __add__(self, other: "Scored") -> "Scored":
        pairs = self.pairs + other.pairs
        order = np.argsort(pairs.keys(), kind="stable")
        return Scored(pairs[order], np.append(self.log_odds, other.log_odds)[order])


def score(fields: Sequence[Field], model: Model, pairs: Pairs, runtime: Runtime) -> Scored:
    """Scores any number of pairs, keeping their features for one batch only."""
    batches = [pairs[batch] for batch in spans(len(pairs), PAIRS_PER_BATCH)]
    results = runtime.map(_score_batch, (fields, model), batches)
    return Scored(pairs, np.concatenate([np.empty(0, np.float32), *results]))


def score_neighbours(near: Neighbourhood, model: Model, runtime: Runtime) -> Scored:
    """Those that screening spared are left out."""
    pairs, features = near.compared.pairs, near.compared.features
    batches = [(pairs[batch], features[batch]) for batch in spans(len(pairs), PAIRS_PER_BATCH)]
    results = runtime.map(_weigh_batch, model, batches)
    return Scored(pairs, np.concatenate([np.empty(0, np.float32), *results]))


def _score_batch(shared: tuple[Sequence[Field], Model], pairs: Pairs) -> Floats:
    fields, model = shared
    return model.log_odds(pairs, compare(fields, pairs))


def _weigh_batch(model: Model, batch: tuple[Pairs, Floats]) -> Floats:
    return model.log_odds(*batch)
