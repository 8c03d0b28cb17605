"""A task's copy and views show no more than its sources allow."""

import json

import pytest

from tests.admin_helpers import zeroer
from tests.sql_helpers import load_restaurants, match, matches, new_role, refused, rows, value
from zeroer_pg import Client
from zeroer_pg.install import install

TENANTS = """
    ALTER TABLE guide ENABLE ROW LEVEL SECURITY;
    CREATE POLICY tenants ON guide USING (id % 2 = current_setting('app.tenant')::int
                                          OR current_setting('app.tenant') = '-1')"""


@pytest.fixture
def app(db):
    """A role that may read, but not grant, the superuser's tables."""
    load_restaurants(db, 60)
    with new_role(db, "app") as connection:
        db.execute(f"GRANT SELECT ON guide, reviews TO {connection.info.user}")
        yield connection


@pytest.fixture
def reader(db):
    with new_role(db, "reader") as connection:
        yield connection


def share(owner, task, reader):
    owner.execute("SELECT zeroer.share(%s, %s)", [task, reader.info.user])


def copied_ids(connection, task):
    """The left records whose values each way of reading shows."""
    explained = """SELECT DISTINCT left_id::int FROM zeroer.matches m,
        zeroer.explain(task, left_id, right_id) WHERE task = %s AND left_value IS NOT NULL"""
    reviewed = "SELECT left_id::int FROM zeroer.review WHERE task = %s AND left_record IS NOT NULL"
    return {key for query in (explained, reviewed) for (key,) in rows(connection, query, task)}


@pytest.mark.parametrize("source", ["guide", "through_view"])
def test_a_tenant_reads_only_its_own_rows_of_the_copy(db, app, source):
    db.execute(TENANTS)
    app.execute("CREATE VIEW through_view AS TABLE guide; SET app.tenant = -1")
    task = match(app, f"'{source}', 'reviews', name => 'places'")
    assert {key % 2 for key in copied_ids(app, task)} == {0, 1}
    record = value(db, "SELECT to_jsonb(g) - 'id' FROM guide g WHERE id % 2 = 1 LIMIT 1")

    app.execute("SET app.tenant = 0")
    assert {key % 2 for key in copied_ids(app, task)} == {0}
    for tenant, is_found in [(0, False), (1, True)]:
        with Client(f"{app.info.dsn} options='-c app.tenant={tenant}'") as client:
            assert ("left" in set(client.lookup(task, record).source)) == is_found
    sizes = value(app, "SELECT sum(size) FROM zeroer.golden_records('places')")
    assert sizes == value(app, "SELECT (SELECT count(*) FROM guide) + count(*) FROM reviews")


def test_declaring_another_table_does_not_open_the_copy(db, app):
    db.execute(TENANTS)
    app.execute("SET app.tenant = 1")
    match(app, "'guide'")
    app.execute("""SET app.tenant = 0;
        CREATE TABLE mine AS SELECT id, 'x' AS name FROM generate_series(0, 1000) id;
        SELECT zeroer.create_task('mine', name => 'guide')""")
    assert rows(app, "SELECT FROM zeroer.golden_records('guide')") == []
    db.execute("DROP TABLE guide")
    refused(app, "SELECT zeroer.golden_records('guide')", "42501", "copy of public.guide")


def test_a_share_does_not_get_round_a_policy(db, app, reader):
    db.execute(TENANTS)
    app.execute("SET app.tenant = -1")
    share(app, match(app), reader)
    assert matches(reader) == matches(app)
    assert copied_ids(reader, "guide_reviews") == set()
    refused(reader, "SELECT zeroer.golden_records('guide_reviews')", "42501", "copy")

    share(db, match(db, "'guide', 'reviews', name => 'given'"), reader)
    assert copied_ids(reader, "given") == copied_ids(db, "given") != set()
    db.execute(f"GRANT SELECT ON guide TO {reader.info.user}")
    assert copied_ids(reader, "given") == set()


@pytest.mark.parametrize("left", ["", "GRANT SELECT (id, name) ON guide TO {}"])
def test_a_revoke_closes_the_copy(db, app, reader, left):
    task = match(app)
    share(app, task, reader)
    assert copied_ids(reader, task)
    db.execute(f"REVOKE SELECT ON guide FROM {app.info.user}; {left.format(app.info.user)}")
    for connection in (app, reader):
        assert copied_ids(connection, task) == set()
        for call in [
            f"golden_records('{task}')",
            f"_lookup_request('{task}', '{json.dumps({'name': 'x'})}', 0.5)",
        ]:
            refused(connection, f"SELECT zeroer.{call}", "42501", "copy of public.guide")
        assert value(connection, "SELECT zeroer._read_model(1)") is None
    refused(app, f"SELECT zeroer.share('{task}', 'postgres')", "42501", "cannot be shared")
    db.execute(f"GRANT SELECT ON guide TO {app.info.user}")
    assert copied_ids(reader, task)


