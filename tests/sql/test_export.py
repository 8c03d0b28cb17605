"""zeroer.export_task and zeroer.import_task."""

import json

import psycopg
import pytest

from benchmarks.data import people
from tests.sql_helpers import (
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

FAR_OFF = """name => 't', options => '{"epsilon": 0.99}'"""
ANSWER = """SELECT zeroer.decide(task, left_id, right_id, (left_id::int, right_id::int) IN (
                SELECT left_id, right_id FROM truth UNION SELECT right_id, left_id FROM truth))
            FROM zeroer.questions('t', 10)"""


def teach(db):
    """A task whose cut is far off until answers mend it."""
    load_people(db, people(600))
    match(db, f"'people', {FAR_OFF}")
    for _ in range(3):
        db.execute(ANSWER)
        finish(db, "zeroer.learn('t')")
    return value(db, "SELECT zeroer.export_task('t')")


def importing(exported, arguments):
    literal = json.dumps(exported).replace("'", "''")
    return f"SELECT zeroer.import_task('{literal}', {arguments})"


def imported(db, exported, arguments):
    return finish(db, f"zeroer.run('{value(db, importing(exported, arguments))}')")


def f1(db, task):
    return value(db, "SELECT f1 FROM zeroer.evaluate(%s, 'truth')", task)


def verdicts(db, task):
    query = "SELECT left_id, right_id, is_match, purpose FROM zeroer.verdicts WHERE task = %s"
    return sorted(rows(db, query, task))


def test_on_the_same_rows_the_result_is_identical(db):
    exported = teach(db)
    surnames = rows(db, "SELECT surname FROM people WHERE length(surname) > 6")
    assert not any(f'"{surname}' in json.dumps(exported) for (surname,) in surnames)
    db.execute("CREATE TABLE copied AS TABLE people; GRANT SELECT ON copied TO PUBLIC")
    with new_role(db, "production") as user:
        assert imported(user, exported, "'copied'") == "t"
        assert (matches(user, "t"), verdicts(user, "t")) == (matches(db, "t"), verdicts(db, "t"))
        refused(user, "SELECT zeroer.export_task('nothing')", "42704", "does not exist")


def test_on_other_rows_of_the_same_ids_the_teaching_applies_and_no_verdict_does(db):
    exported, heard = teach(db), notices_of(db)
    db.execute("SELECT zeroer.drop_task('t', true); DROP TABLE people, truth")
    load_people(db, people(600, seed=5))
    untaught = f1(db, match(db, f"'people', {FAR_OFF}"))
    best = f1(db, match(db, "'people', name => 'best'"))
    # As from a release with other features.
    for verdict in exported["verdicts"]:
        verdict["example"]["pair"]["traits"]["shoe size: feature similarity"] = 1
    taught = f1(db, imported(db, exported, "'people'"))
    assert verdicts(db, "t") == [] and any("left out 30 verdicts" in text for text in heard)
    assert best - taught < (best - untaught) / 3
    assert len(value(db, "SELECT zeroer.export_task('t')")["examples"]) == 30

    db.execute(importing({**exported, "verdicts": []}, "'people'"))
    assert f1(db, finish(db, "zeroer.run('t')")) == untaught


def test_verdicts_teach_after_their_rows_are_gone_until_withdrawn_or_forgotten(db):
    teach(db)
    judged = "SELECT unnest(ARRAY[left_id, right_id])::int FROM zeroer.verdicts"
    db.execute(f"DELETE FROM people WHERE id IN ({judged})")
    untaught = matches(db, match(db, f"'people', {FAR_OFF}".replace("'t'", "'fresh'")))
    taught = matches(db, finish(db, "zeroer.run('t')"))
    assert len(taught) > len(untaught)
    assert matches(db, finish(db, "zeroer.run('t')")) == taught

    db.execute(f"SELECT zeroer.forget('t', 'left', min(id)) FROM ({judged}) j (id)")
    assert value(db, "SELECT count(*) FROM zeroer._example") == len(verdicts(db, "t")) < 30
    db.execute("SELECT zeroer.decide(task, left_id, right_id, NULL) FROM zeroer.verdicts")
    assert matches(db, finish(db, "zeroer.run('t')")) == untaught


@pytest.fixture
def link(db):
    load_restaurants(db, 40)
    match(db)
    db.execute("SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.matches LIMIT 4")
    finish(db, "zeroer.learn('guide_reviews')")
    return value(db, "SELECT zeroer.export_task('guide_reviews')")


def test_a_verdict_comes_along_unless_one_of_its_rows_is_another(db, link):
    edited, absent, *_ = (verdict["left_id"] for verdict in link["verdicts"])
    db.execute(
        f"""CREATE TABLE live AS SELECT phone, city, cuisine, address, name, id FROM guide;
            UPDATE live SET name = 'Another' WHERE id = {edited};
            DELETE FROM live WHERE id = {absent}"""
    )
    task = imported(db, link, "'live', 'reviews'")
    assert task == "live_reviews"
    assert verdicts(db, task) == [v for v in verdicts(db, "guide_reviews") if v[0] != edited]

    own = verdicts(db, task)[-1][:2]
    db.execute("SELECT zeroer.decide(%s, %s::text, %s::text, true)", [task, *own])
    db.execute(importing(link, "'live', 'reviews', all_verdicts => true"))
    assert len(verdicts(db, task)) == 4 and own in [m[:2] for m in matches(db, task)]


def test_a_predicate_is_shown_and_runs_only_when_given(db, link):
    db.execute("CREATE SEQUENCE calls")
    link["declaration"]["blocking"] = predicate = "nextval('calls') > 0 AND l.city = r.city"
    refused(db, importing(link, "'guide', 'reviews', 'p'"), "22023", predicate)
    imported(db, link, "'guide', 'reviews', 'p', blocking => ''")
    assert not value(db, "SELECT is_called FROM calls")
    db.execute(importing(link, "'guide', 'reviews', 'p', blocking => 'l.city = r.city'"))
    assert value(db, "SELECT blocking FROM zeroer.tasks WHERE task = 'p'") == "l.city = r.city"


def places(document, path=()):
    """Every place in a document, of a list only in its first item, and of the traits in one."""
    yield path
    items = enumerate(document[:1]) if isinstance(document, list) else ()
    if isinstance(document, dict):
        items = list(document.items())[: 1 if path[-1:] == ("traits",) else None]
    for key, item in items:
        yield from places(item, (*path, key))


def replaced(document, path, new):
    if not path:
        return new
    copy = document.copy()
    copy[path[0]] = replaced(document[path[0]], path[1:], new)
    return copy


def test_a_damaged_export_is_refused_plainly_or_gives_a_task_that_runs(db, link):
    accepted = []
    for path in places(link):
        for new in (None, 1e30, "'; DROP TABLE guide; --", [[]], {"a": {}}):
            damaged = replaced(link, path, new)
            try:
                with db.transaction(force_rollback=True):
                    db.execute(importing(damaged, "'guide', 'reviews', 'damaged'"))
            except psycopg.Error as error:
                assert error.diag.message_hint, (path, new, error)
            else:
                accepted += [damaged] * ("example" in path)
    db.execute("CREATE TABLE other AS SELECT id, name || 'x' AS name, city FROM guide")
    for damaged in accepted:
        imported(db, damaged, "'other', 'reviews'")
    refused(db, importing({**link, "version": 2}, "'guide', 'reviews'"), "0A000", "version 2")
    refused(db, importing(link, "'guide'"), "22023", "links two tables")


def test_contradictory_verdicts_are_refused(db):
    load_restaurants(db, 40)
    db.execute("SELECT zeroer.create_task('guide')")
    exported = value(db, "SELECT zeroer.export_task('guide')")
    exported["verdicts"] = [
        {"left_id": left, "right_id": right, "is_match": is_match, "purpose": "correct"}
        for left, right, is_match in [("1", "2", True), ("3", "2", True), ("1", "3", False)]
    ]
    refused(db, importing(exported, "'guide', all_verdicts => true"), "23514", "contradicts")
