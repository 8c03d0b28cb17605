"""zeroer.groups and zeroer.approve, and the purpose of a verdict."""

import psycopg
import pytest

from tests.conftest import database
from tests.sql_helpers import (
    assert_consistent,
    finish,
    load_restaurants,
    match,
    matches,
    new_role,
    refused,
    rows,
    value,
)
from zeroer_pg.client import Client


@pytest.fixture(scope="module")
def db(server, installed_template):
    with (
        database(server, template=installed_template) as dsn,
        psycopg.connect(dsn, autocommit=True) as connection,
    ):
        load_restaurants(connection)
        connection.execute(
            """CREATE TABLE places AS
               SELECT row_number() OVER () AS id, name, address, city, phone
               FROM (TABLE guide UNION ALL TABLE reviews UNION ALL
                     SELECT id, name, address, NULL, NULL, NULL FROM guide) stacked"""
        )
        yield connection


def groups(db, task):
    return {row[0]: row[1:] for row in rows(db, "SELECT * FROM zeroer.groups(%s)", task)}


def members(db, task):
    query = """SELECT entity_id, array_agg(record_id ORDER BY record_id) FROM zeroer.entities
               WHERE task = %s GROUP BY 1 HAVING count(*) > 1"""
    return dict(rows(db, query, task))


def purposes(db, task):
    query = "SELECT purpose, count(*) FROM zeroer.verdicts WHERE task = %s GROUP BY 1"
    return dict(rows(db, query, task))


def model(db, task):
    query = """SELECT prior_log_odds, model FROM zeroer._result
               WHERE published AND task_id = (SELECT task_id FROM zeroer.tasks WHERE task = %s)"""
    return rows(db, query, task)


def answer(db, task, count, purpose="teach"):
    db.execute(
        """SELECT zeroer.decide(task, left_id, right_id, probability > 0.9)
           FROM zeroer.questions(%s, %s, %s)""",
        [task, count, purpose],
    )


def holds_together(records, pairs):
    reached = {records[0]}
    for _ in records:
        reached |= {end for pair in pairs if reached & set(pair) for end in pair}
    return reached == set(records)


def test_a_group_is_as_likely_as_the_weakest_match_that_it_needs(db):
    task = match(db, "'places', name => 'needs'")
    found, own = groups(db, task), members(db, task)
    assert found.keys() == own.keys() and max(map(len, own.values())) > 2
    links = rows(
        db, "SELECT left_id, right_id, probability FROM zeroer.matches WHERE task = %s", task
    )
    for entity, (size, probability, is_approved) in found.items():
        assert (size, is_approved) == (len(own[entity]), False)
        assert holds_together(own[entity], [link[:2] for link in links if link[2] >= probability])
        assert not holds_together(
            own[entity], [link[:2] for link in links if link[2] > probability]
        )


@pytest.mark.parametrize("tables", ["'places'", "'guide', 'reviews'"])
def test_an_approval_changes_no_entity_and_can_be_withdrawn(db, tables):
    task = match(db, f"{tables}, name => 'approved {len(tables)}'")
    before, pairs = groups(db, task), matches(db, task)
    largest = max(before, key=lambda entity: before[entity][0])
    size = before[largest][0]
    with Client(db.info.dsn) as client:
        for _ in range(2):
            client.approve(task, largest)
        assert client.groups(task).entity_id.iloc[-1] == largest
        assert groups(db, task) == before | {largest: (size, 1, True)}
        assert purposes(db, task) == {"approve": size - 1}
        assert_consistent(db, task)
        client.approve(task, largest, False)
    assert (groups(db, task), matches(db, task), purposes(db, task)) == (before, pairs, {})


