import psycopg
import pytest

from tests.sql_helpers import (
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


def test_installing_again_keeps_results_and_users_views(server, db, dsn):
    load_restaurants(db)
    before = matches(db, match(db))
    views = ["matches", "candidates", "features", "entities", "runs", "tasks", "workers"]
    for view in views:
        db.execute(f"CREATE VIEW my_{view} AS TABLE zeroer.{view}")
    assert install(dsn, server.python_paths).inline == server.has_plpython
    assert sorted(rows(db, "SELECT left_id, right_id, probability FROM my_matches")) == before


def test_a_database_owner_installs_and_serves_without_plpython(server, empty_dsn):
    with psycopg.connect(empty_dsn, autocommit=True) as db, new_role(db, "owner") as owner:
        with pytest.raises(SchemaError, match="may not install"):
            install(owner.info.dsn)
        db.execute(f"ALTER DATABASE {db.info.dbname} OWNER TO {owner.info.user}")
        assert not install(owner.info.dsn).inline
        load_restaurants(owner)
        inline = """SELECT zeroer_match('guide', options => '{"execution": "inline"}')"""
        refused(owner, inline, "55000", "cannot run inline")
        heard = notices_of(owner)
        assert value(owner, "SELECT status FROM zeroer_match('guide', 'reviews')") == "queued"
        assert "No worker is alive" in heard[-1]
        serve(owner.info.dsn, once=True)
        assert matches(owner)

        assert install(empty_dsn, server.python_paths).inline == server.has_plpython
        foreign = """SELECT proname FROM pg_proc WHERE pronamespace = 'zeroer'::regnamespace
                     AND proowner = 'postgres'::regrole AND (prosecdef OR proname <> '_python')"""
        assert rows(db, foreign) == []


@pytest.mark.plpython
def test_an_engine_that_does_not_load_is_reported(empty_dsn):
    installation = install(empty_dsn, ["/nowhere"])
    assert not installation.inline
    assert "cannot load the engine" in installation.messages[1]


def test_an_unknown_schema_version_is_refused(db, dsn):
    load_restaurants(db)
    queue(db)
    db.execute("UPDATE zeroer._version SET version_num = '9999'")
    with pytest.raises(SchemaError, match="9999"):
        serve(dsn, once=True)
    with pytest.raises(SchemaError, match="9999"):
        install(dsn)
    assert value(db, "SELECT status FROM zeroer.runs") == "queued"


def test_a_worker_says_when_zeroer_is_not_installed(empty_dsn):
    with pytest.raises(SchemaError, match="not installed"):
        serve(empty_dsn, once=True)
