"""Real worker processes that are killed, frozen, stopped and cut off."""

import multiprocessing
import os
import signal
import threading

import psycopg
import pytest

from tests.sql_helpers import (
    eventually,
    load_restaurants,
    matches,
    queue,
    refused,
    rows,
    stored_runs,
    value,
)
from zeroer_pg.embedded import temporary_server
from zeroer_pg.hosts.progress import STAGE_SPANS
from zeroer_pg.install import install
from zeroer_pg.worker import serve

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["pytest", "tests.worker.pausing_worker"])


@pytest.fixture
def pause(tmp_path):
    flag = tmp_path / "pause"
    flag.touch()
    return flag


@pytest.fixture
def start_worker(pause):
    from tests.worker.pausing_worker import serve_pausing  # too slow for collection

    started = []

    def start(db, stage=""):
        """Returns once the worker's run has reached `stage`."""
        worker = PROCESSES.Process(target=serve_pausing, args=[db.info.dsn, stage, pause])
        worker.start()
        started.append(worker)
        there = """SELECT FROM zeroer.workers JOIN zeroer.runs USING (run_id)
                   WHERE pid = %s AND stage = %s"""
        if stage:
            eventually(lambda: rows(db, there, worker.pid, stage))
        return worker

    yield start
    for worker in started:
        worker.kill()
        worker.join()


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db, 40)


def state(db, run_id):
    return rows(db, "SELECT status, attempts FROM zeroer.runs WHERE run_id = %s", run_id)[0]


def kill(db, worker):
    worker.kill()
    worker.join()
    eventually(lambda: not rows(db, "SELECT FROM zeroer.workers WHERE alive"))


def test_a_run_survives_sigkill_at_each_stage(db, dsn, start_worker):
    queue(db)
    serve(dsn, once=True)
    earlier = matches(db)
    timings = value(db, "SELECT timings FROM zeroer.runs")
    stages = [stage for stage in STAGE_SPANS if stage in timings or stage == "publishing"]
    db.execute("UPDATE zeroer.settings SET max_attempts = 99")
    db.execute("UPDATE guide SET name = name || ' '")  # or the rerun would have nothing to store
    db.execute("DELETE FROM guide WHERE id = 1")  # or the stored result would only be confirmed
    run_id = queue(db)
    for stage in stages:
        kill(db, start_worker(db, stage))
        assert matches(db) == earlier
    serve(dsn, once=True)
    assert state(db, run_id) == ("succeeded", len(stages) + 1)
    assert stored_runs(db) == {run_id}
    queue(db, "undisturbed")
    serve(dsn, once=True)
    assert matches(db) == matches(db, "undisturbed")


def test_a_run_that_keeps_killing_its_worker_fails(db, dsn, start_worker):
    db.execute("UPDATE zeroer.settings SET max_attempts = 2")
    run_id = queue(db)
    for _ in range(2):
        kill(db, start_worker(db, "reading"))
    serve(dsn, once=True)
    refused(db, f"CALL zeroer.wait({run_id})", "58000", "after 2 attempts")
    assert stored_runs(db) == set()


@pytest.mark.parametrize("stage", ["storing", "publishing"])
def test_a_frozen_worker_wakes_after_a_takeover(db, dsn, start_worker, pause, stage):
    run_id = queue(db)
    frozen = start_worker(db, stage)
    os.kill(frozen.pid, signal.SIGSTOP)
    db.execute("UPDATE zeroer.settings SET worker_timeout = '2 seconds'")
    eventually(lambda: not value(db, "SELECT alive FROM zeroer.workers"))
    serve(dsn, once=True)
    published = rows(db, "SELECT * FROM zeroer.runs"), matches(db)
    assert state(db, run_id) == ("succeeded", 2)

    db.execute("UPDATE zeroer.settings SET worker_timeout = DEFAULT")
    pause.unlink()
    os.kill(frozen.pid, signal.SIGCONT)
    db.execute("CALL zeroer.wait(%s, 60)", [queue(db, "next")])
    assert (
        rows(db, "SELECT * FROM zeroer.runs WHERE run_id = %s", run_id),
        matches(db),
    ) == published


def test_sigterm_puts_the_run_back(db, start_worker):
    run_id = queue(db)
    worker = start_worker(db, "blocking")
    worker.terminate()
    worker.join(30)
    assert worker.exitcode == 0
    assert state(db, run_id) == ("queued", 1)
    assert not rows(db, "SELECT FROM zeroer.workers")


def test_cancel_interrupts_the_statement_of_a_worker(db, start_worker):
    run_id = queue(db)
    stuck = """SELECT FROM pg_stat_activity WHERE datname = current_database()
               AND wait_event_type = 'Lock' AND query ~ '_host_write_matches'"""
    with psycopg.connect(db.info.dsn) as blocker:
        blocker.execute("LOCK zeroer._match")
        start_worker(db)
        eventually(lambda: rows(db, stuck))
        assert value(db, "SELECT zeroer.cancel(%s)", run_id)
        eventually(lambda: not rows(db, stuck), seconds=20)  # less than the worker's lock_timeout
    db.execute("CALL zeroer.wait(%s, 60)", [queue(db, "next")])
    assert state(db, run_id) == ("cancelled", 1)


@pytest.mark.parametrize("call", ["cancel(1)", "drop_task('guide_reviews')"])
def test_a_run_is_taken_from_its_worker(db, start_worker, pause, call):
    queue(db)
    start_worker(db, "indexing")
    db.execute(f"SELECT zeroer.{call}")
    run_id = queue(db, "next")
    eventually(lambda: state(db, run_id)[0] == "running")
    pause.unlink()
    db.execute("CALL zeroer.wait(%s, '1 minute')", [run_id])
    assert stored_runs(db) == {run_id}


def test_a_worker_outlives_a_server_crash(start_worker, pause):
    with temporary_server() as server:
        install(server.dsn, [])
        with psycopg.connect(server.dsn, autocommit=True) as db:
            load_restaurants(db, 40)
            run_id = queue(db)
            start_worker(db, "indexing")
        server.restart(immediate=True)
        pause.unlink()
        with psycopg.connect(server.dsn, autocommit=True) as db:
            db.execute("CALL zeroer.wait(%s, 60)", [run_id])
            assert state(db, run_id) == ("succeeded", 2)
            assert len(matches(db)) == value(db, "SELECT matches FROM zeroer.runs") > 0


def test_four_workers_publish_forty_runs_once_each_under_a_reader(db, dsn, start_worker):
    queue(db, "task 0")
    serve(dsn, once=True)
    expected = len(matches(db, "task 0"))
    assert expected > 0
    run_ids = [queue(db, f"task {number % 5}") for number in range(40)]
    counts, done = [], threading.Event()

    def read():
        with psycopg.connect(dsn, autocommit=True, options="-c lock_timeout=1") as reader:
            while not done.wait(0.01):
                counts.append(len(matches(reader, "task 0")))
        counts.append("finished")

    reader = threading.Thread(target=read)
    reader.start()
    try:
        for _ in range(4):
            start_worker(db)
        for run_id in run_ids:
            db.execute("CALL zeroer.wait(%s, 120)", [run_id])
    finally:
        done.set()
        reader.join()
    assert set(counts) == {expected, "finished"}
    assert {state(db, run_id) for run_id in run_ids} == {("succeeded", 1)}
    overlaps = """SELECT FROM zeroer.runs a JOIN zeroer.runs b USING (task)
                  WHERE a.run_id < b.run_id AND b.started_at < a.finished_at"""
    assert not rows(db, overlaps)
    assert stored_runs(db) == set(run_ids[-5:])