@pytest.mark.parametrize("routine", ["create_view", "create_entity_view"])
def test_a_view_lends_only_what_its_owner_may_grant(db, app, reader, routine):
    task = match(app, """'guide', 'reviews', columns => '["name", "address"]'""")
    create = f"SELECT zeroer.{routine}('{task}', 'shown')"
    app.execute(create)
    share(app, task, reader)
    assert rows(app, "TABLE shown")
    refused(reader, "TABLE shown", "42501", "permission denied", hinted=False)

    db.execute(f"GRANT SELECT ON guide, reviews TO {app.info.user} WITH GRANT OPTION")
    app.execute(create)
    assert rows(reader, "TABLE shown") == rows(app, "TABLE shown")


def test_a_view_obeys_the_policy_of_its_reader(db, dsn, reader):
    load_restaurants(db, 60)
    share(db, match(db), reader)
    db.execute("SELECT zeroer.create_view('guide_reviews', 'pairs')")
    db.execute(f"{TENANTS}; GRANT SELECT ON guide, reviews TO {reader.info.user}")
    assert "public.pairs" in zeroer("doctor", "--dsn", dsn, code=1)
    install(dsn, [])
    reader.execute("SET app.tenant = 1")
    assert rows(reader, "SELECT DISTINCT left_id % 2 FROM pairs") == [(1,)]


@pytest.mark.parametrize("routine", ["create_view", "create_entity_view"])
def test_a_view_is_made_again_with_a_new_column_and_its_grants(db, app, reader, routine):
    create = f"SELECT zeroer.{routine}('{match(db)}', 'shown')"
    db.execute(f"""{create}; ALTER TABLE guide ADD stars int; CREATE VIEW mine AS TABLE shown;
                   GRANT SELECT ON shown TO {app.info.user} WITH GRANT OPTION""")
    share(db, "guide_reviews", reader)
    refused(db, create, "2BP01", "shown")
    db.execute(f"DROP VIEW mine; {create}")
    assert "stars" in value(reader, "SELECT to_json(s)::text FROM shown s")
    assert value(app, "SELECT has_table_privilege('shown', 'SELECT WITH GRANT OPTION')")


@pytest.mark.parametrize("as_invoker", [False, True])
def test_a_revoke_behind_a_view_closes_the_copy(db, app, as_invoker):
    (db if as_invoker else app).execute(f"""
        CREATE VIEW names WITH (security_invoker = {as_invoker}) AS SELECT id, name FROM guide;
        GRANT SELECT ON names TO {app.info.user}""")
    app.execute("CREATE VIEW through_view AS TABLE names")
    task = match(app, "'through_view', 'reviews', name => 'places'")
    db.execute(f"REVOKE SELECT ON guide FROM {app.info.user}")
    assert copied_ids(app, task) == set()
    refused(app, "SELECT zeroer.share('places', 'postgres')", "42501", "cannot be shared")
    db.execute(f"GRANT SELECT (id, name) ON guide TO {app.info.user}")
    assert copied_ids(app, task)


def test_a_rules_column_and_questions_are_guarded_like_the_rest(db, app):
    db.execute(f"{TENANTS}; UPDATE reviews SET cuisine = 'other'; UPDATE guide SET cuisine = 'own'")
    app.execute("SET app.tenant = -1")
    match(
        app,
        """'guide', 'reviews', columns => '["name", "address"]', name => 'places',
                  options => '{"must_agree": ["cuisine"]}'""",
    )
    shown = [
        """SELECT DISTINCT left_id::int % 2 FROM zeroer.candidates,
           zeroer.explain(task, left_id, right_id) WHERE left_value = 'own'""",
        """SELECT DISTINCT left_id::int % 2 FROM zeroer.questions('places', 50)
           WHERE left_record IS NOT NULL""",
    ]
    app.execute("SET app.tenant = 1")
    assert [rows(app, query) for query in shown] == [[(1,)], [(1,)]]
    db.execute(f"""REVOKE SELECT ON guide FROM {app.info.user};
                   GRANT SELECT (id, name, address) ON guide TO {app.info.user}""")
    assert [rows(app, query) for query in shown] == [[], []]


def test_a_lasting_view_of_a_temporary_table_is_refused(db):
    db.execute("CREATE TEMP TABLE notes AS SELECT 1 AS id, 'x' AS name")
    db.execute("SELECT zeroer.create_task('notes')")
    refused(db, "SELECT zeroer.create_view('notes', 'shown')", "42P16", "temporary", hinted=False)
