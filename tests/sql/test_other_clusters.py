"""Owners, readers and sources where a dump, a subscription or a standby takes them."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.admin_helpers import copy_installation, plain_dsn, program, zeroer
from tests.conftest import database
from tests.sql_helpers import (
    eventually,
    finish,
    load_restaurants,
    match,
    matches,
    refused,
    rows,
    value,
)
from zeroer_pg import resources
from zeroer_pg.admin.privileges import problems
from zeroer_pg.embedded import temporary_server
from zeroer_pg.install import install
from zeroer_pg.store.session import SCHEMA_VERSION


@contextmanager
def connect(dsn, role="postgres"):
    with psycopg.connect(dsn, user=role, autocommit=True) as connection:
        yield connection


@contextmanager
def cluster(bindir=None, **settings):
    with temporary_server(settings, bindir) as server, connect(server.dsn) as db:
        yield server, db


def seen_by(db, role):
    with connect(db.info.dsn, role) as connection:
        return [task for (task,) in rows(connection, "SELECT DISTINCT task FROM zeroer.entities")]


def restore(server, source, target):
    dump = program(server, "pg_dump", "--no-owner", plain_dsn(source))
    command = [server.bindir / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", plain_dsn(target)]
    subprocess.run(command, input=dump, text=True, check=True, capture_output=True)


def create_role(db, name, oid=None):
    db.execute(f"CREATE ROLE {name} LOGIN")
    if oid:  # as happens by chance in a new cluster
        db.execute("UPDATE pg_authid SET oid = %s WHERE rolname = %s", [oid, name])
    return value(db, "SELECT %s::regrole::oid", name)


def said(db):
    return " ".join(message for message, _ in problems(db))


@pytest.fixture
def origin():
    """Task kept belongs to ann and is shared with ben and cleo. Task left belongs to dora."""
    with cluster() as (server, db):
        install(server.dsn, [])
        load_restaurants(db, 30)
        db.execute("GRANT SELECT ON guide TO PUBLIC")
        oids = {name: create_role(db, name) for name in ("ann", "ben", "cleo", "dora")}
        for role, task in [("ann", "kept"), ("dora", "left")]:
            with connect(server.dsn, role) as owner:
                match(owner, f"'guide', name => '{task}'")
                owner.execute("SELECT zeroer.decide(%s, min(id), max(id), true) FROM guide", [task])
        db.execute("SELECT zeroer.share('kept', 'ben'), zeroer.share('kept', 'cleo')")
        yield server, db, oids


def test_the_rights_of_a_dropped_role_pass_to_nobody(origin):
    server, db, oids = origin
    db.execute("DROP ROLE cleo, dora; CREATE ROLE cleo LOGIN")
    assert seen_by(db, "cleo") == []
    with cluster() as (_, second), cluster() as (_, third):
        create_role(second, "eve", oids["cleo"])
        create_role(second, "fred", oids["dora"])
        for name in ("ann", "ben", "cleo", "dora"):
            create_role(second, name)
        for name in ("fred", "eve", "dora", "cleo", "ben", "ann"):
            create_role(third, name)
        for source, target in [(db, second), (second, third)]:
            restore(server, source, target)
            assert [seen_by(target, role) for role in ("ann", "ben")] == [["kept"]] * 2
            assert [seen_by(target, role) for role in ("cleo", "dora", "eve", "fred")] == [[]] * 4
            assert "are gone: left" in said(target) and "roles that are gone: kept" in said(target)

        third.execute("SELECT zeroer.unshare('kept', 'cleo'), zeroer.reassign_task('left', 'eve')")
        assert said(third) == ""
        with connect(third.info.dsn, "ann") as ann, connect(third.info.dsn, "eve") as eve:
            match(ann, "'guide', name => 'kept'")
            finish(eve, "zeroer.run('left')")
        shown = """SELECT task, owner::text, shared_with::text FROM zeroer.tasks
                   JOIN zeroer.verdicts USING (task) WHERE in_force ORDER BY 1"""
        assert rows(third, shown) == [("kept", "ann", "{ben}"), ("left", "eve", "{}")]


def test_renamed_and_dropped_roles_in_one_cluster(origin):
    server, db, _ = origin
    db.execute("ALTER ROLE ann RENAME TO anna; ALTER ROLE ben RENAME TO ann; DROP ROLE cleo, dora")
    assert seen_by(db, "anna") == seen_by(db, "ann") == ["kept"]
    with database(server) as dsn, connect(dsn) as copy, connect(dsn, "anna") as anna:
        restore(server, db, copy)
        anna.execute("SELECT zeroer.create_task('guide', name => 'kept')")
        assert rows(anna, "SELECT task, shared_with::text FROM zeroer.tasks") == [("kept", "{ann}")]

    assert "renamed" in said(db) and "roles that are gone" in said(db)
    install(server.dsn, [])
    assert said(db) == "The owners of these tasks are gone: left."
    refused(db, "SELECT zeroer.run('left')", "42501")
    with connect(server.dsn, "anna") as anna:
        refused(anna, "SELECT zeroer.reassign_task('kept', 'ann')", "42501")
        anna.execute("SELECT zeroer.create_task('guide', name => 'left')")
    refused(db, "SELECT zeroer.reassign_task('anna/left', 'nobody')", "42704")
    refused(db, "SELECT zeroer.reassign_task('left', 'anna')", "42710")
    db.execute("SELECT zeroer.drop_task(task, true) FROM zeroer.tasks ORDER BY task_id DESC")
    assert rows(db, "TABLE zeroer._dumped_reference") == []


@pytest.mark.parametrize(("kind", "binary"), [("script", True), ("extension", False)])
def test_no_user_stops_a_subscription(server, kind, binary):
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        bindir = copy_installation(server, Path(directory))
        zeroer("extension", "--pg-config", bindir / "pg_config", "--worker-only")
        with cluster(bindir, wal_level="logical") as (_, db), cluster(bindir) as (_, subscriber):
            for each in (db, subscriber):
                if kind == "script":
                    install(each.info.dsn, [])
                else:
                    each.execute("CREATE EXTENSION zeroer")
                each.execute("CREATE TABLE marks (mark integer PRIMARY KEY)")
            load_restaurants(db, 30)
            load_restaurants(subscriber, 30)
            subscriber.execute("TRUNCATE guide, reviews, truth")
            create_role(subscriber, "stranger", create_role(db, "ann"))
            create_role(db, "ben")
            db.execute("""CREATE VIEW mine AS TABLE guide; GRANT SELECT ON mine TO ann;
                          CREATE PUBLICATION everything FOR ALL TABLES""")
            with connect(db.info.dsn, "ann") as ann:
                match(ann, "'mine', name => 'before'")
                subscriber.execute(
                    f"""CREATE SUBSCRIPTION everything CONNECTION $${plain_dsn(db)}$$
                        PUBLICATION everything WITH (binary = {binary})"""
                )
                syncing = "SELECT count(*) FROM pg_subscription_rel WHERE srsubstate <> 'r'"
                eventually(lambda: value(subscriber, syncing) == 0)
                match(ann, "'mine', name => 'after'")
                ann.execute("SELECT zeroer.share('after', 'ben')")
            db.execute("""SELECT zeroer.grant_worker('ben');
                UPDATE zeroer._version SET version_num = 'later'; INSERT INTO marks VALUES (1)""")
            eventually(lambda: rows(subscriber, "TABLE marks"))

            assert matches(subscriber, "after") == matches(db, "after")
            assert rows(subscriber, "TABLE zeroer._share") == rows(db, "TABLE zeroer._share") != []
            assert rows(subscriber, "TABLE zeroer._version") == [(SCHEMA_VERSION,)]
            assert seen_by(subscriber, "stranger") == []
            create_role(subscriber, "ben")
            assert seen_by(subscriber, "ben") == ["after"]


def test_the_upgrade_makes_the_oids_of_dropped_roles_harmless(empty_dsn):
    gone = 4_000_000_000
    with connect(empty_dsn) as db:
        db.execute("""CREATE SCHEMA zeroer;
            CREATE TABLE zeroer._version (version_num varchar(32) PRIMARY KEY);
            INSERT INTO zeroer._version VALUES ('0002')""")
        for revision in ("0001", "0002"):
            script = Path(resources.revisions().get_revision(revision).path).with_suffix(".sql")
            db.execute(script.read_bytes())
        db.execute(f"""
            INSERT INTO zeroer._task (owner, name, left_table, search_path, options)
            VALUES ('{gone}', 'left', 't', '', '{{}}'), ('postgres', 'kept', 't', '', '{{}}');
            INSERT INTO zeroer._share VALUES (2, '{gone}');
            INSERT INTO zeroer._verdict VALUES (1, 'a', 'b', true)""")
        install(empty_dsn, [])
        create_role(db, "latecomer", gone)
        with connect(empty_dsn, "latecomer") as latecomer:
            assert rows(latecomer, "TABLE zeroer.tasks") == []
        assert rows(db, "SELECT left_id, right_id FROM zeroer._verdict") == [("a", "b")]
        assert said(db) == "The owners of these tasks are gone: left."


def test_no_replicated_column_names_an_object(db):
    assert not rows(
        db,
        """SELECT relname, attname FROM pg_class c
           JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
           WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'r' AND relpersistence = 'p'
             AND atttypid::regtype::text ~ '^(reg|oid|aclitem)'""",
    )


def test_a_standby_reads_a_restored_result(origin):
    server, db, _ = origin
    with cluster() as (other, restored):
        for name in ("ann", "ben", "cleo", "dora"):
            create_role(restored, name)
        restore(server, db, restored)
        other.stop()
        Path(other.host, "data", "standby.signal").touch()
        other.start()
        with connect(other.dsn, "ben") as ben:
            assert value(ben, "SELECT pg_is_in_recovery()")
            assert rows(ben, "SELECT task FROM zeroer.tasks") == [("kept",)]
            assert rows(ben, "SELECT FROM zeroer.golden_records('kept')")
