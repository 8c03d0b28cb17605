"""The candidates as they are stored: features, weights and log-odds, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.resolution import CandidateBatch
from zeroer_pg.engine.runtime import Runtime, spans

PAIRS_PER_BATCH = 8192


def candidate_batches(
    near: Neighbourhood, model: Model, result: rows.RowPairs, runtime: Runtime
) -> Iterator[CandidateBatch]:
    compared = near.pairs[near.similarities.rows >= 0]
    describer = Describer(near, np.append(compared.keys(), np.iinfo(np.int64).max), model)
    batches = spans(len(result.pairs), PAIRS_PER_BATCH)
    described = runtime.map_locally(
        Describer.describe, describer, [result.pairs[b] for b in batches]
    )
    for batch, (features, weights) in zip(batches, described, strict=True):
        yield CandidateBatch(result.pairs[batch], features, weights, result.log_odds[batch])


@dataclass(frozen=True)
class Describer:
    near: Neighbourhood
    known_keys: np.ndarray  # of the pairs whose similarities are held, and then one above all
    model: Model

    def describe(self, row_pairs: Pairs) -> tuple[Floats, Floats]:
        """Features and weights. Only pairs whose similarities are not held are compared again."""
        pairs = rows.to_records(self.near.records, row_pairs)
        keys = pairs.keys()
        # Searching is far quicker in order.
        order, places = np.argsort(keys), np.empty(len(keys), np.int64)
        places[order] = np.searchsorted(self.known_keys, keys[order])
        known, held = self.known_keys[places] == keys, self.near.similarities.held
        similarities = np.empty((len(pairs), held.shape[1]), np.float32)
        similarities[known] = held.take(places[known], axis=0)
        similarities[~known] = compare(self.near.records.fields, pairs[~known])
        return self.model.describe(pairs, similarities)
