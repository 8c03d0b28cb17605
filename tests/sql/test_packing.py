"""What Python packs, SQL unpacks."""

import numpy as np

from tests.sql_helpers import rows, value
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.store.entity_ids import inherited_ids
from zeroer_pg.store.packing import ScoredPairs, as_fractions

UNPACK = "SELECT zeroer._unpack(%s, %s, %s, %s)::float8[]"


def test_every_finite_float16_decodes_exactly(db):
    numbers = np.arange(65536, dtype=np.uint16).view(np.float16)
    decoded = value(db, UNPACK, numbers.astype(">f2").tobytes(), 0, 1, len(numbers))
    assert decoded == [float(number) if np.isfinite(number) else None for number in numbers]


def test_a_feature_takes_a_byte_and_is_0_or_1_only_if_it_was(db):
    features = np.array([[0.5] * 6, [0, 1e-6, 0.3775, 0.99999, 1, np.nan]], np.float32)
    packed = as_fractions(features)
    assert len(packed) == features.size
    *known, missing = value(db, UNPACK, packed, 1, 2, 6)
    assert (np.round(known, 6).tolist(), missing) == ([0, 0.004, 0.376, 0.996, 1], None)


def test_features_beyond_1_keep_their_size(db):
    packed = as_fractions(np.array([[0.5, 300, -2]], np.float32))
    assert value(db, UNPACK, packed, 0, 1, 3) == [0.5, 300, -2]


def test_a_pair_holds_its_right_ordinal_and_log_odds(db):
    right, log_odds = [0, 5, 2**31 - 1], [-32000.0, 0.5, -(2**-16)]
    pairs = Pairs(np.zeros(3, np.int32), np.array(right, np.int32))
    elements = ScoredPairs.of(pairs, np.array(log_odds)).elements().tolist()
    query = """SELECT zeroer._right_of(p), zeroer._log_odds(zeroer._fixed_point_of(p))
               FROM unnest(%s::bigint[]) p"""
    assert rows(db, query, elements) == list(zip(right, log_odds, strict=True))


def test_python_and_sql_pass_entity_ids_on_alike(db):
    size, chance = 60, np.random.default_rng(0)
    nodes = [f"l{ordinal}" for ordinal in range(size)]
    db.execute(f"""
        INSERT INTO zeroer._result (run_id, task_id, attempt) VALUES (1, 1, 1);
        INSERT INTO zeroer._member (run_id, ordinal, entity_id, side, pairs_side, record_id)
        SELECT 1, n, 0, 'l', 'l', n FROM generate_series(0, {size - 1}) n""")
    for _ in range(20):
        entities = np.unique(chance.integers(0, 20, size), return_inverse=True)[1]
        former_ids = chance.integers(0, 15, size)
        db.execute("UPDATE zeroer._member SET entity_id = 0")
        db.execute("UPDATE zeroer._result SET last_entity_id = 100")
        db.execute(
            "SELECT zeroer._number_entities(1, '{}', %s, %s, %s)",
            [nodes, (entities + 1).tolist(), former_ids.tolist()],
        )
        in_sql = np.array(value(db, "SELECT zeroer._entity_ids(1, %s)", nodes))
        in_python = inherited_ids(entities, former_ids)[entities]
        assert np.array_equal(np.where(in_sql > 100, 0, in_sql), in_python)
