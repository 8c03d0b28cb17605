"""Who may use zeroer, and what the schema's owner and a backup role can do."""

import psycopg
import pytest

from tests.admin_helpers import is_worker, plain_dsn, program, zeroer
from tests.conftest import database
from tests.sql_helpers import (
    finish,
    load_restaurants,
    match,
    matches,
    new_role,
    queue,
    refused,
    rows,
    stored_runs,
    value,
)
from zeroer_pg.admin import privileges
from zeroer_pg.embedded import temporary_server
from zeroer_pg.install import install
from zeroer_pg.worker import serve

TABLES = """SELECT oid::regclass::text FROM pg_class
            WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'r' AND relname ^@ '_'"""


@pytest.fixture
def empty(empty_dsn):
    with psycopg.connect(empty_dsn, autocommit=True) as connection:
        yield connection


def problems(db):
    return [message for message, _ in privileges.problems(db)]


def test_bypassing_row_security_and_default_privileges_open_no_table(empty, empty_dsn):
    with new_role(empty, "service") as service:
        empty.execute(f"""ALTER ROLE {service.info.user} BYPASSRLS;
            ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO {service.info.user}""")
        install(empty_dsn, [])
        load_restaurants(empty, 40)
        match(empty)
        for (table,) in rows(empty, TABLES):
            for statement in (f"TABLE {table}", f"DELETE FROM {table}"):
                refused(service, statement, "42501", hinted=False)
        for statement in [
            "UPDATE zeroer.settings SET max_attempts = 1",
            "UPDATE zeroer._managed_task SET owner_reference = '{}'",
            "TABLE zeroer._unpacked_record",
        ]:
            refused(service, statement, "42501", hinted=False)
        assert service.execute("DELETE FROM zeroer._managed_task").rowcount == 0
        assert matches(service) == []

        empty.execute(f"GRANT SELECT ON zeroer._record_batch TO {service.info.user}")
        assert "internal tables" in problems(empty)[0]
        install(empty_dsn, [])
        assert problems(empty) == []


def test_a_fresh_install_opens_nothing_to_the_roles_of_an_api():
    with temporary_server() as server, psycopg.connect(server.dsn, autocommit=True) as db:
        db.execute("""CREATE ROLE anon LOGIN; CREATE ROLE analyst LOGIN; CREATE ROLE worker LOGIN;
            ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON FUNCTIONS TO anon;
            ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO anon, analyst""")
        install(server.dsn, [])
        load_restaurants(db, 40)
        assert problems(db) == []
        db.execute("SELECT zeroer.grant_use('analyst'), zeroer.grant_worker('worker')")
        install(server.dsn, [])
        with psycopg.connect(server.dsn, user="analyst", autocommit=True) as analyst:
            queue(analyst)
            serve(f"{server.dsn} user=worker", once=True)
            assert matches(analyst)
            refused(analyst, "SELECT zeroer.grant_use('anon')", "42501", "only the owner")
        with psycopg.connect(server.dsn, user="anon", autocommit=True) as anon:
            refused(anon, "SELECT zeroer_match('guide')", "42501", "function", hinted=False)
            refused(anon, "TABLE zeroer.matches", "42501", "schema", hinted=False)

        db.execute("SELECT zeroer.grant_use('public')")
        assert "public API" in zeroer("doctor", "--dsn", server.dsn, code=1)
        db.execute("SELECT zeroer.revoke_use('public')")
        assert problems(db) == []


def test_install_never_undoes_a_revoke(db, dsn):
    db.execute("""REVOKE USAGE ON SCHEMA zeroer FROM PUBLIC;
        REVOKE EXECUTE ON FUNCTION zeroer_match, zeroer.preview FROM PUBLIC;
        REVOKE SELECT ON zeroer.review, zeroer.settings FROM PUBLIC""")
    install(dsn, [])
    assert rows(
        db,
        """SELECT has_schema_privilege('public', 'zeroer', 'USAGE'),
                  has_function_privilege('public', 'zeroer_match'::regproc, 'EXECUTE'),
                  has_function_privilege('public', 'zeroer.preview'::regproc, 'EXECUTE'),
                  has_table_privilege('public', 'zeroer.review', 'SELECT'),
                  has_table_privilege('public', 'zeroer.settings', 'SELECT')""",
    ) == [(False,) * 5]


