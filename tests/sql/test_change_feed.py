"""zeroer.changes and zeroer.current_entity."""

import threading

import psycopg
import pytest

from tests.sql_helpers import (
    entities,
    eventually,
    finish,
    load_restaurants,
    match,
    new_role,
    refused,
    rows,
    value,
)

TASK = "guide_reviews"


@pytest.fixture
def matched(db):
    load_restaurants(db, 60)
    match(db)
    return db


class Mirror:
    """A copy of zeroer.entities that only the changes keep up to date."""

    def __init__(self, db):
        self.db, self.last, self.entity = db, 0, entities(db, TASK)

    def catch_up(self):
        """Returns the runs that made the changes."""
        changes = rows(
            self.db,
            """SELECT change_id, record_id::int * CASE source WHEN 'left' THEN 1 ELSE -1 END,
                      old_entity_id, new_entity_id, run_id
               FROM zeroer.changes WHERE task = %s AND change_id > %s ORDER BY change_id""",
            *(TASK, self.last),
        )
        for change_id, record, old, new, _ in changes:
            assert self.entity.pop(record, None) == old != new
            self.entity |= {} if new is None else {record: new}
            self.last = change_id
        assert self.entity == entities(self.db, TASK)
        return {change[-1] for change in changes}


def decide(db, left, right, is_match):
    db.execute("SELECT zeroer.decide(%s, %s::int, %s::int, %s)", [TASK, left, right, is_match])


def current(db, entity_id):
    return value(db, "SELECT zeroer.current_entity(%s, %s)", TASK, entity_id)


def some_matches(db):
    query = "SELECT left_id::int, right_id::int FROM zeroer.matches ORDER BY log_odds DESC, 1"
    return rows(db, query)


def last_run(db):
    return value(db, "SELECT max(run_id) FROM zeroer.runs")


def test_the_changes_keep_a_copy_of_the_entities_up_to_date(matched):
    db, mirror = matched, Mirror(matched)
    assert mirror.catch_up() == set()
    finish(db, f"zeroer.run('{TASK}')")
    assert mirror.catch_up() == set()

    pairs = some_matches(db)
    decide(db, *pairs.pop(), False)
    assert mirror.catch_up() == {None}
    for number, call in enumerate(["refresh", "run"]):
        (gone, _), (_, altered), (_, touched) = pairs.pop(0), pairs.pop(0), pairs.pop(0)
        db.execute(
            f"""DELETE FROM guide WHERE id = {gone};
                UPDATE reviews SET name = 'Xq Zzyzx {call}', address = NULL, city = NULL,
                    phone = NULL, cuisine = NULL WHERE id = {altered};
                UPDATE reviews SET name = upper(name) WHERE id = {touched};
                INSERT INTO guide (id, name) VALUES ({9000 + number}, 'Wvu {number} Newcomer')"""
        )
        before = mirror.last
        finish(db, f"zeroer.{call}('{TASK}')")
        assert mirror.catch_up() == {last_run(db)}
        query = "SELECT source, record_id::int FROM zeroer.changes WHERE change_id > %s"
        told = rows(db, query, before)
        assert {("left", gone), ("left", 9000 + number), ("right", altered)} <= set(told)
        assert ("right", touched) not in told and len(set(told)) == len(told)

    db.execute(f"SELECT zeroer.drop_task('{TASK}', true)")
    stored = "SELECT 1 FROM zeroer._change UNION ALL SELECT 1 FROM zeroer._retired_entity"
    assert rows(db, stored) == []


def test_a_retired_id_follows_its_records(matched):
    db = matched
    (left, right), (other, _) = some_matches(db)[:2]
    first = entities(db, TASK)[left]
    decide(db, left, right, False)
    alone = entities(db, TASK)[-right]
    assert (current(db, first), current(db, alone)) == (first, alone)

    decide(db, other, right, True)
    joined = entities(db, TASK)[-right]
    assert current(db, alone) == joined != alone
    decide(db, left, right, None)
    decide(db, other, right, None)
    assert current(db, alone) == entities(db, TASK)[-right]

    db.execute(f"DELETE FROM reviews WHERE id = {right}")
    finish(db, f"zeroer.refresh('{TASK}')")
    assert current(db, alone) == current(db, joined)
    assert current(db, 10**9) is None
    refused(db, "SELECT zeroer.current_entity('nothing', 1)", "42704", "does not exist")


def test_a_full_run_retires_ids_and_they_outlive_pruning(db):
    load_restaurants(db, 60)
    match(db, "'guide', 'reviews', blocking => 'l.id % 2 = 0'")
    before = entities(db, TASK)
    match(db)
    after = entities(db, TASK)
    retired = {record: id for record, id in before.items() if id not in after.values()}
    last = value(db, "SELECT max(change_id) FROM zeroer.changes")
    assert retired and value(db, "SELECT pruned_change_id FROM zeroer.tasks") is None

    db.execute("UPDATE zeroer.settings SET keep_changes = '0'")
    finish(db, f"zeroer.run('{TASK}')")
    assert rows(db, "SELECT * FROM zeroer.changes") == []
    assert value(db, "SELECT pruned_change_id FROM zeroer.tasks") == last
    assert all(current(db, id) == after[record] for record, id in retired.items())


def test_a_slow_transaction_cannot_commit_a_change_behind_the_reader(matched, dsn):
    mirror, (one, other) = Mirror(matched), some_matches(matched)[:2]
    with psycopg.connect(dsn) as slow, psycopg.connect(dsn, autocommit=True) as quick:
        decide(slow, *one, False)
        overtaking = threading.Thread(target=decide, args=(quick, *other, False))
        overtaking.start()
        eventually(lambda: value(matched, "SELECT pg_blocking_pids(%s)", quick.info.backend_pid))
        assert mirror.catch_up() == set()
        slow.commit()
        overtaking.join()
    assert mirror.catch_up() == {None}


def test_a_forgotten_record_leaves_its_changes_without_its_id(matched):
    db = matched
    left, right = some_matches(db)[0]
    decide(db, left, right, False)
    decide(db, left, right, True)
    entity = entities(db, TASK)[-right]
    db.execute("SELECT zeroer.forget(%s, 'right', %s::int)", [TASK, right])
    told = "SELECT record_id, old_entity_id, new_entity_id FROM zeroer.changes ORDER BY change_id"
    assert [row[0] for row in rows(db, told)] == [None] * 3
    assert rows(db, told)[-1] == (None, entity, None)
    assert rows(db, "SELECT unnest(nodes) FROM zeroer._retired_entity") == []


def test_only_the_readers_of_a_task_see_its_changes(matched):
    left, right = some_matches(matched)[0]
    decide(matched, left, right, False)
    retired = entities(matched, TASK)[-right]
    decide(matched, left, right, None)
    with new_role(matched, "reader") as reader:
        assert rows(reader, "SELECT * FROM zeroer.changes") == []
        assert rows(reader, "SELECT * FROM zeroer._visible_retired_entity") == []
        matched.execute("SELECT zeroer.share(%s, %s)", [TASK, reader.info.user])
        assert value(reader, "SELECT count(*) FROM zeroer.changes") == 2
        assert current(reader, retired) == entities(matched, TASK)[left]
