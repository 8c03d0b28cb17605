"""zeroer.questions and zeroer.learn."""

import json

import pytest
from scipy.special import expit

from benchmarks.data import people
from benchmarks.teaching import InDatabase, InEngine, curve, in_key_order
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_people,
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
from zeroer_pg.client import Client
from zeroer_pg.worker import serve

LINK = "guide_reviews"
HOSTS = [pytest.param("inline", marks=pytest.mark.plpython), "worker"]


def link(db, more="", **options):
    return match(db, f"'guide', 'reviews', {more} options => '{json.dumps(options)}'")


def learn(db, task):
    finish(db, f"zeroer.learn('{task}')")


def asked(db, task, n):
    return rows(db, "SELECT left_id, right_id FROM zeroer.questions(%s, %s)", task, n)


def answer(db, task, n):
    true = set(rows(db, "SELECT left_id::text, right_id::text FROM truth"))
    pairs = asked(db, task, n)
    for pair in pairs:
        is_match = pair in true or (task != LINK and pair[::-1] in true)
        db.execute("SELECT zeroer.decide(%s, %s::text, %s::text, %s)", [task, *pair, is_match])
    return pairs


def test_questions_are_rows_of_review_and_never_judged(db):
    load_restaurants(db, 60)
    link(db)
    every = rows(db, "SELECT * FROM zeroer.questions(%s, 1000000)", LINK)
    assert sorted(every) == sorted(rows(db, "SELECT * FROM zeroer.review"))
    judged = answer(db, LINK, 10)
    assert judged == [row[1:3] for row in every[:10]]
    assert not set(judged) & set(asked(db, LINK, 1000000))
    assert asked(db, LINK, 0) == []


@pytest.mark.parametrize("execution", HOSTS)
@pytest.mark.parametrize("blocking", ["", "blocking => 'l.city = r.city',"])
def test_learning_needs_no_source_and_gives_what_a_run_would(db, execution, blocking):
    load_restaurants(db, 100)
    link(db, blocking, execution=execution)
    db.execute("DELETE FROM guide WHERE id % 9 = 0")
    db.execute("UPDATE reviews SET name = name || ' bar' WHERE id % 7 = 0")
    finish(db, f"zeroer.refresh('{LINK}')")
    answer(db, LINK, 10)
    db.execute("CREATE TABLE kept AS TABLE guide; DELETE FROM guide")
    learn(db, LINK)
    learnt, ids = matches(db), entities(db, LINK)
    assert_consistent(db, LINK)
    last = "SELECT kind, execution, run_id FROM zeroer.runs ORDER BY run_id DESC"
    assert rows(db, last)[0] == ("learn", execution, *stored_runs(db))
    db.execute("INSERT INTO guide TABLE kept")
    finish(db, f"zeroer.refresh('{LINK}')")
    assert value(db, "SELECT scored_rows FROM zeroer.runs ORDER BY run_id DESC") == 0
    finish(db, f"zeroer.run('{LINK}')")
    assert (matches(db), entities(db, LINK)) == (learnt, ids)
    assert len(learnt) > 10


def test_learning_waits_for_a_queued_run_and_keeps_its_rows(db):
    load_restaurants(db, 60)
    link(db)
    db.execute("INSERT INTO guide VALUES (9999, 'new', 'street', 'town', '1', 'thai')")
    queue(db)
    learn(db, LINK)
    assert 9999 in entities(db, LINK)
    assert rows(db, "SELECT DISTINCT status FROM zeroer.runs") == [("succeeded",)]


def test_a_queued_learn_shows_its_caller_no_stored_values(db):
    load_restaurants(db, 60)
    link(db, execution="worker")
    with db.transaction():
        assert value(db, "SELECT status FROM zeroer.learn(%s)", LINK) == "queued"
        assert rows(db, "SELECT * FROM zeroer._new_records") == []


