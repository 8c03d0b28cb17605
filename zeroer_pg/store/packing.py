"""Candidates as the rows of `zeroer._candidate_batch`. sql/3_views/05_packing.sql decodes them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.resolution import CandidateBatch

RECORDS_PER_BUCKET = 256
MOST_PAIRS_PER_ROW = 16_384  # offsets are smallints
LOG_ODDS_SCALE = 65_536
LARGEST_LOG_ODDS = 32_000
LARGEST_FLOAT16 = 65_504


class PackedRow(NamedTuple):
    bucket: int
    starts: Ints
    pairs: bytes
    features: bytes
    weights: bytes


def fixed_point(log_odds: Floats) -> Ints:
    bounded = np.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
    return np.rint(bounded * LOG_ODDS_SCALE).astype(np.int32)


def pack(batch: CandidateBatch) -> Iterator[PackedRow]:
    left = batch.pairs.left
    start = 0
    while start < len(left):
        bucket = int(left[start]) // RECORDS_PER_BUCKET
        ordinals = bucket * RECORDS_PER_BUCKET + np.arange(RECORDS_PER_BUCKET + 1, dtype=left.dtype)
        starts = np.searchsorted(left[start : start + MOST_PAIRS_PER_ROW], ordinals)
        span = slice(start, start + int(starts[-1]))
        pairs = np.column_stack([batch.pairs.right[span], fixed_point(batch.log_odds[span])])
        yield PackedRow(
            bucket,
            starts,
            pairs.astype(">i4").tobytes(),
            _float16(batch.features[span]),
            _float16(batch.weights[span]),
        )
        start = span.stop


def _float16(values: Floats) -> bytes:
    return np.clip(values, -LARGEST_FLOAT16, LARGEST_FLOAT16).astype(">f2").tobytes()
