"""A run whose rows the database refuses to change holds up no other task."""

import threading

import pytest

from tests.sql_helpers import eventually, load_restaurants, queue, refused, rows, value
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.worker import serve


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db, 40)
    db.execute("""CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
                  AS $$BEGIN RAISE object_not_in_prerequisite_state USING MESSAGE = 'no'; END$$""")


def refuse(db, event, table, condition):
    db.execute(f"""CREATE TRIGGER refuse BEFORE {event} ON zeroer.{table} FOR EACH ROW
                   WHEN ({condition}) EXECUTE FUNCTION refuse()""")


def statuses(db):
    return [status for (status,) in rows(db, "SELECT status FROM zeroer.runs ORDER BY run_id")]


def failing_once():
    errors = [EngineError("the engine gave up", "Try again.")]

    def make_runtime(*arguments):
        if errors:
            raise errors.pop()
        return Runtime(*arguments)

    return make_runtime


def test_a_run_that_cannot_be_started_fails(db, dsn):
    first, _ = queue(db, "first"), queue(db, "second")
    refuse(db, "UPDATE", "_run", f"NEW.run_id = {first} AND NEW.status = 'running'")
    serve(dsn, once=True)
    assert statuses(db) == ["failed", "succeeded"]
    refused(db, f"CALL zeroer.wait({first})", "55000", "could not be started: no")


def test_a_run_that_can_neither_start_nor_fail_is_passed_over(db, dsn):
    first, *_ = queue(db, "first"), queue(db, "first"), queue(db, "second")
    refuse(db, "UPDATE", "_run", f"NEW.run_id = {first}")
    serve(dsn, once=True)
    assert statuses(db) == ["queued", "queued", "succeeded"]


def test_a_failed_run_whose_data_cannot_be_removed(db, dsn):
    first, _ = queue(db, "first"), queue(db, "second")
    refuse(db, "DELETE", "_snapshot", f"OLD.run_id = {first}")
    serve(dsn, once=True, make_runtime=failing_once())
    assert statuses(db) == ["failed", "succeeded"]


def test_a_failure_that_cannot_be_recorded_is_recorded_later(db, dsn):
    first, second = queue(db, "first"), queue(db, "second")
    refuse(db, "UPDATE", "_run", "NEW.status = 'failed'")
    options = {"stop": threading.Event(), "make_runtime": failing_once()}
    worker = threading.Thread(target=serve, args=[dsn], kwargs=options)
    worker.start()
    try:
        db.execute("CALL zeroer.wait(%s, 60)", [second])
        db.execute("DROP TRIGGER refuse ON zeroer._run")
        eventually(lambda: statuses(db) == ["failed", "succeeded"])
    finally:
        options["stop"].set()
        worker.join()
    assert value(db, "SELECT attempts FROM zeroer.runs WHERE run_id = %s", first) == 1


def test_an_abandoned_run_is_taken_back_although_another_cannot_be(db, dsn):
    first, _ = queue(db, "first"), queue(db, "second")
    db.execute("SELECT zeroer._host_claim('a dead worker') FROM generate_series(1, 2)")
    refuse(db, "UPDATE", "_run", f"NEW.run_id = {first}")
    serve(dsn, once=True)
    assert statuses(db) == ["running", "succeeded"]
