"""A large run is read and stored over several connections."""

import psycopg
import pytest

from benchmarks.data import people
from tests.sql_helpers import assert_consistent, load_people, matches, rows, value
from zeroer_pg.hosts import pipeline
from zeroer_pg.store import reading, writing
from zeroer_pg.worker import serve

QUEUE = """SELECT run_id FROM zeroer_match('people', name => %s,
                                           options => '{"execution": "worker"}')"""


@pytest.fixture(autouse=True)
def many_small_calls(db, monkeypatch):
    monkeypatch.setattr(pipeline, "ROWS_WORTH_A_CONNECTION", 1000)
    monkeypatch.setattr(reading, "RECORDS_PER_READ", 256)
    monkeypatch.setattr(writing, "MEMBERS_PER_WRITE", 128)
    load_people(db, people(2000))
    db.execute("""
        CREATE TABLE writers (pid integer);
        CREATE FUNCTION noted() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO public.writers SELECT pg_backend_pid() FROM pg_sleep(0.02);
            RETURN NULL;
        END $$;
        CREATE TRIGGER noted AFTER INSERT ON zeroer._member EXECUTE FUNCTION noted()""")


def writers(db):
    return value(
        db, "WITH gone AS (DELETE FROM writers RETURNING pid) SELECT count(DISTINCT pid) FROM gone"
    )


def test_several_connections_store_what_one_does(db, dsn):
    for connections in (1, 3):
        rows(db, QUEUE, f"over {connections}")
        serve(dsn, once=True, connections=connections)
        assert writers(db) == connections
    assert matches(db, "over 3") == matches(db, "over 1") != []
    assert_consistent(db, "over 3")


def test_a_small_run_takes_no_further_connection(db, dsn):
    db.execute("DELETE FROM people WHERE id > 900")
    rows(db, QUEUE, "t")
    serve(dsn, once=True, connections=3)
    assert writers(db) == 1


def test_a_worker_does_with_the_connections_that_it_gets(db, dsn, caplog):
    role = f"limited_{db.info.dbname}"
    db.execute(f"CREATE ROLE {role} LOGIN CONNECTION LIMIT 3; SELECT zeroer.grant_worker('{role}')")
    rows(db, QUEUE, "t")
    serve(psycopg.conninfo.make_conninfo(dsn, user=role), once=True, connections=4)
    assert writers(db) == 2 and "2 of 4 connections" in caplog.text
    assert_consistent(db, "t")


def test_a_write_that_fails_on_any_connection_fails_the_run(db, dsn):
    db.execute("ALTER TABLE zeroer._member ADD CHECK (ordinal <> 1500)")
    rows(db, QUEUE, "t")
    serve(dsn, once=True, connections=3)
    assert rows(db, "SELECT status, error_code FROM zeroer._run") == [("failed", "23514")]
    assert value(db, "SELECT count(*) FROM zeroer._member") == 0
