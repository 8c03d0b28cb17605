"""zeroer_match, its arguments and its views."""

import math
import threading

import psycopg
import pytest

from tests.sql_helpers import (
    copied_records,
    eventually,
    load_restaurants,
    match,
    matches,
    notices_of,
    refused,
    rows,
    stored_runs,
    value,
)

WORKER = """options => '{"execution": "worker"}'"""


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db)


def test_the_views_describe_one_consistent_result(db):
    heard = notices_of(db)
    assert match(db) == "guide_reviews"
    assert 2 <= len(heard) <= 8
    assert any("compared name" in notice and "left.id (key)" in notice for notice in heard)

    likely = "SELECT left_id, right_id, probability FROM zeroer.candidates WHERE probability > 0.5"
    assert matches(db) == sorted(rows(db, likely))
    assert rows(db, "SELECT status, progress, matches, candidates FROM zeroer.runs") == [
        ("succeeded", 1, len(matches(db)), value(db, "SELECT count(*) FROM zeroer.candidates"))
    ]
    assert rows(db, "SELECT DISTINCT cardinality(features) FROM zeroer.candidates") == rows(
        db, "SELECT max(position) FROM zeroer.features"
    )
    assert rows(db, "SELECT left_table, right_key FROM zeroer.tasks") == [("public.guide", "id")]
    assert value(db, "SELECT f1 FROM zeroer.evaluate('guide_reviews', 'truth')") > 0.8

    entity = dict(rows(db, "SELECT source || record_id, entity_id FROM zeroer.entities"))
    assert len(entity) == value(db, "SELECT left_rows + right_rows FROM zeroer.runs")
    assert all(entity["left" + left] == entity["right" + right] for left, right, _ in matches(db))


def test_evaluate_counts_each_kind_of_error(db):
    match(db)
    db.execute("""CREATE TABLE other AS
        (SELECT left_id AS a, right_id AS b FROM zeroer.matches LIMIT 3)
        UNION ALL VALUES ('x', 'y'), ('x', 'y')""")
    found = len(matches(db))
    assert rows(db, "SELECT * FROM zeroer.evaluate('guide_reviews', 'other')") == [
        pytest.approx((3 / found, 0.75, 6 / (found + 4), 0.75, 3, found - 3, 1))
    ]


def test_explained_weights_add_up_to_the_log_odds(db):
    match(db)
    explained = rows(
        db,
        """SELECT log_odds, (SELECT sum(weight) FROM zeroer.explain(task, left_id, right_id))
           FROM zeroer.candidates ORDER BY left_id LIMIT 60""",
    )
    assert all(math.isclose(stored, total, abs_tol=1e-9) for stored, total in explained)
    left, right, _ = matches(db)[0]
    shown = f"zeroer.explain('guide_reviews', {left}, {right}) WHERE attribute = 'name'"
    assert rows(db, f"SELECT left_value, right_value FROM {shown}") == rows(
        db, f"SELECT l.name, r.name FROM guide l, reviews r WHERE l.id = {left} AND r.id = {right}"
    )
    refused(db, "SELECT zeroer.explain('guide_reviews', 'x', 'y')", "P0002", "not a candidate")


@pytest.mark.plpython
def test_inline_and_worker_agree(db):
    match(db, "'guide', 'reviews', name => 'a'")
    match(db, f"'guide', 'reviews', name => 'b', {WORKER}")
    assert rows(db, "SELECT execution FROM zeroer.runs ORDER BY 1") == [("inline",), ("worker",)]
    scored = "SELECT left_id, right_id, features, log_odds FROM zeroer.candidates WHERE task = %s"
    assert sorted(rows(db, scored, "a")) == sorted(rows(db, scored, "b")) != []


def test_a_rerun_replaces_the_result_and_a_failed_one_does_not(db, dsn):
    match(db)
    before = matches(db)
    with psycopg.connect(dsn) as other:
        other.execute("DELETE FROM reviews WHERE id % 2 = 0")
        other.execute("SELECT zeroer.run('guide_reviews')")
        assert matches(db) == before
        other.rollback()
    failing = "SELECT zeroer_match('guide', 'reviews', '1 / (l.id - l.id) = 1')"
    refused(db, failing, "22012", "division by zero")
    assert matches(db) == before

    db.execute("DELETE FROM reviews WHERE id % 2 = 0")
    match(db)
    assert 0 < len(matches(db)) < len(before)
    assert stored_runs(db) == {value(db, "SELECT published_run_id FROM zeroer.tasks")}
    db.execute("SELECT zeroer.drop_task('guide_reviews')")
    assert stored_runs(db) == set()


