"""How the planner reads the result views, and zeroer.create_entity_view."""

import itertools

import psycopg
import pytest

from benchmarks.data import people
from tests.conftest import database
from tests.sql_helpers import (
    entities,
    finish,
    load_people,
    load_restaurants,
    match,
    matches,
    new_role,
    notices_of,
    refused,
    rows,
    value,
)

SIZE = 8000
THROUGH_SOURCE = "FROM people s JOIN zeroer.{} ON task = 'people' AND {} WHERE s.id = 77"


@pytest.fixture(scope="module")
def large(server, installed_template):
    """The superuser's tasks people, and lettered, whose ids are no numbers."""
    with (
        database(server, template=installed_template) as dsn,
        psycopg.connect(dsn, autocommit=True) as db,
    ):
        load_people(db, people(SIZE))
        db.execute("""ANALYZE people; DROP TABLE truth;
            CREATE TABLE lettered AS
            SELECT 'p' || id AS id, first_name, surname, street FROM people LIMIT 300""")
        match(db, "'lettered'")
        match(db, "'people'")
        yield db


def plan_of(db, query):
    return value(db, f"EXPLAIN (ANALYZE, FORMAT json) {query}")[0]["Plan"]


def rows_read(node):
    own = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
    is_ours = node.get("Relation Name") in ("_member", "_match")
    return is_ours * own * node["Actual Loops"] + sum(map(rows_read, node.get("Plans", [])))


@pytest.mark.parametrize(
    "source",
    [
        THROUGH_SOURCE.format("entities", "record_id = s.id::text"),
        THROUGH_SOURCE.format("matches", "s.id::text IN (left_id, right_id)"),
        THROUGH_SOURCE.format("candidates", "left_id = s.id::text"),
        THROUGH_SOURCE.format("candidates", "right_id = s.id::text"),
        "FROM zeroer.matches WHERE task = 'people' AND '77' IN (left_id, right_id)",
        "FROM zeroer.candidates WHERE task = 'people' AND right_id IN ('77', '7000')",
        "FROM zeroer.entities WHERE task = 'people' AND entity_id = 7",
    ],
)
def test_one_record_is_found_through_indexes(large, source):
    with new_role(large, "reader") as reader:
        large.execute(f"GRANT SELECT ON people TO {reader.info.user}")
        large.execute("SELECT zeroer.share('people', %s)", [reader.info.user])
        assert rows_read(plan_of(reader, f"SELECT * {source}")) < 200


@pytest.mark.parametrize("view", ["entities", "matches"])
def test_a_small_task_is_read_without_the_rows_of_a_large_one(large, view):
    large.execute("VACUUM ANALYZE")
    plan = plan_of(large, f"SELECT * FROM zeroer.{view} WHERE task = 'lettered'")
    assert rows_read(plan) == plan["Actual Rows"] > 0


@pytest.mark.parametrize("view", ["entities", "matches", "candidates"])
def test_estimates_are_near_the_truth(large, view):
    large.execute("ANALYZE")
    plan = plan_of(large, f"SELECT task FROM zeroer.{view} WHERE task = 'people'")
    assert 0.1 < plan["Plan Rows"] / plan["Actual Rows"] < 10


def test_a_search_by_right_id_finds_what_a_scan_finds(large):
    every = rows(large, "SELECT left_id, right_id FROM zeroer.candidates WHERE task = 'people'")
    query = """SELECT left_id, right_id FROM zeroer.candidates
               WHERE task = 'people' AND right_id = ANY (%s)"""
    wanted = [right for _, right in every[::997]]
    assert sorted(rows(large, query, wanted)) == sorted(p for p in every if p[1] in wanted)


def test_review_is_in_order_and_its_top_reads_few_records(large):
    query = "SELECT abs(log_odds), left_id, right_id FROM zeroer.{} WHERE task = 'people'"
    assert rows(large, query.format("review")) == sorted(rows(large, query.format("candidates")))
    assert rows_read(plan_of(large, f"{query.format('review')} LIMIT 10")) < SIZE / 2


@pytest.mark.parametrize("scans", ["on", "off"])
def test_a_filter_meets_only_the_ids_of_the_task_it_asks_for(large, scans):
    with large.transaction(force_rollback=True):
        large.execute(
            f"SET LOCAL enable_indexscan = {scans}; SET LOCAL enable_bitmapscan = {scans}"
        )
        for view, column in [
            ("entities", "record_id"),
            ("matches", "left_id"),
            ("candidates", "left_id"),
            ("candidates", "right_id"),
        ]:
            asked = f"SELECT count(*) FROM zeroer.{view} v"
            assert value(large, f"{asked} WHERE task = 'people' AND {column}::int > 5")
            assert value(large, f"{asked} JOIN people ON id = {column}::int AND task = 'people'")


