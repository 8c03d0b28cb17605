"""A worker may write one result over several connections at once."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.sql_helpers import eventually, load_restaurants, queue, stored_runs, value

WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted"
PAUSED = f"{WAITING} AND locktype = 'advisory'"
WRITES = {
    "_candidate_batch": "_host_write_candidates({attempt}, {n}, 1, 256, 'f', 'ww')",
    "_index_shard": "_host_write_shards({attempt}, '{{{n}}}', '{{1}}', 's')",
    "_member": "_host_write_members({attempt}, '{side}', 0, array_fill(1::int8, '{{128}}'), "
    "repeat('n', 128)::bytea, 0, array_fill(0, '{{129}}'), '{{}}', "
    "array_fill(0, '{{129}}'), '{{}}')",
    "_match": "_host_write_matches({attempt}, 'r', '{{{n}}}', '{{0,1}}', '{{{n}}}', '{{1}}', "
    "'{{1}}', '{{}}')",
}


@pytest.mark.parametrize("table", WRITES)
def test_two_connections_write_at_once_and_a_drop_waits_for_both(db, dsn, table):
    load_restaurants(db, 40)
    run_id = queue(db)
    attempt = f"{run_id}, {value(db, 'SELECT zeroer._host_begin_attempt(%s, NULL)', run_id)}"
    db.execute(f"""
        CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql
        AS $$BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NULL; END$$;
        CREATE TRIGGER pause AFTER INSERT ON zeroer.{table} EXECUTE FUNCTION pause();
        SELECT pg_advisory_lock(1)""")

    def call(function):
        with psycopg.connect(dsn, autocommit=True) as connection:
            connection.execute(f"SELECT zeroer.{function}")

    with ThreadPoolExecutor(3) as pool:
        try:
            calls = [
                pool.submit(call, WRITES[table].format(attempt=attempt, n=n, side=side))
                for n, side in enumerate("lr")
            ]
            eventually(lambda: value(db, PAUSED) == 2, seconds=20)
            calls.append(pool.submit(call, "drop_task('guide_reviews')"))
            eventually(lambda: value(db, WAITING) == 3, seconds=20)
        finally:
            db.execute("SELECT pg_advisory_unlock(1)")
    assert [each.exception() for each in calls] == [None] * 3
    assert stored_runs(db) == set()
