"""Installing in a database that is in use."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.admin_helpers import zeroer
from tests.sql_helpers import eventually, load_restaurants, match, matches, queue, rows
from zeroer_pg.install import install


@pytest.fixture
def earlier(db):
    load_restaurants(db, 40)
    return matches(db, match(db))


def test_it_waits_for_a_run_says_so_and_lets_readers_by(db, dsn, earlier):
    told = []
    with ThreadPoolExecutor(1) as pool, psycopg.connect(dsn, application_name="nightly") as run:
        queue(run)
        installing = pool.submit(install, dsn, [], timeout=60, on_wait=told.append)
        eventually(lambda: told or installing.done())
        assert f"process {run.info.backend_pid} (role postgres, nightly, idle in" in told[0]
        db.execute("SET lock_timeout = 1")
        for _ in range(20):
            assert matches(db) == earlier
        queue(run, "another")  # which deadlocks if the installer has kept a lock
        assert not installing.done()
    assert "is installed" in installing.result().messages[0]


def test_it_gives_up_and_changes_nothing(dsn, earlier):
    with psycopg.connect(dsn) as reader:
        matches(reader)
        output = zeroer("install", "--dsn", dsn, "--timeout", 1, code=1)
        assert f"still in use by process {reader.info.backend_pid}" in output


def test_it_gets_its_turn_among_busy_readers(dsn, earlier):
    done = threading.Event()

    def read(view):
        with psycopg.connect(dsn, autocommit=True) as reader:
            while not done.is_set():
                assert rows(reader, f"SELECT pg_sleep(0.02) FROM zeroer.{view} LIMIT 1")

    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(read, view) for view in ("matches", "candidates", "tasks")]
        try:
            install(dsn, [], timeout=60)
        finally:
            done.set()
    assert [reader.exception() for reader in readers] == [None] * 3