def test_bad_calls_are_refused(db):
    load_restaurants(db, 60)
    db.execute("SELECT zeroer.create_task('guide', 'reviews')")
    for routine in ("questions", "learn", "quality"):
        refused(db, f"SELECT zeroer.{routine}('nothing')", "42704", "does not exist")
        refused(db, f"SELECT zeroer.{routine}('{LINK}')", "55000", "no result yet")
    link(db)
    refused(db, f"SELECT zeroer.questions('{LINK}', -1)", "22023", "number of questions")
    refused(db, f"SELECT zeroer.questions('{LINK}', NULL)", "22023", "number of questions")
    refused(db, f"SELECT zeroer.questions('{LINK}', 5, 'fun')", "22023", "purpose")
    with new_role(db, "reader") as reader:
        db.execute("SELECT zeroer.share(%s, %s)", [LINK, reader.info.user])
        assert asked(reader, LINK, 3) == asked(db, LINK, 3)
        assert value(reader, "SELECT answered FROM zeroer.quality(%s)", LINK) == 0
        refused(reader, f"SELECT zeroer.learn('{LINK}')", "42501", "reading only")
        refused(reader, f"SELECT zeroer.questions('{LINK}', 5, 'audit')", "42501", "reading only")


@pytest.mark.plpython
@pytest.mark.parametrize("is_link", [False, True])
def test_the_benchmark_asks_what_the_database_asks(db, is_link):
    data = in_key_order(people(600, link=is_link))
    pupils = InEngine(data, 0.95), InDatabase(db, data, "people", 0.95)
    curves = [curve(pupil, data, with_mistakes=True) for pupil in pupils]
    for _ in range(3):
        assert next(curves[0]) == pytest.approx(next(curves[1]), abs=0.01)
        assert pupils[0].questions().keys().tolist() == pupils[1].questions().keys().tolist()


def test_refresh_lookup_and_explain_use_what_was_learnt(db, dsn):
    load_people(db, people(800))
    task = match(db, """'people', options => '{"epsilon": 0.99}'""")
    before = {pair[:2] for pair in matches(db, task)}
    judged = []
    for _ in range(2):
        judged += answer(db, task, 10)
        learn(db, task)
    explain = "SELECT attribute, weight FROM zeroer.explain('people', %s::text, %s)"
    gained = [m for m in matches(db, task) if m[:2] not in before and m[:2] not in judged]
    assert len(gained) > 10
    left, right, probability = max(gained, key=lambda found: found[2])
    weights = dict(rows(db, explain, left, right))
    assert expit(sum(weights.values())) == pytest.approx(probability)
    assert "(constraints)" not in weights

    record = value(db, "SELECT to_jsonb(p) - 'id' FROM people p WHERE id = %s", int(right))
    with Client(dsn) as client:
        assert left in set(client.lookup(task, record).record_id)
    db.execute("UPDATE people SET id = 99999 WHERE id = %s", [int(right)])
    finish(db, "zeroer.refresh('people')")
    assert (left, "99999") in {pair[:2] for pair in matches(db, task)}


def test_questions_can_be_read_without_writing(db):
    load_restaurants(db, 60)
    link(db)
    with db.transaction():
        db.execute("SET TRANSACTION READ ONLY")
        first = asked(db, LINK, 5)
    assert first == asked(db, LINK, 5) == asked(db, LINK, 5)
    assert value(db, "SELECT count(*) FROM zeroer._asked") == 5
    db.execute("SELECT zeroer.drop_task(%s)", [LINK])
    assert value(db, "SELECT count(*) FROM zeroer._asked") == 0


def test_rules_and_cardinality_hold_through_learning(db):
    load_restaurants(db, 100)
    db.execute("ALTER TABLE guide ADD era integer; UPDATE guide SET era = id % 2")
    db.execute("ALTER TABLE reviews ADD era integer DEFAULT 0")
    link(db, """columns => '["name", "address"]',""", must_agree=["era"], cardinality="one_to_one")
    answer(db, LINK, 10)
    learn(db, LINK)
    lefts, rights, _ = zip(*matches(db), strict=True)
    assert len(set(lefts)) == len(set(rights)) == len(lefts) > 10
    assert all(int(left) % 2 == 0 for left in lefts)
    assert_consistent(db, LINK)


def test_a_queued_lesson_does_not_cost_a_scheduled_refresh_its_turn(db, dsn):
    load_restaurants(db, 40)
    task = match(db, """'guide', options => '{"execution": "worker"}'""")
    db.execute("""SELECT zeroer.learn('guide'); UPDATE guide SET id = 5000 WHERE id = 1;
                  SELECT zeroer.run_scheduled('guide', refresh => true)""")
    serve(dsn, once=True)
    assert entities(db, task).keys() == {key for (key,) in rows(db, "SELECT id FROM guide")}
