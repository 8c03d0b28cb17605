"""Stopping a run in the middle of the engine. benchmarks/cancellation.py times it."""

import signal
import threading

import psutil
import psycopg
import pytest

from tests.inline_helpers import signalled_engine
from tests.sql_helpers import (
    eventually,
    load_restaurants,
    match,
    matches,
    queue,
    refused,
    rows,
    stored_runs,
    value,
)
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.worker import serve

RERUN = "SELECT zeroer.run('guide_reviews')"


@pytest.fixture
def earlier(db):
    """The matches of a first run."""
    load_restaurants(db, 60)
    return matches(db, match(db))


@pytest.mark.plpython
def test_a_timeout_and_pg_cancel_backend_stop_an_engine_that_is_stuck(db, dsn, earlier):
    with signalled_engine(db, signal.SIGSTOP) as engine:
        db.execute("SET statement_timeout = '2s'")
        refused(db, RERUN, "57014", "statement timeout", hinted=False)
        db.execute("RESET statement_timeout")
    assert not engine.is_running()

    def cancel(backend):
        with psycopg.connect(dsn, autocommit=True) as other:
            eventually(lambda: engine.status() == psutil.STATUS_STOPPED)
            other.execute("SELECT pg_cancel_backend(%s)", [backend])

    with signalled_engine(db, signal.SIGSTOP) as engine:
        canceller = threading.Thread(target=cancel, args=[db.info.backend_pid])
        canceller.start()
        refused(db, RERUN, "57014", "user request", hinted=False)
        canceller.join()
    assert not engine.is_running()

    assert (matches(db), stored_runs(db)) == (earlier, {1})
    assert matches(db, match(db)) == earlier


def test_zeroer_cancel_stops_a_worker_in_a_long_batch(db, dsn, earlier):
    over = threading.Event()

    class Endless(Runtime):
        def map(self, function, shared, batches):
            self.enter("fitting")
            return super().map(lambda *_: over.wait(), shared, batches)

    run_id = queue(db)
    options = {"once": True, "make_runtime": Endless}
    worker = threading.Thread(target=serve, args=[dsn], kwargs=options)
    worker.start()
    try:
        eventually(lambda: rows(db, "SELECT FROM zeroer.runs WHERE stage = 'fitting'"))
        assert value(db, "SELECT zeroer.cancel(%s)", run_id)
        eventually(lambda: not worker.is_alive())
    finally:
        over.set()
    refused(db, f"CALL zeroer.wait({run_id})", "57014", "cancelled")
    assert (matches(db), stored_runs(db)) == (earlier, {1})
