"""zeroer.decide, zeroer.review, and the ways in which a verdict must not get lost."""

import contextlib
import math
import random
import threading
from collections import defaultdict

import psycopg
import pytest

from benchmarks.data import people
from tests.sql_helpers import (
    assert_consistent,
    entities,
    eventually,
    finish,
    load_people,
    load_restaurants,
    match,
    matches,
    notices_of,
    queue,
    refused,
    rows,
    stored_runs,
    value,
)
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.worker import serve

WORKER = """options => '{"execution": "worker"}'"""
LINK = "guide_reviews"


def decide(db, task, left, right, is_match):
    db.execute("SELECT zeroer.decide(%s, %s::text, %s::text, %s)", [task, left, right, is_match])


def pairs(db, task):
    return {(int(left), int(right)) for left, right, _ in matches(db, task)}


def groups(db, task):
    """The entities' records, the largest entity first."""
    members = defaultdict(list)
    for record, entity in sorted(entities(db, task).items()):
        members[entity].append(record)
    return sorted(members.values(), key=len, reverse=True)


def explained(db, task, left, right):
    weights = dict(
        rows(db, "SELECT attribute, weight FROM zeroer.explain(%s, %s, %s)", task, left, right)
    )
    stored = value(
        db,
        """SELECT log_odds FROM zeroer.candidates WHERE task = %s
           AND (left_id::int, right_id::int) IN ((%s, %s), (%s, %s))""",
        *(task, left, right, right, left),
    )
    assert math.isclose(sum(weights.values()), stored, abs_tol=1e-9)
    return weights


@pytest.fixture
def dedupe(db):
    load_people(db, people(400))
    return match(db, f"'people', {WORKER}")


@pytest.fixture
def link(db):
    load_restaurants(db)
    return match(db, f"'guide', 'reviews', {WORKER}")


def test_a_no_splits_an_entity_at_once_until_it_is_withdrawn(db, dedupe):
    before, members = matches(db, dedupe), groups(db, dedupe)[0]
    kept = entities(db, dedupe)[members[0]]
    decide(db, dedupe, members[1], members[0], False)
    entity = entities(db, dedupe)
    assert entity[members[0]] != entity[members[1]]
    assert sum(entity[member] == kept for member in members) >= len(members) / 2 > 1
    assert_consistent(db, dedupe)
    for left, right, _ in set(before) - set(matches(db, dedupe)):
        assert explained(db, dedupe, int(left), int(right))["(verdict)"] < 0

    decide(db, dedupe, members[0], members[1], None)
    assert matches(db, dedupe) == before
    assert {entities(db, dedupe)[member] for member in members} == {kept}


def test_a_yes_joins_a_pair_that_blocking_missed_and_is_held_in_the_next_run(db, dedupe):
    scored = set(rows(db, "SELECT left_id::int, right_id::int FROM zeroer.candidates"))
    large, *_, small = groups(db, dedupe)
    left, right = next(p for m in large if (p := tuple(sorted([m, small[0]]))) not in scored)
    kept = entities(db, dedupe)[large[0]]
    decide(db, dedupe, right, left, True)
    assert (left, right) in pairs(db, dedupe)
    assert entities(db, dedupe)[small[0]] == kept
    assert_consistent(db, dedupe)
    weights = explained(db, dedupe, left, right)
    assert {name for name, weight in weights.items() if weight} == {"(prior)", "(verdict)"}

    finish(db, "zeroer.run('people')")
    assert (left, right) in pairs(db, dedupe)
    assert entities(db, dedupe)[left] == entities(db, dedupe)[right]
    assert_consistent(db, dedupe)
    # Only the engine computes weights, so it was given the pair.
    assert explained(db, dedupe, left, right)["whole record"] < 0
    decide(db, dedupe, left, right, None)
    assert (left, right) not in pairs(db, dedupe)
    assert_consistent(db, dedupe)


