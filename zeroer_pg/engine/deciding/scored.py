"""Pairs of records with their log-odds."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.feature_cache import (
    CachedFeatures,
    FeatureCache,
    even_batches,
    unpacked,
)
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.runtime import Runtime


@dataclass(frozen=True)
class Scored:
    pairs: Pairs  # sorted
    log_odds: Floats

    def __add__(self, other: "Scored") -> "Scored":
        pairs = self.pairs + other.pairs
        order = np.argsort(pairs.keys(), kind="stable")
        return Scored(pairs[order], np.append(self.log_odds, other.log_odds)[order])


def score(cache: FeatureCache, model: Model, pairs: Pairs, runtime: Runtime) -> Scored:
    """Leaves their features in the cache."""
    return Scored(pairs, cache.add(pairs, model.log_odds, runtime))


def score_neighbours(cache: FeatureCache, model: Model, runtime: Runtime) -> Scored:
    """Those that screening spared are left out."""
    kept = cache.kept[0]
    results = runtime.map(_weigh_batch, (model, kept), even_batches(len(kept.pairs)))
    return Scored(kept.pairs, np.concatenate([np.empty(0, np.float32), *results]))


def _weigh_batch(shared: tuple[Model, CachedFeatures], batch: slice) -> Floats:
    model, kept = shared
    return model.log_odds(kept.pairs[batch], unpacked(kept.rows[batch]))
