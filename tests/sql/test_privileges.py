"""What ordinary roles can and cannot do."""

import psycopg
import pytest

from tests.sql_helpers import (
    copied_records,
    finish,
    load_restaurants,
    match,
    matches,
    new_role,
    notices_of,
    queue,
    refused,
    rows,
    value,
)
from zeroer_pg.install import install
from zeroer_pg.store.session import SchemaError
from zeroer_pg.worker import serve

CHANGING_CALLS = [
    "run('guide_reviews')",
    "refresh('guide_reviews')",
    "drop_task('guide_reviews')",
    "decide('guide_reviews', 1, 1, true)",
]
READING_CALLS = [
    "explain('guide_reviews', 1, 1)",
    "golden_records('guide_reviews')",
    """lookup('guide_reviews', '{"name": "x"}')""",
]


@pytest.fixture
def alice(db):
    with new_role(db, "alice") as connection:
        load_restaurants(connection)
        yield connection


@pytest.fixture
def bob(db):
    with new_role(db, "bob") as connection:
        yield connection


def test_a_stranger_sees_and_changes_nothing(alice, bob):
    left, right, _ = matches(alice, match(alice))[0]
    alice.execute("SELECT zeroer.decide('guide_reviews', %s, %s, false)", [left, right])
    run_id = queue(alice)
    readable = """SELECT oid::regclass::text FROM pg_class
        WHERE relnamespace = 'zeroer'::regnamespace AND relname NOT IN ('settings', 'workers')
          AND has_table_privilege(oid, 'SELECT')"""
    for (relation,) in rows(bob, readable):
        assert value(bob, f"SELECT count(*) FROM {relation}") == 0, relation
    for call in [*CHANGING_CALLS, *READING_CALLS, f"cancel({run_id})"]:
        refused(bob, f"SELECT zeroer.{call}", "42704")
    for call in ["_read_model(1)", "_read_rows(1, 'l', '{0}')", "_read_shards(1, '{0,1,2}')"]:
        assert any(found for (found,) in rows(alice, f"SELECT zeroer.{call}"))
        assert not any(found for (found,) in rows(bob, f"SELECT zeroer.{call}"))
    for statement in [
        f"INSERT INTO zeroer._record_batch VALUES ({run_id}, 'l', 999, '{{x}}', '{{x}}')",
        f"INSERT INTO zeroer._pair_batch VALUES ({run_id}, 0, '')",
        "INSERT INTO zeroer._run (task_id, execution, options) VALUES (1, 'worker', '{}')",
        "INSERT INTO zeroer._share VALUES (1, '{}')",
        "INSERT INTO zeroer._verdict (task_id, left_id, right_id, is_match) VALUES (1, 1, 1, true)",
        "SELECT zeroer._amend(1, '1', '1', 1, 1, false)",
        "SELECT zeroer._retire_records(1, '{l1}')",
        "SELECT zeroer._fields(1, 'l', '1')",
        f"SELECT zeroer._host_begin_refresh({run_id}, 0)",
        "UPDATE zeroer.settings SET max_threads = 99",
        "SELECT zeroer._host_claim('me')",
        f"SELECT zeroer._execute_inline({run_id}, false)",
        "SELECT zeroer.grant_worker(current_user)",
        "SELECT zeroer.set_python_paths('{/tmp}')",
    ]:
        refused(bob, statement, "42501", hinted=False)
    for statement in [
        f"INSERT INTO zeroer._new_record_batch VALUES ({run_id}, 'l', 999, '{{x}}', '{{x}}')",
        f"INSERT INTO zeroer._new_pair_batch VALUES ({run_id}, 0, '')",
        "INSERT INTO zeroer._managed_run (task_id, execution, options) VALUES (1, 'worker', '{}')",
        """INSERT INTO zeroer._managed_share (task_id, reader_reference)
           VALUES (1, zeroer._role_reference(zeroer._current_role()))""",
        """INSERT INTO zeroer._managed_verdict (task_id, left_id, right_id, is_match)
           VALUES (1, 1, 1, true)""",
    ]:
        refused(bob, statement, "44000", hinted=False)
    for view in ("verdict", "task", "run"):
        assert bob.execute(f"DELETE FROM zeroer._managed_{view}").rowcount == 0
    assert bob.execute("UPDATE zeroer._forgetting SET side = 'l', record_id = '1'").rowcount == 0
    refused(alice, "UPDATE zeroer._managed_run SET status = 'succeeded'", "42501", hinted=False)
    refused(alice, "UPDATE zeroer._managed_task SET owner_reference = '{}'", "42501", hinted=False)