def test_a_backup_role_dumps_and_install_repairs_a_restore_without_grants(server, db, tmp_path):
    with (
        new_role(db, "alice") as alice,
        new_role(db, "backup") as backup,
        database(server) as target,
        psycopg.connect(target, autocommit=True) as restored,
    ):
        user, other = alice.info.user, backup.info.user
        db.execute(f"""GRANT pg_read_all_data TO {other}; SELECT zeroer.revoke_use('public');
            SELECT zeroer.grant_use('{user}'), zeroer.grant_worker('{user}')""")
        load_restaurants(alice, 40)
        match(alice)
        program(server, "pg_dump", "-Fc", "--file", tmp_path / "dump", plain_dsn(backup))
        program(server, "pg_restore", "--no-acl", "-d", plain_dsn(restored), tmp_path / "dump")

        assert "grants are missing" in zeroer("doctor", "--dsn", target, code=1)
        install(target, [])
        assert problems(restored) == []
        assert (is_worker(restored, user), is_worker(restored, other)) == (True, False)
        assert not value(restored, "SELECT has_schema_privilege('public', 'zeroer', 'USAGE')")
        with psycopg.connect(target, user=user, autocommit=True) as again:
            assert matches(again) == matches(alice) != []
            finish(again, "zeroer.refresh('guide_reviews')")


def test_the_schemas_owner_lists_cancels_and_drops_any_task(empty, empty_dsn):
    with new_role(empty, "owner") as owner, new_role(empty, "alice") as alice:
        empty.execute(f"ALTER DATABASE {empty.info.dbname} OWNER TO {owner.info.user}")
        install(owner.info.dsn, [])
        load_restaurants(alice, 40)
        match(alice)
        run_id = queue(alice)
        listed = rows(owner, "SELECT task, owner::text FROM zeroer.tasks")
        assert listed == [("guide_reviews", alice.info.user)]
        assert value(owner, "SELECT zeroer.cancel(%s)", run_id)
        refused(owner, "SELECT zeroer.run('guide_reviews')", "42501", "belongs to")
        with new_role(empty, "reader") as reader:
            alice.execute("SELECT zeroer.create_entity_view('guide_reviews', 'resolved')")
            for role, routine in [(alice, "share"), (owner, "unshare"), (owner, "share")]:
                role.execute(f"SELECT zeroer.{routine}('guide_reviews', %s)", [reader.info.user])
                assert bool(rows(reader, "TABLE resolved")) == (routine == "share")
        owner.execute("SELECT zeroer.drop_task('guide_reviews')")
        assert stored_runs(empty) == set()


def test_everything_works_under_a_publication_of_all_tables(empty, empty_dsn):
    db = empty
    load_restaurants(db, 40)
    db.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    install(empty_dsn, [])
    keyless = f"{TABLES} AND oid NOT IN (SELECT indrelid FROM pg_index WHERE indisprimary)"
    assert rows(db, keyless) == []
    task = match(db, "'guide', 'reviews', 'l.city = r.city'")
    for purpose in ("teach", "audit"):
        assert rows(db, "SELECT FROM zeroer.questions(%s, 3, %s)", task, purpose)
    for routine in ("run", "refresh", "learn"):
        db.execute("UPDATE guide SET name = name || '.' WHERE id % 5 = 0")
        finish(db, f"zeroer.{routine}('{task}')")
    left, right, _ = matches(db)[0]
    db.execute(f"""SELECT zeroer.decide('{task}', {left}, {right}, false);
        SELECT zeroer.forget('{task}', 'left', {left}); SELECT zeroer.drop_task('{task}')""")
    assert stored_runs(db) == set()


def test_every_public_routine_and_view_has_a_description(db):
    described = """
        SELECT oid::regprocedure::text, obj_description(oid, 'pg_proc') FROM pg_proc
        WHERE (pronamespace = 'zeroer'::regnamespace OR proname = 'zeroer_match')
          AND NOT proname ^@ '_'
        UNION ALL
        SELECT relname, obj_description(oid, 'pg_class') FROM pg_class
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind IN ('r', 'v')
          AND NOT relname ^@ '_'"""
    found = rows(db, described)
    assert len(found) > 30
    assert [name for name, description in found if not description] == []
