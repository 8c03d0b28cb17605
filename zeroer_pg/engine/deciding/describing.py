"""The candidates as they are stored: features, weights and log-odds, a batch at a time."""

from collections.abc import Iterator

from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import CandidateBatch
from zeroer_pg.engine.runtime import Runtime, spans

# Whole batches of the store, but no power of two, at which transposing thrashes the cache.
PAIRS_PER_BATCH = 63 * 256


def candidate_batches(
    records: Records, cache: FeatureCache, model: Model, result: rows.RowPairs, runtime: Runtime
) -> Iterator[CandidateBatch]:
    batches = spans(len(result.pairs), PAIRS_PER_BATCH)
    shared = (records, cache, model)
    described = runtime.map(_described, shared, [result.pairs[b] for b in batches])
    for batch, (features, weights) in zip(batches, described, strict=True):
        yield CandidateBatch(result.pairs[batch], features, weights, result.log_odds[batch])


def _described(
    shared: tuple[Records, FeatureCache, Model], row_pairs: Pairs
) -> tuple[Floats, Floats]:
    records, cache, model = shared
    pairs = rows.to_records(records, row_pairs)
    return model.describe(pairs, cache.of(pairs))
