"""Installing, upgrading, dumping and removing, both by script and as an extension."""

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest

from tests.admin_helpers import (
    add_users_views,
    copy_installation,
    is_worker,
    plain_dsn,
    program,
    python_options,
    schema_definition,
    seen_through_users_views,
    stored_data,
    zeroer,
)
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
    value,
)
from zeroer_pg import resources
from zeroer_pg.embedded import temporary_server
from zeroer_pg.worker import serve

both_kinds = pytest.mark.parametrize("kind", ["script", "extension"])

NEXT_MIGRATION = """
ALTER TABLE zeroer._run ADD note text NOT NULL DEFAULT '100% new';
CREATE TABLE zeroer._later (id bigint GENERATED ALWAYS AS IDENTITY);
DROP FUNCTION IF EXISTS zeroer.cancel(bigint);
"""


@pytest.fixture(scope="module")
def private(server):
    """A server of a private copy of PostgreSQL."""
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as directory,
        temporary_server(bindir=copy_installation(server, Path(directory))) as running,
    ):
        running.python_paths = server.python_paths
        yield running


@pytest.fixture(autouse=True)
def extension_directory(private):
    directory = Path(program(private, "pg_config", "--sharedir").strip(), "extension")
    assert directory.is_relative_to("/tmp")
    yield directory
    for path in directory.glob("zeroer*"):
        path.unlink()


@pytest.fixture
def new_database(private):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(
            psycopg.connect(stack.enter_context(database(private)), autocommit=True)
        )


@pytest.fixture
def install(private):
    """Installs or upgrades. Without PL/Python, which takes each new backend a while to load."""

    def install_in(db, kind):
        if kind == "script":
            zeroer("install", "--dsn", db.info.dsn, "--worker-only")
            return db
        write_extension(private, "--worker-only")
        db.execute("CREATE EXTENSION IF NOT EXISTS zeroer")
        db.execute("ALTER EXTENSION zeroer UPDATE")
        return db

    return install_in


@pytest.fixture
def release_next(monkeypatch, tmp_path):
    """Turns the package into a later one, with a migration and a changed view and function."""

    def edit(path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))

    def release():
        for name in ("sql", "migrations"):
            shutil.copytree(resources._directory(name), tmp_path / name)
        head = resources.revisions().get_revision("head")
        following = tmp_path / "migrations/versions/9000_next.py"
        shutil.copy(head.path, following)
        with following.open("a") as file:
            file.write(f"revision, down_revision = '9000', '{head.revision}'\n")
        following.with_suffix(".sql").write_text(NEXT_MIGRATION)
        edit(
            tmp_path / "sql/3_views/15_status_views.sql",
            "\nFROM zeroer._run k",
            ", r.note\nFROM zeroer._run k",
        )
        edit(
            tmp_path / "sql/6_routines/15_runs.sql",
            "cancel(run_id bigint",
            "cancel(run_id bigint, why text = ''",
        )
        monkeypatch.setattr(resources, "_directory", tmp_path.joinpath)
        monkeypatch.setattr(resources, "release", lambda: "99.0")
        for module in ("admin.doctor", "store.session"):
            monkeypatch.setattr(f"zeroer_pg.{module}.SCHEMA_VERSION", "9000")

    return release


def write_extension(server, *options):
    return zeroer("extension", "--pg-config", server.bindir / "pg_config", *options)


def put_to_use(db):
    """A result, a verdict, a queued run, views, a share, a setting and a worker, returned."""
    role = f"worker_of_{db.info.dbname}"
    db.execute(f"CREATE ROLE {role} LOGIN")
    db.execute("SELECT zeroer.grant_worker(%s)", [role])
    db.execute("UPDATE zeroer.settings SET max_attempts = 7")
    load_restaurants(db, 60)
    queue(db)
    serve(db.info.dsn, once=True)
    db.execute("SELECT zeroer.decide('guide_reviews', %s, %s, false)", matches(db)[0][:2])
    add_users_views(db)
    db.execute("SELECT zeroer.share('guide_reviews', %s)", [role])
    db.execute("SELECT zeroer_match('guide', 'reviews', 'l.city = r.city', name => 'waiting')")
    return role


