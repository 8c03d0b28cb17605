"""zeroer.refresh."""

from dataclasses import replace

import pytest

from benchmarks.data import SHAPES, people
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_people,
    load_restaurants,
    match,
    matches,
    refused,
    rows,
    stored_runs,
    value,
)
from zeroer_pg.engine.deciding import pruning
from zeroer_pg.engine.deciding.pruning import HOPELESS
from zeroer_pg.worker import serve

WORKER = """options => '{"execution": "worker"}'"""
LAST_RUN = "FROM zeroer.runs ORDER BY run_id DESC LIMIT 1"


def refresh(db, task):
    finish(db, f"zeroer.refresh('{task}')")
    assert_consistent(db, task)


def pairs(db, task):
    return {(int(left), int(right)) for left, right, _ in matches(db, task)}


def hold_back(db, tables):
    for table in tables:
        db.execute(f"""CREATE TABLE late_{table} AS SELECT * FROM {table} WHERE id % 10 = 0;
                       DELETE FROM {table} WHERE id % 10 = 0""")


def release(db, tables):
    for table in tables:
        db.execute(f"INSERT INTO {table} TABLE late_{table}")


@pytest.mark.parametrize("tables", [["people"], ["people", "others"]])
def test_new_rows_are_matched_about_as_well_as_by_a_full_run(db, tables):
    load_people(db, people(3000, link=len(tables) == 2))
    hold_back(db, tables)
    task = match(db, f"{repr(tables)[1:-1]}, {WORKER}")
    before, ids = pairs(db, task), entities(db, task)
    release(db, tables)
    refresh(db, task)

    assert rows(db, f"SELECT kind, scored_rows, deleted_rows, matches {LAST_RUN}") == [
        ("refresh", 300, 0, len(pairs(db, task)))
    ]
    after = entities(db, task)
    assert len(after) == 3000
    assert sum(after[record] == ids[record] for record in ids) > 0.99 * len(ids)
    assert all(left < right for left, right in pairs(db, task))
    assert all(left % 10 == 0 or right % 10 == 0 for left, right in pairs(db, task) - before)
    assert stored_runs(db) == {value(db, "SELECT published_run_id FROM zeroer.tasks")}
    gaps = """SELECT max(abs(log_odds - (SELECT sum(weight)
                                         FROM zeroer.explain(task, left_id, right_id))))
              FROM zeroer.matches WHERE left_id LIKE '%0'"""
    assert value(db, gaps) < 1e-9

    f1 = f"SELECT f1 FROM zeroer.evaluate('{task}', 'truth')"
    refreshed = value(db, f1)
    finish(db, f"zeroer.run('{task}')")
    assert refreshed > value(db, f1) - 0.02


@pytest.mark.parametrize("tables", [["people"], ["people", "others"]])
def test_a_large_result_gains_no_hopeless_pair_but_a_new_rows_best(db, tables, monkeypatch):
    load_people(db, people(1000, link=len(tables) == 2))
    hold_back(db, tables)
    for task in ("small", "large"):
        match(db, f"{repr(tables)[1:-1]}, name => '{task}', {WORKER}")
    release(db, tables)
    refresh(db, "small")
    monkeypatch.setattr(pruning, "SMALL_RESULT", 100)
    refresh(db, "large")

    scored = "SELECT left_id, right_id, log_odds FROM zeroer.candidates WHERE task = %s"
    whole, kept = (set(rows(db, scored, task)) for task in ("small", "large"))
    assert kept < whole
    assert max(log_odds for *_, log_odds in whole - kept) <= HOPELESS
    best = """SELECT id, max(log_odds) FROM zeroer.candidates, unnest(ARRAY[left_id, right_id]) id
              WHERE task = %s AND id LIKE '%%0' GROUP BY id ORDER BY id"""
    assert rows(db, best, "large") == rows(db, best, "small")


