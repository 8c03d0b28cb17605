"""No failure of the engine reaches the server, and the backend keeps none of its memory."""

import resource
import signal
import threading

import psutil
import psycopg
import pytest

from tests.inline_helpers import children, signalled_engine, started_engine
from tests.sql_helpers import eventually, load_restaurants, match, matches, refused, rows, value
from zeroer_pg.hosts.inline import memory
from zeroer_pg.worker import serve

pytestmark = pytest.mark.plpython

RERUN = "SELECT zeroer.run('guide_reviews')"
LOOKUP = """SELECT * FROM zeroer.lookup(
    'guide_reviews', (SELECT to_jsonb(g) FROM guide g ORDER BY id LIMIT 1))"""
PREVIEW = "SELECT * FROM zeroer.preview('guide', 'reviews')"
REFRESH = "SELECT zeroer.refresh('guide_reviews')"


@pytest.fixture
def earlier(db):
    """The matches of a first run."""
    load_restaurants(db, 60)
    return matches(db, match(db))


def test_one_child_serves_a_connection_whose_backend_loads_no_library(db, earlier):
    (engine,) = children(db)
    for statement in (LOOKUP, PREVIEW, REFRESH, RERUN, LOOKUP):
        assert rows(db, statement)
        assert children(db) == [engine]
    for process, has_engine in [(engine, True), (engine.parent(), False)]:
        files = " ".join(mapping.path for mapping in process.memory_maps())
        assert ("/numpy/" in files, "/llvmlite/" in files) == (has_engine, has_engine)


@pytest.mark.parametrize("number", [signal.SIGABRT, signal.SIGKILL])
def test_a_crash_of_the_engine_fails_only_its_statement(db, earlier, number):
    with signalled_engine(db, number):
        refused(db, RERUN, "53200", f"ended with signal {number.value}")
    assert matches(db) == earlier
    assert matches(db, match(db)) == earlier


def test_the_memory_limit_stops_each_kind_of_call(db, earlier):
    db.execute("UPDATE zeroer.settings SET max_memory_mb = 20")
    for statement in (RERUN, REFRESH, PREVIEW, LOOKUP):
        refused(db, statement, "53200", "more than its 20 MB")
        assert children(db) == []
    db.execute("UPDATE zeroer.settings SET max_memory_mb = 1000")
    assert matches(db, match(db)) == earlier


def test_a_run_is_stopped_when_it_grows_past_the_limit(db):
    db.execute("""CREATE TABLE big AS SELECT id, md5(id::text) AS a, md5((id / 2)::text) AS b
                  FROM generate_series(1, 50000) id""")
    limit = memory.resident_mb(started_engine(db).pid) + 40
    db.execute("UPDATE zeroer.settings SET max_memory_mb = %s", [limit])
    refused(db, "SELECT zeroer_match('big')", "53200", f"more than its {limit} MB")


def test_a_limit_of_the_system_is_a_clear_error(db, earlier):
    engine = started_engine(db)
    db.execute("""CREATE TABLE big AS SELECT id, md5(id::text) AS a, md5((id / 2)::text) AS b
                  FROM generate_series(1, 50000) id""")
    limit = f"import resource; resource.prlimit({engine.pid}, {resource.RLIMIT_AS}, (1, 1))"
    db.execute(f"DO LANGUAGE plpython3u $${limit}$$")  # as the engine's own system user
    refused(db, "SELECT zeroer_match('big')", "53200", "memory")
    assert matches(db, match(db)) == earlier


def test_without_a_setting_the_limit_leaves_memory_for_the_server():
    assert 0 < memory.default_limit_mb() <= 0.75 * psutil.virtual_memory().total / 2**20


def test_a_child_that_died_while_idle_is_replaced(db, earlier):
    found, (engine,) = rows(db, LOOKUP), children(db)
    engine.kill()
    eventually(lambda: engine.status() == psutil.STATUS_ZOMBIE and engine.num_threads() == 1)
    assert rows(db, LOOKUP) == found


def test_a_write_that_the_child_does_not_wait_for_still_fails_the_run(db, earlier):
    db.execute("""CREATE OR REPLACE FUNCTION zeroer._host_report(
                      stage text, progress double precision, announcement text) RETURNS void
                  LANGUAGE sql RETURN CASE stage WHEN 'storing'
                      THEN zeroer._fail('disk_full', 'no room', 'Make some.') END""")
    refused(db, RERUN, "53100", "no room")
    assert (matches(db), value(db, "SELECT count(*) FROM zeroer.runs")) == (earlier, 1)


@pytest.mark.parametrize("statement", [RERUN, REFRESH])
def test_a_run_is_queued_once_if_the_engine_fails_to_load_during_the_copy(db, earlier, statement):
    db.execute("""CREATE OR REPLACE FUNCTION zeroer._inline_obstacle() RETURNS text
                  LANGUAGE sql RETURN 'no numba'""")
    db.execute(statement)
    runs = rows(db, "SELECT execution, status FROM zeroer.runs ORDER BY run_id")
    assert runs == [("inline", "succeeded"), ("worker", "queued")]
    serve(db.info.dsn, once=True)
    assert rows(db, "SELECT DISTINCT status FROM zeroer.runs") == [("succeeded",)]
    assert matches(db) == earlier


def test_lookups_under_a_short_timeout_get_the_engine_loaded(dsn, earlier):
    with psycopg.connect(dsn, autocommit=True, options="-c statement_timeout=400") as hurried:
        engines = set()

        def answers():
            try:
                return rows(hurried, LOOKUP)
            except psycopg.errors.QueryCanceled:
                return None
            finally:
                engines.update(children(hurried))

        eventually(answers)
        assert len(engines) == 1


def test_the_child_ends_with_its_connection(dsn):
    with psycopg.connect(dsn) as db:
        engine, backend = started_engine(db), psutil.Process(db.info.backend_pid)
    eventually(lambda: not backend.is_running())
    assert not engine.is_running()


def test_the_child_ends_with_a_backend_that_is_terminated_in_a_run(db, dsn, earlier):
    def terminate(backend):
        eventually(lambda: engine.status() == psutil.STATUS_STOPPED)
        db.execute("SELECT pg_terminate_backend(%s, 60000)", [backend])

    with (
        psycopg.connect(dsn, autocommit=True) as doomed,
        signalled_engine(doomed, signal.SIGSTOP) as engine,
    ):
        terminator = threading.Thread(target=terminate, args=[doomed.info.backend_pid])
        terminator.start()
        with pytest.raises(psycopg.errors.AdminShutdown):
            doomed.execute(RERUN)
        terminator.join()
    assert not engine.is_running()
    assert matches(db) == earlier