def serve_as(db, role):
    serve(psycopg.conninfo.make_conninfo(db.info.dsn, user=role), once=True)


def restore(server, source, target, directory):
    program(server, "pg_dump", "--format=custom", "--file", directory / "dump", plain_dsn(source))
    program(server, "pg_restore", "--jobs=4", "--dbname", plain_dsn(target), directory / "dump")
    return target


@pytest.mark.plpython
def test_the_extension_runs_inline_for_an_ordinary_role(private, new_database, tmp_path):
    write_extension(private, *python_options(private))
    db = new_database()
    db.execute("CREATE EXTENSION zeroer CASCADE")
    zeroer("install", "--dsn", db.info.dsn, *python_options(private))
    restored = restore(private, db, new_database(), tmp_path)
    with new_role(restored, "alice") as alice:
        load_restaurants(alice, 60)
        assert value(alice, "SELECT status FROM zeroer_match('guide', 'reviews')") == "succeeded"
    db.execute("DROP EXTENSION zeroer")
    assert value(db, "SELECT to_regnamespace('zeroer')") is None


def test_the_two_kinds_of_install_are_alike_and_do_not_mix(private, new_database, install):
    by_script, as_extension = (install(new_database(), kind) for kind in ("script", "extension"))
    refused(by_script, "CREATE EXTENSION zeroer", "42P06", "already exists")
    different = schema_definition(private, as_extension) ^ schema_definition(private, by_script)
    assert [text for text in different if " EXTENSION " not in text] == []


@both_kinds
def test_a_dump_restores_everything(private, new_database, install, tmp_path, kind):
    db = install(new_database(), kind)
    worker = put_to_use(db)
    restored = restore(private, db, new_database(), tmp_path)
    assert stored_data(restored) == stored_data(db)
    assert seen_through_users_views(restored) == seen_through_users_views(db)

    restored.execute("ALTER TABLE guide RENAME TO renamed")
    for connection in (db, restored):
        connection.execute("SELECT zeroer.run('guide_reviews')")
        serve_as(connection, worker)
    assert rows(restored, "SELECT status FROM zeroer.runs") == [("succeeded",)] * 3
    assert matches(restored) == matches(db)


@both_kinds
def test_rules_lessons_and_an_audit_go_on_after_a_restore(
    private, new_database, install, tmp_path, kind
):
    db = install(new_database(), kind)
    with new_role(db, "alice") as alice:
        load_restaurants(alice, 60)
        task = match(alice, """'guide', 'reviews', options => '{"must_agree": ["city"]}'""")
        for purpose in ("teach", "audit"):
            alice.execute(f"""SELECT zeroer.decide(task, left_id, right_id, probability > 0.5)
                              FROM zeroer.questions('{task}', 4, '{purpose}')""")
        restored = restore(private, db, new_database(), tmp_path)
        assert stored_data(restored) == stored_data(db)
        seen = []
        with psycopg.connect(restored.info.dsn, user=alice.info.user, autocommit=True) as again:
            for owner in (alice, again):
                assert value(owner, f"SELECT zeroer.forget('{task}', 'left', min(id)) FROM guide")
                finish(owner, f"zeroer.learn('{task}')")
                owner.execute("SELECT zeroer.create_entity_view(%s, 'resolved')", [task])
                readings = [
                    f"zeroer.{call}"
                    for call in (
                        f"quality('{task}')",
                        f"questions('{task}', 3, 'audit')",
                        f"golden_records('{task}', 'id')",
                    )
                ]
                seen.append([rows(owner, f"SELECT * FROM {r}") for r in [*readings, "resolved"]])
    assert all(seen[0]) and seen[0] == seen[1]