def test_a_predicate_chooses_the_candidates_through_the_declared_search_path(db):
    db.execute("""CREATE SCHEMA mine; SET search_path = mine, public;
        CREATE FUNCTION near(a int, b int) RETURNS boolean RETURN a % 7 = b % 7""")
    match(db, "'guide', 'reviews', 'near(l.id, r.id) -- a comment'")
    wanted = "SELECT l.id::text, r.id::text FROM guide l, reviews r WHERE near(l.id, r.id)"
    assert set(rows(db, "SELECT left_id, right_id FROM zeroer.candidates")) == set(rows(db, wanted))
    db.execute("RESET search_path; SELECT zeroer.run('guide_reviews')")
    assert value(db, "SHOW search_path") == '"$user", public'


@pytest.mark.parametrize("predicate", ["true", "l.id > r.id"])
def test_a_deduplication_has_each_pair_once(db, predicate):
    assert match(db, f"'guide', 'guide', '{predicate}'") == "guide"
    size = value(db, "SELECT count(*) FROM guide")
    pairs = rows(db, "SELECT left_id::int, right_id::int FROM zeroer.candidates")
    assert len(pairs) == size * (size - 1) // 2
    assert all(left < right for left, right in pairs)


def test_requested_columns_are_the_only_ones_copied(db):
    match(db, """'guide', 'reviews', columns => '{"name": "name", "city": "address"}'""")
    assert set(value(db, "SELECT compared FROM zeroer.tasks").split(", ")) == {
        "name",
        "city with address",
    }
    assert {len(fields) for _, fields in copied_records(db)} == {2}


def test_bad_arguments_are_refused(db):
    for arguments, sqlstate, words in [
        ("""options => '{"metod": "paper"}'""", "22023", "unknown option"),
        ("""options => '{"method": "x"}'""", "22023", "invalid value"),
        ("""options => '{"threads": 1.5}'""", "22023", "invalid value"),
        ("""options => '{"kappa": "1"}'""", "22023", "invalid value"),
        ("options => '[]'", "22023", "JSON object"),
        ("columns => '[1]'", "22023", "array of names"),
        ("""columns => '["nope"]'""", "42703", "nope"),
        ("left_key => 'nope'", "42703", "nope"),
        ("name => ''", "42602", "task name"),
        ("'l.nope = 1'", "42703", "predicate"),
        ("'l.id'", "42804", "boolean"),
        ("'true) OR (true'", "42601", "predicate"),
        ("'true); DROP TABLE truth; SELECT (true'", "42601", "several statements"),
        ("""'true', options => '{"max_candidates": 100}'""", "54000", "max_candidates"),
    ]:
        refused(db, f"SELECT zeroer_match('guide', 'reviews', {arguments})", sqlstate, words)
    refused(db, "SELECT zeroer.run('guide_reviews')", "42704", "does not exist")
    assert value(db, "SELECT count(*) FROM truth") > 0


def test_a_huge_predicate_is_refused_before_it_is_stored(db):
    db.execute("CREATE TABLE big AS SELECT id, 'x' AS name FROM generate_series(1, 20000) id")
    for predicate in ("true", "l.ctid <> r.ctid"):
        huge = f"""'big', blocking => '{predicate}', options => '{{"max_candidates": 1000000}}'"""
        refused(db, f"SELECT zeroer_match({huge})", "54000", "max_candidates")
    assert value(db, "SELECT pg_relation_size('zeroer._pair_batch')") == 0


def test_nothing_to_compare_is_a_warning(db):
    match(db, "'guide', 'reviews', 'false'")
    db.execute("TRUNCATE reviews")
    match(db)
    assert rows(db, "SELECT matches, cardinality(warnings) FROM zeroer.runs") == [(0, 1)] * 2