def test_random_verdicts_all_hold_through_runs_and_refreshes(db, dedupe):
    chance = random.Random(0)
    records = [record for group in groups(db, dedupe)[:4] for record in group]
    for step in range(1, 61):
        with contextlib.suppress(psycopg.errors.CheckViolation):
            decide(
                db, dedupe, *chance.sample(records, 2), chance.choice([True, False, False, None])
            )
        if step % 15 == 0:
            db.execute("UPDATE people SET city = city || 'x' WHERE id = ANY (%s)", [records[::3]])
            finish(db, f"zeroer.{'refresh' if step % 30 else 'run'}('people')")
            assert_consistent(db, dedupe)
        entity, matched = entities(db, dedupe), pairs(db, dedupe)
        given = rows(db, "SELECT left_id::int, right_id::int, is_match FROM zeroer.verdicts")
        for left, right, is_match in given:
            assert (entity[left] == entity[right]) == is_match
            assert (tuple(sorted([left, right])) in matched) == is_match
    assert len(given) > 20


def test_a_yes_displaces_the_partners_in_a_one_to_one_link(db, link):
    before = matches(db)
    (a, x), (b, y) = sorted(pairs(db, link))[:2]
    decide(db, link, a, y, True)
    assert pairs(db, link) & {(a, x), (b, y), (a, y)} == {(a, y)}
    assert_consistent(db, link)
    decide(db, link, a, y, None)
    assert matches(db) == before
    assert_consistent(db, link)


def test_explain_has_a_row_for_constraints(db, link):
    constrained = """SELECT left_id::int, right_id::int
        FROM zeroer.candidates, zeroer.explain(task, left_id, right_id)
        WHERE attribute = '(constraints)' LIMIT 1"""
    db.execute("""INSERT INTO reviews SELECT 9000 + id, name || ' x', address, city, phone, cuisine
                  FROM reviews JOIN truth ON right_id = id LIMIT 3""")
    finish(db, f"zeroer.run('{link}')")
    left, right = rows(db, constrained)[0]
    decide(db, link, left, right, False)
    assert {"(prior)", "(constraints)", "(verdict)"} <= set(explained(db, link, left, right))


def test_contradictions_and_unknown_records_are_refused(db, dedupe):
    for left, right, is_match in [(1, 2, True), (3, 2, True), (3, 4, False), (4, 5, True)]:
        decide(db, dedupe, left, right, is_match)
    for arguments, sqlstate, words in [
        ("1, 3, false", "23514", "'1' = '2' = '3', but '1' <> '3'"),
        ("5, 1, true", "23514", "'3' = '2' = '1' = '5' = '4', but '3' <> '4'"),
        ("1, 9999, true", "P0002", "no left record '9999'"),
        ("1, 1, false", "22023", "two different"),
        ("1, NULL, true", "22004", "two ids"),
    ]:
        refused(db, f"SELECT zeroer.decide('people', {arguments})", sqlstate, words)
    heard = notices_of(db)
    decide(db, dedupe, 2, 1, False)
    assert "replaces the opposite verdict" in heard[0]
    assert value(db, "SELECT array_agg(is_match ORDER BY decided_at) FROM zeroer.verdicts") == [
        *(True, False, True, False)
    ]
    assert entities(db, dedupe)[1] != entities(db, dedupe)[2]


def test_a_declared_cardinality_limits_verdicts_and_method_paper_obeys_them(db):
    load_restaurants(db)
    options = """'{"cardinality": "one_to_one", "method": "paper", "execution": "worker"}'"""
    match(db, f"'guide', 'reviews', options => {options}")
    (a, x), (b, y), (c, z) = sorted(pairs(db, LINK))[:3]
    decide(db, LINK, a, y, True)
    decide(db, LINK, c, z, False)
    refused(db, f"SELECT zeroer.decide('{LINK}', {a}, {x}, true)", "23514", "one_to_one")
    finish(db, f"zeroer.run('{LINK}')")
    assert pairs(db, LINK) & {(a, x), (b, y), (a, y), (c, z)} == {(a, y)}
    assert_consistent(db, LINK)


def test_a_withdrawn_yes_gives_back_only_one_partner(db):
    load_restaurants(db)
    options = """'{"cardinality": "one_to_one", "execution": "worker"}'"""
    match(db, f"'guide', 'reviews', options => {options}")
    (a, x), (_, y) = sorted(pairs(db, LINK))[:2]
    decide(db, LINK, a, y, True)
    db.execute(f"""INSERT INTO reviews SELECT 9000, name, address, city, phone, cuisine
                   FROM guide WHERE id = {a}""")
    finish(db, f"zeroer.refresh('{LINK}')")
    decide(db, LINK, a, y, None)
    assert len(pairs(db, LINK) & {(a, x), (a, 9000)}) == 1
    assert_consistent(db, LINK)