@both_kinds
def test_an_upgrade_keeps_everything_and_equals_a_fresh_install(
    private, new_database, install, release_next, tmp_path, kind
):
    db = install(new_database(), kind)
    worker = put_to_use(db)
    before = seen_through_users_views(db)
    release_next()
    install(db, kind)
    assert seen_through_users_views(db) == before
    assert rows(db, "SELECT DISTINCT note FROM zeroer.runs") == [("100% new",)]
    assert value(db, "SELECT max_attempts FROM zeroer.settings") == 7
    serve_as(db, worker)
    assert matches(db, "waiting")

    db.execute("INSERT INTO zeroer._later DEFAULT VALUES")
    restored = restore(private, db, new_database(), tmp_path)
    assert stored_data(restored) == stored_data(db)
    assert is_worker(restored, worker)

    fresh = install(new_database(), kind)
    fresh.execute("SELECT zeroer.grant_worker(%s)", [worker])
    assert schema_definition(private, db) == schema_definition(private, fresh)


def test_install_updates_an_extension_once_its_files_are_there(
    private, new_database, install, release_next, extension_directory
):
    db = install(new_database(), "extension")
    earlier = resources.release()
    release_next()
    for path in extension_directory.glob("zeroer--*"):
        path.unlink()
    write_extension(private, "--worker-only")
    assert f"release {earlier}" in zeroer("doctor", "--dsn", db.info.dsn, code=1)
    assert f"zeroer extension --from {earlier}" in zeroer("install", "--dsn", db.info.dsn, code=1)
    write_extension(private, "--worker-only", "--from", earlier)
    assert "schema version 9000" in zeroer("install", "--dsn", db.info.dsn, "--worker-only")


def test_mistakes_in_writing_the_extension_are_explained(tmp_path):
    (tmp_path / "file").touch()
    for arguments, words in [
        (["--pg-config", tmp_path / "absent"], "--pg-config"),
        (["--directory", tmp_path / "file" / "below"], "cannot write"),
        (["--directory", tmp_path, "--from", "last year"], "not a release"),
    ]:
        assert words in zeroer("extension", "--worker-only", *arguments, code=1)


@both_kinds
def test_uninstall_asks_and_removes_only_zeroer(new_database, install, kind):
    db = install(new_database(), kind)
    worker = put_to_use(db)
    db.execute("CREATE VIEW over_mine AS TABLE my_matches; CREATE VIEW unrelated AS TABLE guide")
    command = ["uninstall", "--dsn", db.info.dsn]
    for answer in ("n\n", "\n", ""):
        question = zeroer(*command, answer=answer, code=1)
        assert matches(db)
    assert "Tasks: 2. Results: 1. Verdicts: 1." in question
    views = "SELECT format('view public.%I.', viewname) FROM pg_views WHERE schemaname = 'public'"
    listed = {line.removeprefix("It also drops ") for line in question.splitlines()[1:-1]}
    assert {view for (view,) in rows(db, views)} ^ listed == {"view public.unrelated."}
    as_worker = psycopg.conninfo.make_conninfo(db.info.dsn, user=worker)
    assert "may not remove" in zeroer("uninstall", "--yes", "--dsn", as_worker, code=1)

    assert "is removed" in zeroer(*command, answer="y\n")
    assert rows(db, views) == [("view public.unrelated.",)]
    assert value(db, "SELECT count(*) FROM guide") > 0
    assert not rows(db, "SELECT FROM pg_proc WHERE proname = 'zeroer_match'")
    assert "not installed" in zeroer(*command)
    assert not rows(install(db, kind), "SELECT FROM zeroer.tasks")


def test_doctor_says_when_the_server_has_no_plpython(new_database, extension_directory):
    hidden = list(extension_directory.glob("plpython3u.control"))
    for path in hidden:
        path.rename(path.with_suffix(".hidden"))
    try:
        dsn = new_database().info.dsn
        assert "no PL/Python" in zeroer("install", "--dsn", dsn)
        assert "postgresql-plpython3-" in zeroer("doctor", "--dsn", dsn, code=1)
    finally:
        for path in hidden:
            path.with_suffix(".hidden").rename(path)