def test_the_administrator_caps_threads(db):
    db.execute("UPDATE zeroer.settings SET max_threads = 1")
    match(db, """'guide', 'reviews', options => '{"threads": 64}'""")
    assert value(db, "SELECT threads FROM zeroer.runs") == 1


@pytest.mark.parametrize("options", ["options => '{}'", WORKER])
def test_preview_leaves_nothing_behind(db, options):
    shown = rows(
        db, f"SELECT * FROM zeroer.preview('guide', 'reviews', 'l.city = r.city', {options})"
    )
    joined = "FROM guide l JOIN reviews r USING (city)"
    assert ("key", "left", "id", None, None) in shown
    assert "name" in [subject for item, _, subject, _, _ in shown if item == "column pair"]
    assert sum(item == "empty share" for item, *_ in shown) == 10
    assert ("candidates", None, None, value(db, f"SELECT count(*) {joined}"), None) in shown
    assert (
        next(row[2:4] for row in shown if row[0] == "block")
        == rows(
            db, f"SELECT format('city = %L', city), count(*) {joined} GROUP BY 1 ORDER BY 2 DESC, 1"
        )[0]
    )
    assert rows(db, f"SELECT FROM zeroer.preview('guide', {options}) WHERE item = 'candidates'")
    assert not rows(db, "SELECT FROM zeroer.tasks")


@pytest.mark.plpython
def test_an_inline_run_reports_progress_and_errors(db):
    heard = notices_of(db)
    db.execute("SET zeroer.progress = 'on'")
    match(db)
    fractions = [float(notice.split()[2]) for notice in heard if notice.startswith("progress ")]
    assert len(fractions) > 5
    assert fractions == sorted(fractions)
    few = """SELECT zeroer_match('guide', 'reviews', options => '{"max_candidates": 5}')"""
    refused(db, few, "54000", "max_candidates")


@pytest.mark.plpython
def test_an_inline_run_can_be_cancelled(db):
    load = (
        "SELECT id, md5(id::text) AS a, md5((id / 2)::text) AS b FROM generate_series(1, 50000) id"
    )
    db.execute(f"CREATE TABLE big AS {load}; SET zeroer.progress = 'on'")
    heard = notices_of(db)

    def cancel_inside_the_engine():
        eventually(lambda: any(notice.startswith("progress normalising") for notice in heard))
        db.cancel_safe()

    threading.Thread(target=cancel_inside_the_engine).start()
    refused(db, "SELECT zeroer_match('big')", "57014", "canceling statement", hinted=False)
    assert stored_runs(db) == set()
    assert matches(db, match(db))


@pytest.mark.parametrize("options", ["options => '{}'", WORKER])
@pytest.mark.parametrize(
    "columns",
    ['{"name": "name", "place": ["address", "city"]}', '["NAME", ["place", ["address", "city"]]]'],
)
def test_several_columns_are_compared_with_one(db, columns, options):
    db.execute("CREATE VIEW joined AS SELECT id, name, address || ' ' || city AS place FROM guide")
    arguments = f"'joined', 'reviews', columns => '{columns}', {options}"
    previewed = f"SELECT subject FROM zeroer.preview({arguments}) WHERE item = 'column pair'"
    assert ("place with address + city",) in rows(db, previewed)
    assert matches(db, match(db, arguments))
    assert "place with address + city" in value(db, "SELECT compared FROM zeroer.tasks")
    for bad in ('[["name"]]', '[["name", []]]', '{"name": [1]}', '[["name", [["city"]]]]'):
        refused(db, f"SELECT zeroer_match('guide', columns => '{bad}')", "22023", "columns must")


def test_a_role_is_given_to_a_column_and_shown(db):
    arguments = """'guide', 'reviews', options => '{"roles": {"CUISINE": "city"}}'"""
    previewed = f"SELECT subject, detail FROM zeroer.preview({arguments}) WHERE item = 'role'"
    assert ("cuisine", "city") in rows(db, previewed)
    match(db, arguments)
    assert value(db, "SELECT roles FROM zeroer.tasks")["cuisine"] == "city"
    for roles, sqlstate in [('{"nope": null}', "42703"), ('{"city": 1}', "22023"), ("[]", "22023")]:
        refused(
            db, f"""SELECT zeroer_match('guide', options => '{{"roles": {roles}}}')""", sqlstate
        )
