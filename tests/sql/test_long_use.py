"""What must not grow with the size of a run, or with the number of runs."""

import pytest

from tests.sql_helpers import load_restaurants, match, matches, rows, value


@pytest.mark.plpython
def test_an_inline_run_writes_its_batches_in_one_subtransaction(db):
    load_restaurants(db, 60)
    match(db)
    tables = ("member", "match", "candidate_batch", "index_shard")
    writers = " UNION ".join(f"SELECT xmin::text FROM zeroer._{table}" for table in tables)
    assert len(rows(db, writers)) == 1


def test_verdicts_take_no_subtransactions(db):
    load_restaurants(db, 60)
    assert len(matches(db, match(db))) > 10
    db.execute("SELECT zeroer.decide(task, left_id, right_id, true) FROM zeroer.matches")
    assert value(db, "SELECT count(DISTINCT xmin::text) FROM zeroer._verdict") == 1