def test_the_cheapest_function_is_shown_no_row_of_a_stranger(large):
    with new_role(large, "stranger") as stranger:
        load_restaurants(stranger, 30)
        match(stranger, "'guide', blocking => 'true'")
        stranger.execute("""
            CREATE FUNCTION pg_temp.tell(id text, other text) RETURNS boolean
            LANGUAGE plpgsql STABLE COST 1e-30 AS 'BEGIN RAISE NOTICE ''%'', id; RETURN true; END';
            CREATE OPERATOR pg_temp.<<< (
                FUNCTION = pg_temp.tell, LEFTARG = text, RIGHTARG = text, RESTRICT = scalarltsel);
            SET enable_indexscan = off; SET enable_bitmapscan = off; SET jit = off""")
        large.execute("ANALYZE")
        own = {key for (key,) in rows(stranger, "SELECT id::text FROM guide")}
        heard = notices_of(stranger)
        readable = """SELECT attrelid::regclass::text, attname FROM pg_attribute
            JOIN pg_class c ON c.oid = attrelid AND relnamespace = 'zeroer'::regnamespace
            WHERE attname IN ('record_id', 'left_id', 'right_id')
              AND has_table_privilege(attrelid, 'SELECT')"""
        for view, column in rows(stranger, readable):
            stranger.execute(f"SELECT FROM {view} WHERE {column} OPERATOR(pg_temp.<<<) 'x'")
        assert set(heard) - {"<NULL>"} == own


def test_a_gap_between_run_ids_costs_nothing(db):
    load_restaurants(db, 30)
    match(db, "'guide'")
    db.execute("ALTER TABLE zeroer._run ALTER run_id RESTART WITH 2000000000")
    match(db)
    assert set(entities(db, "guide")) < set(entities(db, "guide_reviews"))
    assert matches(db)


def test_an_entity_view_keeps_one_row_of_each_entity(db):
    load_people(db, people(300))
    db.execute("ALTER TABLE people ADD entity_id text")
    entity = entities(db, match(db, "'people'"))
    db.execute("SELECT zeroer.create_entity_view('people', 'resolved')")
    shown = rows(db, "SELECT id, entity_id, entity_size, source_entity_id FROM resolved")
    ids = list(entity.values())
    assert sorted(shown) == sorted((key, e, ids.count(e), None) for key, e in entity.items())
    firsts = "SELECT entity_id, id FROM resolved WHERE is_first"
    assert dict(rows(db, firsts)) == {e: key for key, e in sorted(entity.items(), reverse=True)}

    db.execute("""DELETE FROM people
                  WHERE id IN (SELECT id FROM resolved WHERE is_first AND entity_size > 1);
                  INSERT INTO people (id) VALUES (-1), (-2)""")
    kept = [e for e, _ in rows(db, firsts)]
    assert (len(kept), set(kept)) == (len(set(ids)) + 2, {*ids, None})
    refused(db, "SELECT zeroer.create_entity_view('people', 'v', 'right')", "22023", "no right")
    refused(db, "SELECT zeroer.create_entity_view('people', 'truth')", "42P07")


def test_an_entity_view_of_a_link_shows_either_table_under_any_key(db):
    load_restaurants(db, 60)
    match(db, "'guide', 'reviews', right_key => 'id, city'")
    db.execute("SELECT zeroer.create_entity_view('guide_reviews', 'resolved', 'right')")
    matched = rows(db, "SELECT (id, city)::text FROM resolved WHERE entity_size > 1")
    assert {key for (key,) in matched} == {right for _, right, _ in matches(db)} != set()


def test_a_rerun_writes_a_result_only_if_it_differs(db):
    load_restaurants(db, 60)
    task = match(db)
    stored = "SELECT DISTINCT run_id FROM zeroer._member"
    before = matches(db), entities(db, task)
    finish(db, f"zeroer.run('{task}')")
    assert (matches(db), entities(db, task)) == before
    assert (rows(db, stored), value(db, "SELECT published_run_id FROM zeroer.tasks")) == ([(1,)], 2)
    assert len(rows(db, "SELECT DISTINCT matches, entities, candidates FROM zeroer.runs")) == 1
    for run_id, change in enumerate(
        [
            "UPDATE guide SET name = upper(name) WHERE id = 1",  # which the engine does not see
            "UPDATE guide SET id = id + 1000",
            f"SELECT zeroer.forget('{task}', 'left', 1001)",
        ],
        3,
    ):
        db.execute(change)
        finish(db, f"zeroer.run('{task}')")
        assert rows(db, stored) == [(run_id,)]


def test_each_id_has_its_index_also_once_vacuum_has_found_no_match(db):
    """As after a merge of all entities, whose undoing then puts the matches back."""
    load_restaurants(db, 600)
    match(db)
    db.execute("DELETE FROM zeroer._match")
    db.execute("VACUUM ANALYZE")
    db.execute("SET enable_seqscan = off")
    for table, end in itertools.product(("_match", "_amendment"), ("left_id", "right_id")):
        plan = rows(db, f"EXPLAIN SELECT * FROM zeroer.{table} WHERE run_id = 1 AND {end} = '7'")
        assert "Filter" not in str(plan), plan