def test_review_lists_the_undecided_pairs_by_doubt(db, link):
    listed = rows(db, "SELECT * FROM zeroer.review WHERE task = %s LIMIT 20", link)
    doubts = [abs(row[3] - 0.5) for row in listed]
    assert doubts == sorted(doubts)
    assert doubts[0] == value(db, "SELECT min(abs(probability - 0.5)) FROM zeroer.candidates")
    _, left, right, _, left_record, right_record, *_ = listed[0]
    assert left_record == value(db, "SELECT to_jsonb(t) - 'id' FROM guide t WHERE id = %s", left)
    assert right_record["name"] == value(db, "SELECT name FROM reviews WHERE id = %s", right)
    decide(db, link, left, right, False)
    assert rows(db, "SELECT left_id, right_id FROM zeroer.review LIMIT 1") == [listed[1][1:3]]


@pytest.mark.parametrize("routine", ["run", "refresh"])
def test_a_verdict_waits_for_its_deleted_row(db, link, routine):
    left, right = min(pairs(db, link))
    decide(db, link, left, right, False)
    db.execute(f"CREATE TABLE away AS SELECT * FROM guide WHERE id = {left}")
    db.execute(f"DELETE FROM guide WHERE id = {left}")
    heard = notices_of(db)
    finish(db, f"zeroer.{routine}('{link}')")
    assert any("name a row that is gone" in notice for notice in heard)
    assert rows(db, "SELECT in_force FROM zeroer.verdicts") == [(False,)]
    db.execute("INSERT INTO guide TABLE away")
    finish(db, f"zeroer.{routine}('{link}')")
    assert rows(db, "SELECT in_force FROM zeroer.verdicts") == [(True,)]
    assert (left, right) not in pairs(db, link)
    decide(db, link, left, right, None)
    assert (left, right) in pairs(db, link)


def test_verdicts_stop_a_redeclaration_and_a_drop(db, link):
    left, right = min(pairs(db, link))
    decide(db, link, left, right, False)
    for arguments in [
        "'reviews', 'guide'",
        "'guide'",
        "'guide', 'reviews', left_key => 'id, name'",
    ]:
        refused(db, f"SELECT zeroer_match({arguments}, name => '{link}')", "55000", "verdicts")
    with db.transaction(force_rollback=True):
        db.execute("ALTER TABLE guide DROP CONSTRAINT guide_pkey, ADD PRIMARY KEY (id, name)")
        refused(db, f"SELECT zeroer.run('{link}')", "55000", "verdicts")
    match(db, f"""'guide', 'reviews', left_key => 'id', columns => '["name", "phone"]', {WORKER}""")
    assert (left, right) not in pairs(db, link)

    refused(db, f"SELECT zeroer.drop_task('{link}')", "2BP01", "verdicts")
    refused(db, "DELETE FROM zeroer._task", "23503", hinted=False)
    db.execute(f"SELECT zeroer.drop_task('{link}', discard_verdicts => true)")
    assert stored_runs(db) == set()
    assert not rows(db, "SELECT FROM zeroer._verdict")


def test_no_verdict_is_taken_on_a_result_of_former_tables(db, link):
    left, right = min(pairs(db, link))
    db.execute(f"SELECT zeroer.create_task('reviews', 'guide', name => '{link}')")
    refused(db, f"SELECT zeroer.decide('{link}', {left}, {right}, true)", "55000", "no result yet")


@pytest.mark.parametrize("routine", ["run", "refresh"])
def test_a_verdict_given_while_a_worker_runs_is_in_its_result(db, dsn, link, routine):
    left, right = min(pairs(db, link))
    db.execute(f"UPDATE guide SET name = name || ' ' WHERE id = {left}")
    run_id = value(db, f"SELECT run_id FROM zeroer.{routine}('{link}')")
    seen = {}

    def deciding_runtime(progress, threads):
        def decide_once(stage, fraction):
            if stage == "scoring" and not seen:
                decide(db, link, left, right, False)
                seen.update(entities(db, link))
            progress(stage, fraction)

        return Runtime(decide_once, threads)

    serve(dsn, once=True, make_runtime=deciding_runtime)
    db.execute("CALL zeroer.wait(%s, 0)", [run_id])
    assert entities(db, link) == seen
    assert seen[left] != seen[-right]
    assert_consistent(db, link)