@pytest.mark.plpython
def test_inline_and_worker_agree(db):
    load_restaurants(db)
    hold_back(db, ["guide", "reviews"])
    match(db, "'guide', 'reviews', name => 'a'")
    match(db, f"'guide', 'reviews', name => 'b', {WORKER}")
    before = matches(db, "a")
    release(db, ["guide", "reviews"])
    assert rows(db, "SELECT task, status FROM zeroer.refresh('a')") == [("a", "succeeded")]
    refresh(db, "b")
    scored = "SELECT left_id, right_id, features, log_odds FROM zeroer.candidates WHERE task = %s"
    assert sorted(rows(db, scored, "a")) == sorted(rows(db, scored, "b"))
    assert entities(db, "a") == entities(db, "b")
    assert len(matches(db, "a")) > len(before)


def test_changed_rows_are_scored_again_and_deleted_ones_dropped(db):
    load_restaurants(db)
    task = match(db, f"'guide', 'reviews', {WORKER}")
    before, ids = pairs(db, task), entities(db, task)
    refresh(db, task)
    assert (pairs(db, task), entities(db, task)) == (before, ids)

    likeliest = "SELECT left_id::int, right_id::int FROM zeroer.matches ORDER BY log_odds DESC"
    (a, x), (b, y), (c, z), (d, w) = rows(db, likeliest)[:4]
    db.execute(f"""DELETE FROM guide WHERE id = {a};
        UPDATE reviews SET (name, address, phone) = ('Qwfp', 'Zxcv', NULL) WHERE id = {y};
        UPDATE reviews SET (name, address, city, phone, cuisine)
            = (NULL, NULL, NULL, NULL, NULL) WHERE id = {w}""")
    for _ in range(10):  # its former versions must not crowd its partner out of the index
        db.execute(f"UPDATE guide SET name = name || '.' WHERE id = {c}")
        finish(db, f"zeroer.refresh('{task}')")
    db.execute(f"UPDATE reviews SET name = name || '.' WHERE id = {z}")
    refresh(db, task)
    assert pairs(db, task) == before - {(a, x), (b, y), (d, w)}
    after = entities(db, task)
    assert a not in after
    assert (after[-x], after[b], after[c]) == (ids[a], ids[b], ids[c])
    assert value(db, "SELECT sum(deleted_rows) FROM zeroer.runs") == 1
    assert value(db, f"SELECT left_rows + right_rows {LAST_RUN}") == len(after)

    db.execute("TRUNCATE guide, reviews")
    refresh(db, task)
    assert entities(db, task) == {}


def test_many_identical_new_rows_are_one_entity(db):
    load_people(db, people(400))
    task = match(db, f"'people', {WORKER}")
    db.execute("""INSERT INTO people (id, first_name, surname, birth_date, email)
        SELECT generate_series(1001, 1800), 'Ada', 'Lovelace', '1815-12-10', 'ada@example.com'""")
    refresh(db, task)
    assert len({entity for record, entity in entities(db, task).items() if record > 1000}) == 1
    assert "A full run" in value(db, f"SELECT warnings[1] {LAST_RUN}")


@pytest.mark.parametrize("shape", ["places_link", "sparse_columns"])
def test_a_row_with_one_value_is_scored_whatever_the_other_columns_hold(db, shape):
    dataset = SHAPES[shape]()
    right = None if dataset.right is None else dataset.right.head(150)
    load_people(db, replace(dataset, left=dataset.left.head(150), right=right))
    task = match(db, f"'people', {'NULL' if right is None else repr('others')}, {WORKER}")
    db.execute(f"""INSERT INTO people (id, {dataset.left.columns[1]})
                   SELECT n, 'Qwfp Zxcv' FROM generate_series(900001, 900002) n""")
    if right is not None:
        db.execute(f"INSERT INTO others (id, {right.columns[1]}) VALUES (900003, 'Qwfp Zxcv')")
    refresh(db, task)
    assert rows(db, "SELECT FROM zeroer.candidates WHERE left_id = '900001'")


def test_a_better_partner_displaces_a_match(db):
    load_restaurants(db)
    options = """'{"cardinality": "one_to_one", "execution": "worker"}'"""
    task = match(db, f"'guide', 'reviews', options => {options}")
    weakest = "SELECT left_id::int, right_id::int FROM zeroer.matches ORDER BY log_odds LIMIT 1"
    [(left, right)] = rows(db, weakest)
    db.execute(f"""INSERT INTO reviews SELECT n, name, address, city, phone, cuisine
                   FROM guide, generate_series(9000, 9001) n WHERE id = {left}""")
    refresh(db, task)
    assert {pair for pair in pairs(db, task) if left in pair or right in pair} == {(left, 9000)}


