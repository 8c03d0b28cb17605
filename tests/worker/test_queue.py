"""Waiting for queued runs, cancelling them, and their errors."""

import pytest

from tests.sql_helpers import (
    load_restaurants,
    match,
    matches,
    notices_of,
    queue,
    refused,
    stored_runs,
    value,
)
from zeroer_pg.worker import serve


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db, 40)


def test_wait_times_out_and_cancel_removes_the_snapshot(db):
    run_id = queue(db)
    for timeout in ("0.1", "'100 ms'", "interval '0'"):
        refused(db, f"CALL zeroer.wait({run_id}, {timeout})", "55P03", "still queued")
    assert [value(db, "SELECT zeroer.cancel(%s)", run_id) for _ in range(2)] == [True, False]
    refused(db, f"CALL zeroer.wait({run_id})", "57014", "cancelled")
    assert stored_runs(db) == set()


def test_waiting_for_an_uncommitted_run_is_refused(db):
    with db.transaction(force_rollback=True):
        refused(db, f"CALL zeroer.wait({queue(db)})", "25001", "never see")


def test_a_failed_run_keeps_the_previous_result(db, dsn):
    queue(db)
    serve(dsn, once=True)
    before = matches(db)
    run_id = queue(db)
    db.execute("UPDATE zeroer._record_batch SET lines[3] = '' WHERE run_id = %s", [run_id])
    serve(dsn, once=True)
    refused(db, f"CALL zeroer.wait({run_id})", "XX001", "snapshot is damaged")
    assert matches(db) == before
    assert run_id not in stored_runs(db)


@pytest.mark.plpython
def test_an_inline_run_replaces_older_queued_ones(db):
    run_id = queue(db)
    match(db)
    refused(db, f"CALL zeroer.wait({run_id})", "57014", "replaced it")


def test_twenty_reruns_reuse_their_space(db, dsn):
    size = """SELECT sum(pg_total_relation_size(oid)) FROM pg_class
              WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'r'"""
    tables = value(
        db,
        "SELECT string_agg('zeroer.' || tablename, ',') FROM pg_tables WHERE schemaname = 'zeroer'",
    )
    sizes = []
    for _ in range(20):
        queue(db)
        serve(dsn, once=True)
        db.execute(f"VACUUM {tables}")
        sizes.append(value(db, size))
    assert stored_runs(db) == {20}
    assert sizes[-1] < 3 * sizes[0]


def test_vacuum_takes_no_lock_that_stops_a_reader(db, dsn):
    queue(db)
    serve(dsn, once=True)
    with db.transaction():
        assert matches(db)
        read = value(
            db,
            """SELECT string_agg(oid::regclass::text, ',')
               FROM pg_locks JOIN pg_class ON oid = relation
               WHERE pid = pg_backend_pid() AND relkind = 'r'
               AND relnamespace = 'zeroer'::regnamespace""",
        )
    db.execute("SELECT zeroer.drop_task('guide_reviews')")
    reports = []
    db.add_notice_handler(lambda notice: reports.append(notice.message_primary))
    db.execute(f"VACUUM (VERBOSE) {read}")
    assert any("zeroer._match" in report for report in reports)
    # Truncating is the one step of a vacuum that locks readers out.
    assert not [report for report in reports if "truncated" in report]


def test_looking_for_work_compiles_no_query(db):
    """A worker does it all day, and compiling took longer than a small run."""
    plans = notices_of(db)
    db.execute("""LOAD 'auto_explain'; SET auto_explain.log_level = notice;
        SET auto_explain.log_nested_statements = on; SET auto_explain.log_min_duration = 0""")
    db.execute("SELECT zeroer._host_tidy(), zeroer._host_claim('idle')")
    assert len(plans) > 3 and not [plan for plan in plans if "JIT:" in plan]