def test_approvals_teach_nothing_and_outlast_learning(db):
    plain, approved = (match(db, f"'places', name => '{name}'") for name in ("plain", "checked"))
    db.execute("SELECT zeroer.approve('checked', entity_id) FROM zeroer.groups('checked')")
    kept = members(db, approved)
    entity = {record: entity for entity, own in kept.items() for record in own}
    asked = rows(db, "SELECT left_id, right_id FROM zeroer.questions('checked', 100)")
    assert len(asked) == 100 and all(
        entity.get(one, 0) != entity.get(other) for one, other in asked
    )
    for task in (plain, approved):
        for pair in asked[:10]:
            db.execute("SELECT zeroer.decide(%s, %s::text, %s, false, 'teach')", [task, *pair])
        finish(db, f"zeroer.learn('{task}')")
    assert model(db, plain) == model(db, approved)
    now = members(db, approved).values()
    assert all(any(set(own) <= set(group) for group in now) for own in kept.values())
    assert_consistent(db, approved)


def test_a_group_that_grows_is_no_longer_approved(db):
    db.execute("CREATE TABLE growing AS TABLE places")
    task = match(db, "'growing'")
    entity, own = min(members(db, task).items())
    db.execute("SELECT zeroer.approve(%s, %s)", [task, entity])
    db.execute(
        "INSERT INTO growing SELECT 9999, name, address, city, phone FROM growing WHERE id = %s",
        [int(own[0])],
    )
    finish(db, f"zeroer.refresh('{task}')")
    size, _, is_approved = groups(db, task)[entity]
    assert (size, is_approved) == (len(own) + 1, False)
    db.execute("SELECT zeroer.approve(%s, %s)", [task, entity])
    assert purposes(db, task) == {"approve": len(own)}


def test_an_approved_group_is_safe_to_merge(db):
    db.execute("CREATE TABLE merged AS TABLE places; ALTER TABLE merged ADD PRIMARY KEY (id)")
    task = match(db, "'merged'")
    found = groups(db, task)
    weakest = min(found, key=lambda entity: found[entity][1])
    safe = """SELECT entity_id FROM zeroer.merge_entities(%s, min_probability => %s,
                                                          allow_low_trust => true)
              WHERE action = 'merge'"""
    assert (weakest,) not in rows(db, safe, task, found[weakest][1])
    db.execute("SELECT zeroer.approve(%s, %s)", [task, weakest])
    assert (weakest,) in rows(db, safe, task, found[weakest][1])


def test_verdicts_that_are_copied_with_their_purpose_teach_alike(db):
    first, copy, bare = (match(db, f"'guide', 'reviews', name => '{name}'") for name in "abc")
    answer(db, first, 10)
    answer(db, first, 2, "audit")
    db.execute(
        "SELECT zeroer.decide('a', min(guide.id), min(reviews.id), false) FROM guide, reviews"
    )
    assert purposes(db, first) == {"teach": 10, "audit": 2, "correct": 1}
    db.execute(
        """SELECT zeroer.decide('b', left_id, right_id, is_match, purpose),
                  zeroer.decide('c', left_id, right_id, is_match)
           FROM zeroer.verdicts WHERE task = 'a'"""
    )
    for task in (first, copy, bare):
        finish(db, f"zeroer.learn('{task}')")
    assert model(db, first) == model(db, copy) != model(db, bare)


def test_mistakes_and_strangers_are_refused(db):
    task = match(db, "'places', name => 'guarded'")
    entity = min(groups(db, task))
    refused(db, "SELECT zeroer.approve('guarded', -1)", "P0002", "has no entity -1")
    refused(db, f"SELECT zeroer.approve('guarded', {entity}, NULL)", "22004")
    refused(db, "SELECT zeroer.decide('guarded', 1, 2, true, 'fun')", "22023", "invalid purpose")
    refused(db, "SELECT zeroer.decide('guarded', 1, 2, false, 'approve')", "22023", "cannot say no")
    with new_role(db, "reader") as reader:
        refused(reader, "SELECT * FROM zeroer.groups('guarded')", "42704")
        db.execute("SELECT zeroer.share('guarded', %s)", [reader.info.user])
        assert groups(reader, task) == groups(db, task)
        refused(reader, f"SELECT zeroer.approve('guarded', {entity})", "42501")
    assert value(db, "SELECT count(*) FROM zeroer.verdicts WHERE task = 'guarded'") == 0
