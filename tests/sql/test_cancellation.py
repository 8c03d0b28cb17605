"""Stopping a run in the middle of the engine. benchmarks/cancellation.py times it."""

import threading
from pathlib import Path

import psutil
import psycopg
import pytest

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

# Keeps the backend in Python, where the server cannot interrupt it, as a large run would.
ENDLESS_BATCH = """DO LANGUAGE plpython3u $$
import threading
from zeroer_pg.engine import resolve

def endless(problem, settings, runtime):
    resolve.resolve = GD["resolve"]
    over = threading.Event()
    runtime.enter("fitting")
    try:
        list(runtime.map(lambda *_: over.wait(120), None, [None]))
    finally:
        over.set()

GD["resolve"], resolve.resolve = resolve.resolve, endless
$$"""

TERMINATED_DURING_A_BATCH = """DO LANGUAGE plpython3u $$
import pathlib, time
from concurrent.futures import ThreadPoolExecutor

pool = ThreadPoolExecutor(1)
pool.submit(time.sleep, 0.5)
pool.submit(pathlib.Path("%s").touch)
plpy.execute("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(60)")
$$"""


@pytest.fixture
def earlier(db):
    """The matches of a first run."""
    load_restaurants(db, 60)
    return matches(db, match(db))


@pytest.mark.plpython
def test_a_timeout_and_pg_cancel_backend_stop_an_inline_run(db, dsn, earlier):
    stages = []
    db.execute("SET zeroer.progress = on")
    db.add_notice_handler(lambda notice: stages.append(notice.message_primary.split()[1]))

    db.execute(ENDLESS_BATCH)
    db.execute("SET statement_timeout = '2s'")
    refused(db, RERUN, "57014", "statement timeout", hinted=False)
    db.execute("RESET statement_timeout")
    assert stages[-1] == "fitting"

    def cancel(backend):
        with psycopg.connect(dsn, autocommit=True) as other:
            eventually(lambda: "fitting" in stages)
            other.execute("SELECT pg_cancel_backend(%s)", [backend])

    stages.clear()
    db.execute(ENDLESS_BATCH)
    canceller = threading.Thread(target=cancel, args=[db.info.backend_pid])
    canceller.start()
    refused(db, RERUN, "57014", "user request", hinted=False)
    canceller.join()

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


@pytest.mark.plpython
def test_a_backend_exits_only_after_its_batches(server, db):
    backend, finished = db.info.backend_pid, Path(server.host, "batch finished")
    assert value(db, "SELECT zeroer._inline_obstacle()") is None
    with pytest.raises(psycopg.errors.AdminShutdown):
        db.execute(TERMINATED_DURING_A_BATCH % finished)
    eventually(lambda: not psutil.pid_exists(backend))
    assert finished.exists()