@pytest.mark.parametrize("tables", [["people"], ["people", "others"]])
def test_the_predicate_holds_even_on_a_column_that_is_not_compared(db, tables):
    load_people(db, people(400, link=len(tables) == 2))
    for table in tables:
        db.execute(f'ALTER TABLE {table} ADD "Zone" int; UPDATE {table} SET "Zone" = id % 3')
    hold_back(db, tables)
    predicate = 'l."Zone" = r."Zone"'
    columns = '["first_name", "surname", "birth_date", "street", "email"]'
    task = match(
        db, f"{repr(tables)[1:-1]}, blocking => '{predicate}', columns => '{columns}', {WORKER}"
    )
    before = pairs(db, task)
    release(db, tables)
    db.execute(f'UPDATE people SET "Zone" = 7 WHERE id = {min(before)[0]}')
    refresh(db, task)
    allowed = f"SELECT l.id, r.id FROM people l, {tables[-1]} r WHERE {predicate} AND l.id < r.id"
    scored = "SELECT left_id::int, right_id::int FROM zeroer.candidates"
    assert set(rows(db, scored)) == set(rows(db, allowed))
    assert pairs(db, task) - before


def test_refreshes_queue_behind_other_runs(db, dsn):
    load_restaurants(db)
    copy = "INSERT INTO reviews SELECT 9000 + id, name, address, city, phone, cuisine FROM guide"
    db.execute(f"""SELECT zeroer_match('guide', 'reviews', {WORKER});
        {copy} WHERE id NOT IN (SELECT left_id FROM truth) ORDER BY id LIMIT 3;
        SELECT zeroer.refresh('guide_reviews')""")
    first, second, third = value(
        db, "SELECT array_agg(id ORDER BY id) FROM reviews WHERE id > 9000"
    )
    db.execute(f"DELETE FROM reviews WHERE id = {first}")
    cancelled = value(db, "SELECT run_id FROM zeroer.refresh('guide_reviews')")
    db.execute(f"""UPDATE reviews SET name = name || '!' WHERE id = {second};
        SELECT zeroer.refresh('guide_reviews'); SELECT zeroer.cancel({cancelled})""")
    serve(dsn, once=True)
    assert rows(
        db, "SELECT status, scored_rows, deleted_rows FROM zeroer.runs ORDER BY run_id"
    ) == [
        ("succeeded", None, None),
        ("succeeded", 3, 0),
        ("cancelled", None, None),
        ("succeeded", 1, 1),
    ]
    new = {pair for pair in pairs(db, "guide_reviews") if pair[1] > 9000}
    assert new == {(second - 9000, second), (third - 9000, third)}
    assert_consistent(db, "guide_reviews")


def test_what_cannot_be_refreshed_says_why(db):
    load_restaurants(db)
    call = "SELECT zeroer.refresh('guide_reviews')"
    db.execute("SELECT zeroer.create_task('guide', 'reviews')")
    refused(db, call, "55000", "no result")
    match(db, f"'guide', 'reviews', 'false', {WORKER}")
    refused(db, call, "55000", "no model")
    match(db, f"'guide', 'reviews', {WORKER}")
    for change, sqlstate, words in [
        ("ALTER TABLE guide ADD stars int", "55000", "columns"),
        ("SELECT zeroer.create_task('guide', 'reviews', 'true')", "55000", "predicate"),
        ("SELECT zeroer.create_task('guide', name => 'guide_reviews')", "55000", "tables"),
        (
            """SELECT zeroer.create_task('guide', 'reviews', options => '{"method": "paper"}')""",
            "0A000",
            "paper",
        ),
        (
            """ALTER TABLE guide DROP CONSTRAINT guide_pkey, ALTER id DROP NOT NULL;
               INSERT INTO guide (name) VALUES ('x')""",
            "23502",
            "is NULL",
        ),
        (
            """ALTER TABLE guide DROP CONSTRAINT guide_pkey;
               INSERT INTO guide (id, name) SELECT min(id), 'x' FROM guide""",
            "23505",
            "not unique",
        ),
    ]:
        with db.transaction(force_rollback=True):
            db.execute(change)
            refused(db, call, sqlstate, words)