def test_query_plans_do_not_tell_a_stranger_the_copied_values(alice, bob):
    match(alice)
    name = value(alice, "SELECT name FROM guide LIMIT 1")
    arrays = """SELECT attrelid::regclass::text, attname FROM pg_attribute
        JOIN pg_class c ON c.oid = attrelid
        WHERE relnamespace = 'zeroer'::regnamespace AND atttypid = 'text[]'::regtype
          AND has_column_privilege(attrelid, attnum, 'SELECT')"""
    for relation, column in rows(bob, arrays):
        query = f"EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) SELECT FROM {relation}"
        right, wrong = (
            [
                line
                for (line,) in rows(bob, f"{query} WHERE {column}[1] = $${guess}$$")
                if "rows=" in line or "Rows Removed" in line
            ]
            for guess in (name, "nobody")
        )
        assert right == wrong != [], relation


def test_a_share_does_not_swap_the_names_of_inherited_tasks(db, alice, bob):
    alice.execute("SELECT zeroer.create_task('guide')")
    bob.execute("CREATE TABLE mine AS SELECT 1 AS id, 'a' AS name")
    bob.execute("SELECT zeroer.create_task('mine', name => 'guide')")
    bob.execute("SELECT zeroer.share('guide', current_user)")
    assert value(db, "SELECT owner::text FROM zeroer.tasks WHERE task = 'guide'") == alice.info.user


def test_only_readable_rows_and_columns_are_copied(db, alice, bob):
    refused(bob, "SELECT zeroer_match('guide')", "42501", "permission denied")
    alice.execute(f"""GRANT SELECT (id, name, address) ON guide TO {bob.info.user};
        ALTER TABLE guide ENABLE ROW LEVEL SECURITY;
        CREATE POLICY few ON guide USING (id <= 20)""")
    refused(bob, """SELECT zeroer_match('guide', columns => '["phone"]')""", "42501", "phone")
    refused(bob, "SELECT zeroer_match('guide', blocking => 'l.phone = r.phone')", "42501")
    match(bob, "'guide'")
    assert [len(fields) for _, fields in copied_records(db)] == [2] * 20


def test_a_predicate_runs_only_as_its_owner(db, alice):
    match(alice, f"'guide', 'reviews', 'l.id < 5 AND current_user = ''{alice.info.user}'''")
    assert value(alice, "SELECT candidates FROM zeroer.runs") > 0
    for routine in ("run", "refresh"):
        refused(db, f"SELECT zeroer.{routine}('guide_reviews')", "42501", "belongs to")


def test_a_member_of_the_owner_gives_verdicts_under_its_own_name(db, alice, bob):
    left, right, _ = matches(alice, match(alice))[0]
    db.execute(f"GRANT {alice.info.user} TO {bob.info.user}")
    bob.execute("SELECT zeroer.decide('guide_reviews', %s, %s, false)", [left, right])
    assert rows(alice, "SELECT decided_by FROM zeroer.verdicts") == [(bob.info.user,)]
    alice.execute("UPDATE guide SET name = name || '.' WHERE id = %s", [left])
    finish(alice, "zeroer.refresh('guide_reviews')")
    assert (left, right) not in [pair[:2] for pair in matches(alice)]
    alice.execute("SELECT zeroer.drop_task('guide_reviews', discard_verdicts => true)")


