"""The timeouts that a database sets for its users stop neither a worker nor the installer."""

import pytest

from tests.sql_helpers import load_restaurants, matches, queue, rows
from zeroer_pg.admin import connection as admin
from zeroer_pg.hosts import worker_connection
from zeroer_pg.worker import serve


@pytest.fixture
def hurried(db, dsn):
    """transaction_timeout exists from PostgreSQL 17 on."""
    known = (
        "SELECT name FROM pg_settings WHERE name IN ('statement_timeout', 'transaction_timeout')"
    )
    for (name,) in rows(db, known):
        db.execute(f"ALTER DATABASE {db.info.dbname} SET {name} = '500ms'")
    return dsn


@pytest.mark.parametrize("is_pooled", [False, True])
def test_a_workers_statement_may_take_longer(db, hurried, monkeypatch, is_pooled):
    monkeypatch.setattr(worker_connection, "_is_pooled", lambda _: is_pooled)
    db.execute("""CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
                  AS 'BEGIN PERFORM pg_sleep(0.7); RETURN NULL; END';
                  CREATE TRIGGER dawdle AFTER INSERT ON zeroer._match EXECUTE FUNCTION dawdle()""")
    load_restaurants(db, 40)
    queue(db)
    serve(hurried, once=True)
    assert rows(db, "SELECT status, error FROM zeroer.runs") == [("succeeded", None)]
    assert matches(db)


def test_the_installers_transaction_may_take_longer(hurried):
    with admin.connect(hurried) as connection:
        assert admin.value(connection, "SELECT true FROM pg_sleep(0.7)")