@pytest.mark.plpython
def test_a_verdict_waits_for_an_uncommitted_run_and_applies_to_it(db, dsn, link):
    left, right = min(pairs(db, link))
    with psycopg.connect(dsn) as running, psycopg.connect(dsn, autocommit=True) as deciding:
        match(running)
        waiting = threading.Thread(target=decide, args=[deciding, link, left, right, False])
        waiting.start()
        eventually(lambda: rows(db, "SELECT FROM pg_locks WHERE NOT granted"))
        running.commit()
        waiting.join()
    assert (left, right) not in pairs(db, link)

    with psycopg.connect(dsn) as stale:
        stale.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        decide(db, link, left, right, True)
        refused(stale, f"SELECT zeroer.run('{link}')", "40001", hinted=False)


@pytest.mark.parametrize("call", [f"zeroer.refresh('{LINK}')", "zeroer_match('guide', 'reviews')"])
def test_uncommitted_verdicts_do_not_wait_for_a_run_that_is_starting(db, dsn, link, call):
    with psycopg.connect(dsn) as running, psycopg.connect(dsn) as deciding:
        decide(deciding, link, *min(pairs(db, link)), False)
        running.execute(f"SELECT zeroer.run('{link}')")
        deciding.execute("SET statement_timeout = '20s'")
        refused(deciding, f"SELECT {call}", "55P03", "waits for this transaction's verdicts")


@pytest.mark.plpython
def test_uncommitted_verdicts_do_not_wait_for_a_workers_run(db, dsn, link):
    left, right = min(pairs(db, link))
    queue(db)
    db.execute("SELECT zeroer.create_task('guide', 'reviews')")
    db.execute("SELECT zeroer._host_check_in('busy', 'here', 1), zeroer._host_claim('busy')")
    with psycopg.connect(dsn) as deciding:
        decide(deciding, link, left, right, False)
        deciding.execute("SET statement_timeout = '20s'")
        refused(deciding, f"SELECT zeroer.refresh('{link}')", "55P03", "run in progress")
    db.execute("SELECT zeroer._host_check_out('busy')")
    with db.transaction():
        decide(db, link, left, right, False)
        finish(db, f"zeroer.refresh('{link}')")
    assert (left, right) not in pairs(db, link)


def test_concurrent_verdicts_cannot_contradict_each_other(db, dsn, dedupe):
    decide(db, dedupe, 1, 2, True)
    with psycopg.connect(dsn) as first, psycopg.connect(dsn, autocommit=True) as second:
        decide(first, dedupe, 2, 3, True)
        outcome = []

        def contradict():
            refused(second, "SELECT zeroer.decide('people', 1, 3, false)", "23514")
            outcome.append("refused")

        waiting = threading.Thread(target=contradict)
        waiting.start()
        eventually(lambda: rows(db, "SELECT FROM pg_locks WHERE NOT granted"))
        first.commit()
        waiting.join()
    assert outcome == ["refused"]


def test_a_queued_run_of_other_keys_fails_rather_than_misread_a_verdict(db, dsn, link):
    left, right = min(pairs(db, link))
    db.execute("ALTER TABLE guide DROP CONSTRAINT guide_pkey, ADD PRIMARY KEY (id, name)")
    run_id = queue(db)
    decide(db, link, left, right, False)
    serve(dsn, once=True)
    refused(db, f"CALL zeroer.wait({run_id})", "55000", "verdicts")


@pytest.mark.parametrize(("key", "low", "high"), [("int", "9", "10"), ("text", "10", "9")])
def test_a_pair_that_was_never_scored_has_the_lower_key_on_the_left(db, key, low, high):
    load_restaurants(db, 40)
    db.execute(f"""CREATE TABLE places AS SELECT id::{key}, name, city FROM guide WHERE id > 10;
                   INSERT INTO places VALUES ('{high}', 'Zyzzyva', 'Here')""")
    task = match(db, "'places', blocking => 'l.city = r.city'")
    db.execute(f"INSERT INTO places VALUES ('{low}', 'Quokka', 'There')")
    finish(db, "zeroer.refresh('places')")
    db.execute(f"SELECT zeroer.decide('places', '{high}', '{low}', true)")
    assert (low, high) in [pair[:2] for pair in matches(db, task)]
