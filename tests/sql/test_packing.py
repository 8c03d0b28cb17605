"""What Python packs, SQL unpacks."""

import numpy as np

from tests.sql_helpers import value
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.resolution import CandidateBatch
from zeroer_pg.store.packing import RECORDS_PER_BUCKET, pack


def test_every_finite_float16_decodes_exactly(db):
    numbers = np.arange(65536, dtype=np.uint16).view(np.float16)
    decoded = value(
        db, "SELECT zeroer._float16_row(%s, 0, 1)::float8[]", numbers.astype(">f2").tobytes()
    )
    assert decoded == [float(number) if np.isfinite(number) else None for number in numbers]


def test_rows_hold_every_pair_once_however_many_a_record_has():
    left = np.repeat(np.array([0, 255, 256, 9000], np.int32), [3, 40_000, 1, 7])
    right = np.arange(len(left), dtype=np.int32)
    ones = np.ones((len(left), 2), np.float32)
    packed = list(pack(CandidateBatch(Pairs(left, right), ones, ones, ones[:, 0])))
    ordinals = np.arange(RECORDS_PER_BUCKET)
    lefts = [np.repeat(r.bucket * RECORDS_PER_BUCKET + ordinals, np.diff(r.starts)) for r in packed]
    assert np.array_equal(np.concatenate(lefts), left)
    assert np.array_equal(np.frombuffer(b"".join(r.pairs for r in packed), ">i4")[::2], right)
    assert max(row.starts.max() for row in packed) < 2**15
