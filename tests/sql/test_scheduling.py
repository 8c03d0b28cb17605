"""zeroer.schedule on real pg_cron."""

import psycopg
import pytest

from tests.admin_helpers import zeroer
from tests.sql_helpers import (
    eventually,
    load_restaurants,
    match,
    matches,
    new_role,
    refused,
    rows,
    value,
)
from zeroer_pg.embedded import temporary_server
from zeroer_pg.install import install
from zeroer_pg.worker import serve

NEVER = "0 0 30 2 *"


@pytest.fixture(scope="module")
def cron_server(server):
    with temporary_server({"shared_preload_libraries": "pg_cron"}) as running:
        running.python_paths = server.python_paths
        with psycopg.connect(running.dsn, autocommit=True) as db:
            db.execute(f"ALTER SYSTEM SET cron.host = '{running.host}'")
        running.restart()
        with psycopg.connect(running.dsn, autocommit=True) as db:
            db.execute("CREATE EXTENSION pg_cron")
        yield running


@pytest.fixture
def admin(cron_server):
    install(cron_server.dsn, [])
    with psycopg.connect(cron_server.dsn, autocommit=True) as db:
        yield db
    zeroer("uninstall", "--yes", "--dsn", cron_server.dsn)
    with psycopg.connect(cron_server.dsn, autocommit=True) as db:
        db.execute("DROP TABLE IF EXISTS guide, reviews, truth")
        assert jobs(db) == []


@pytest.fixture
def alice(admin):
    with new_role(admin, "alice") as connection:
        admin.execute(f"GRANT USAGE ON SCHEMA cron TO {connection.info.user}")
        load_restaurants(connection, 60)
        connection.execute("SELECT zeroer.create_task('guide', 'reviews')")
        yield connection


def jobs(db):
    return rows(db, "SELECT schedule, username, command FROM cron.job")


def schedule(db, task="guide_reviews", cron=NEVER, refresh=False):
    return value(db, "SELECT zeroer.schedule(%s, %s, %s)", task, cron, refresh)


@pytest.mark.pg_cron
@pytest.mark.plpython
def test_jobs_fire_as_the_owner_and_a_failure_is_recorded(cron_server, alice):
    install(cron_server.dsn, cron_server.python_paths)
    dsn, name = alice.info.dsn, "Alice's; task"
    as_owner = f"current_user = '{alice.info.user}' AND session_user = current_user"
    alice.execute("SELECT zeroer.create_task('guide', 'reviews', %s, name => %s)", [as_owner, name])
    alice.execute("""CREATE TABLE gone AS TABLE guide;
        SELECT zeroer.create_task('gone'); DROP TABLE gone""")
    # The one schedule that fires without waiting for the next minute.
    for task in (name, "gone"):
        schedule(alice, task, "@reboot")
    cron_server.restart()

    with psycopg.connect(dsn, autocommit=True) as db:
        eventually(lambda: value(db, "SELECT count(*) FROM zeroer.runs") == 2)
        query = "SELECT status, error_code, error_hint > '' FROM zeroer.runs WHERE task = %s"
        assert rows(db, query, name) == [("succeeded", None, None)]
        assert matches(db, name)
        assert rows(db, query, "gone") == [("failed", "42P01", True)]


@pytest.mark.pg_cron
def test_a_task_has_one_job_which_can_refresh(cron_server, alice):
    assert schedule(alice, cron="0 0 31 2 *") == schedule(alice, refresh=True)
    [(cron, username, command)] = jobs(alice)
    assert (cron, username) == (NEVER, alice.info.user)
    alice.execute("SELECT zeroer.run('guide_reviews')")
    serve(cron_server.dsn, once=True)
    alice.execute(
        "INSERT INTO reviews SELECT 9999, name, address, city, phone, cuisine FROM guide LIMIT 1"
    )
    run_id = value(alice, command)
    serve(cron_server.dsn, once=True)
    assert rows(alice, "SELECT kind, status FROM zeroer.runs WHERE run_id = %s", run_id) == [
        ("refresh", "succeeded")
    ]
    assert [value(alice, "SELECT zeroer.unschedule('guide_reviews')") for _ in "12"] == [
        True,
        False,
    ]
    assert jobs(alice) == []


@pytest.mark.pg_cron
def test_a_job_goes_with_its_task_whoever_drops_it(admin, alice):
    with new_role(admin, "member") as member:
        admin.execute(f"GRANT {alice.info.user} TO {member.info.user}")
        for dropper in (alice, member, admin):
            schedule(alice)
            with dropper.transaction():
                dropper.execute("SELECT zeroer.drop_task('guide_reviews')")
                assert value(dropper, "SELECT current_user") == dropper.info.user
            assert jobs(admin) == []
            alice.execute("SELECT zeroer.create_task('guide', 'reviews')")