@pytest.mark.plpython
def test_python_gives_its_caller_no_rights(alice, bob):
    run_id = queue(alice)
    arguments = f'{{"run_id": {run_id}, "attempt": 0}}'
    for entry_point in ("run", "preview"):
        refused(bob, f"SELECT zeroer._call_python('{entry_point}', '{arguments}')", "42501")


def test_sharing_gives_read_access_and_a_typed_view(alice, bob):
    match(alice)
    alice.execute("SELECT zeroer.create_view('guide_reviews', 'early')")
    alice.execute("SELECT zeroer.share('guide_reviews', %s)", [bob.info.user])
    alice.execute("""SELECT zeroer.create_view('guide_reviews', 'public."Late"')""")
    assert matches(bob) == matches(alice) != []
    for view in ("early", '"Late"'):
        shown = rows(bob, f"SELECT left_id, right_id, left_name FROM {view}")
        assert {row[:2] for row in shown} == {(int(a), int(b)) for a, b, _ in matches(alice)}
    for call in CHANGING_CALLS:
        refused(bob, f"SELECT zeroer.{call}", "42501", "reading only")
    for shown in ("zeroer.golden_records('guide_reviews')", "zeroer.review LIMIT 5"):
        assert rows(bob, f"SELECT * FROM {shown}") == rows(alice, f"SELECT * FROM {shown}") != []
    refused(alice, "SELECT zeroer.create_view('guide_reviews', 'guide')", "42P07")

    bob.execute("""CREATE TABLE mine AS SELECT 1 AS id, 'a' AS name;
        SELECT zeroer.create_task('mine', name => 'guide_reviews')""")
    assert matches(bob) == []
    assert matches(bob, f"{alice.info.user}/guide_reviews") == matches(alice)

    alice.execute("SELECT zeroer.unshare('guide_reviews', %s)", [bob.info.user])
    assert not rows(bob, "SELECT FROM zeroer.matches")
    refused(bob, "TABLE early", "42501", hinted=False)


def test_a_worker_needs_one_grant_which_an_upgrade_keeps(server, db, dsn, alice, bob):
    with pytest.raises(SchemaError, match="may not serve"):
        serve(bob.info.dsn, once=True)
    db.execute("SELECT zeroer.grant_worker(%s)", [bob.info.user])
    install(dsn, server.python_paths)
    queue(alice)
    serve(bob.info.dsn, once=True)
    assert matches(alice)
    alice.execute("UPDATE guide SET name = name || '.'; SELECT zeroer.refresh('guide_reviews')")
    serve(bob.info.dsn, once=True)
    assert rows(alice, "SELECT DISTINCT status FROM zeroer.runs") == [("succeeded",)]
    refused(bob, "TABLE guide", "42501", hinted=False)
    assert not rows(bob, "SELECT FROM zeroer.matches")
    db.execute("SELECT zeroer.revoke_worker(%s)", [bob.info.user])
    with pytest.raises(SchemaError):
        serve(bob.info.dsn, once=True)


def test_a_worker_outlasts_the_revoking_of_public_use(db, alice, bob):
    queue(alice)
    db.execute("SELECT zeroer.grant_worker(%s), zeroer.revoke_use('public')", [bob.info.user])
    serve(bob.info.dsn, once=True)
    assert matches(db)
    refused(alice, "TABLE zeroer.matches", "42501", hinted=False)
    heard = notices_of(db)
    db.execute("SELECT zeroer.revoke_use(%s)", [bob.info.user])
    assert heard == [f"worker {bob.info.user} can no longer serve the queue"]


def test_default_privileges_make_nobody_a_worker(empty_dsn):
    with psycopg.connect(empty_dsn, autocommit=True) as db, new_role(db, "app") as app:
        db.execute(f"ALTER DEFAULT PRIVILEGES GRANT ALL ON FUNCTIONS TO {app.info.user}")
        install(empty_dsn, [])
        refused(app, "SELECT zeroer._host_claim('me')", "42501", hinted=False)
