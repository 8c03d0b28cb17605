"""The candidates as they are stored: features, weights and log-odds, a batch at a time."""

from collections.abc import Iterator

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
    batches = spans(len(result.pairs), PAIRS_PER_BATCH)
    described = runtime.map_locally(_described, (near, model), [result.pairs[b] for b in batches])
    for batch, (features, weights) in zip(batches, described, strict=True):
        yield CandidateBatch(result.pairs[batch], features, weights, result.log_odds[batch])


def _described(shared: tuple[Neighbourhood, Model], row_pairs: Pairs) -> tuple[Floats, Floats]:
    near, model = shared
    pairs = rows.to_records(near.records, row_pairs)
    return model.describe(pairs, near.compared.of(pairs))