@pytest.mark.pg_cron
def test_mistakes_in_scheduling_are_explained(admin, alice):
    call = f"SELECT zeroer.schedule('guide_reviews', '{NEVER}')"
    for cron in ("'nightly'", "'61 * * * *'", "NULL"):
        refused(alice, f"SELECT zeroer.schedule('guide_reviews', {cron})", "22023", "not a cron")
    refused(admin, call, "42501", "belongs to")
    alice.execute("CREATE TEMP TABLE mine AS TABLE guide; SELECT zeroer.create_task('mine')")
    refused(alice, f"SELECT zeroer.schedule('mine', '{NEVER}')", "55000", "temporary")
    with new_role(admin, "bob") as bob:
        alice.execute("SELECT zeroer.share('guide_reviews', %s)", [bob.info.user])
        for statement in (call, "SELECT zeroer.unschedule('guide_reviews')"):
            refused(bob, statement, "42501", "reading only")
    admin.execute(f"REVOKE USAGE ON SCHEMA cron FROM {alice.info.user}")
    refused(alice, call, "42501", "may not use pg_cron")
    alice.execute("SELECT zeroer.drop_task('guide_reviews')")


def test_without_pg_cron_the_error_points_to_system_cron(db):
    load_restaurants(db, 60)
    db.execute("SELECT zeroer.create_task('guide')")
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState) as caught:
        schedule(db, "guide")
    assert "zeroer run 'guide' under system cron" in caught.value.diag.message_hint


def test_firings_do_not_pile_up_without_a_worker(db):
    load_restaurants(db, 60)
    db.execute("""SELECT zeroer.create_task('guide', options => '{"execution": "worker"}')""")
    for _ in range(3):
        db.execute("SELECT zeroer.run_scheduled('guide')")
    assert rows(db, "SELECT status FROM zeroer.runs") == [("queued",)]
    with new_role(db, "bob") as bob:
        bob.execute("SELECT zeroer._record_failure(1, 'XX000', 'not mine', '')")
    assert rows(db, "SELECT status FROM zeroer.runs") == [("queued",)]


def test_a_scheduled_run_that_times_out_is_recorded(db):
    load_restaurants(db, 60)
    db.execute("CREATE VIEW slow AS SELECT guide.* FROM guide, pg_sleep(60)")
    db.execute("""SELECT zeroer.create_task('slow', options => '{"execution": "worker"}')""")
    db.execute("SET statement_timeout = '1s'")
    db.execute("SELECT zeroer.run_scheduled('slow')")
    [(status, error)] = rows(db, "SELECT status, error FROM zeroer.runs")
    assert (status, "statement timeout" in error) == ("cancelled", True)


@pytest.mark.parametrize("refresh", [True, False])
def test_a_scheduled_run_that_would_lose_most_rows_fails(db, dsn, refresh):
    load_restaurants(db, 60)
    db.execute("""ALTER TABLE reviews ENABLE ROW LEVEL SECURITY;
        CREATE POLICY tenants ON reviews USING (current_setting('app.tenant', true) = 'a');
        GRANT SELECT ON guide, reviews TO PUBLIC""")
    with new_role(db, "app") as app:
        app.execute("SET app.tenant = 'a'")
        before = matches(app, match(app))
        app.execute("RESET app.tenant")

        def fire():
            run_id = value(app, "SELECT zeroer.run_scheduled('guide_reviews', %s)", refresh)
            serve(dsn, once=True)
            return rows(app, "SELECT status, error FROM zeroer.runs WHERE run_id = %s", run_id)[0]

        status, error = fire()
        assert (status, "sees 0 rows of public.reviews" in error) == ("failed", True)
        assert matches(app) == before != []
        app.execute("""SELECT zeroer.create_task('guide', 'reviews',
                                                 options => '{"max_lost_share": 1}')""")
        assert (fire(), matches(app)) == (("succeeded", None), [])


@pytest.mark.pg_cron
@pytest.mark.parametrize("obstacle", ["NOLOGIN", "CONNECTION LIMIT 0"])
def test_an_owner_that_cannot_log_in_is_refused(admin, alice, obstacle):
    schedule(alice)
    admin.execute(f"ALTER ROLE {alice.info.user} {obstacle}")
    assert f"cannot log in: {alice.info.user}" in " ".join(
        zeroer("doctor", "--dsn", admin.info.dsn, code=1).split()
    )
    alice.execute("SELECT zeroer.unschedule('guide_reviews')")
    refused(alice, f"SELECT zeroer.schedule('guide_reviews', '{NEVER}')", "55000", "cannot log in")
    assert jobs(admin) == []
