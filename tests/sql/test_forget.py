"""zeroer.forget."""

import numpy as np
import pytest

from tests.admin_helpers import stored_data
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_restaurants,
    match,
    matches,
    new_role,
    refused,
    rows,
    value,
)
from zeroer_pg import Client

KEY, NAME = 987654, "Zyzzyva Quokka Grill"


def index_entries(db, side):
    """The token index of one side, as pairs of a key and the ordinal of a row that holds it."""
    query = "SELECT data FROM zeroer._index_shard WHERE shard >= 0 AND shard %% 2 = %s"
    entries = set()
    for (data,) in rows(db, query, side):
        numbers = np.frombuffer(data, "<u4")
        keys, counts, holders = np.split(numbers[1:], [numbers[0], 2 * numbers[0]])
        assert counts.all()
        entries |= set(zip(np.repeat(keys, counts).tolist(), holders.tolist(), strict=True))
    return entries


@pytest.mark.parametrize(
    ("tables", "source"), [("'guide', 'reviews'", "left"), ("'reviews', 'guide'", "right")]
)
def test_a_forgotten_record_is_in_no_copy_index_or_verdict(db, dsn, tables, source):
    load_restaurants(db, 60)
    db.execute(f"UPDATE guide SET id = {KEY}, name = '{NAME}' WHERE id = 3")
    task = match(db, f"""{tables}, name => 'places', options => '{{"execution": "worker"}}'""")
    other = value(db, "SELECT min(id) FROM reviews")
    pair = (KEY, other) if source == "left" else (other, KEY)
    db.execute("SELECT zeroer.decide('places', %s, %s, true)", pair)
    waiting = value(db, "SELECT run_id FROM zeroer.run('places')")
    side = int(source == "right")
    indexed, before = index_entries(db, side), entities(db, task)
    ordinal = value(db, f"SELECT ordinal FROM zeroer._member WHERE record_id = '{KEY}'")

    with Client(dsn) as client:
        assert client.forget(task, source, KEY)
        assert not client.forget(task, source, KEY)
        assert str(KEY) not in set(client.lookup(task, {"name": NAME}, 0).record_id)
    stored = stored_data(db)
    assert NAME not in str(stored)
    for table in ("record_batch", "member", "match", "amendment", "verdict", "snapshot"):
        assert not any(f",{KEY}{end}" in str(stored[f"zeroer._{table}"]) for end in ",)}")
    kept = index_entries(db, side)
    assert kept == {entry for entry in indexed if entry[1] != ordinal} != indexed
    assert before.keys() - entities(db, task).keys() == {-KEY if side else KEY}
    assert_consistent(db, task)
    refused(db, f"CALL zeroer.wait({waiting})", "57014", "forgotten")

    finish(db, "zeroer.refresh('places')")  # the row is still in its table
    assert entities(db, task).keys() == before.keys()
    assert_consistent(db, task)


def test_forgetting_the_middle_of_a_chain_splits_its_entity(db):
    load_restaurants(db, 30)
    task = match(db, "'guide', blocking => 'false'")
    db.execute("SELECT zeroer.decide('guide', 1, 2, true), zeroer.decide('guide', 2, 3, true)")
    assert value(db, "SELECT zeroer.forget('guide', 'left', 2)")
    entity = entities(db, task)
    assert entity[1] != entity[3]
    assert matches(db, task) == rows(db, "TABLE zeroer.verdicts") == []
    assert 2 in entities(db, finish(db, "zeroer.run('guide')"))


def test_bad_calls_are_refused(db):
    load_restaurants(db, 30)
    db.execute("SELECT zeroer.create_task('guide')")
    assert not value(db, "SELECT zeroer.forget('guide', 'left', 1)")
    refused(db, "SELECT zeroer.forget('guide', 'guide', 1)", "22023", "invalid source")
    refused(db, "SELECT zeroer.forget('guide', 'left', NULL)", "22004")
    with new_role(db, "reader") as reader:
        db.execute("SELECT zeroer.share('guide', %s)", [reader.info.user])
        refused(reader, "SELECT zeroer.forget('guide', 'left', 1)", "42501", "reading only")


@pytest.mark.parametrize(
    ("tables", "source"),
    [("'guide', 'reviews'", "left"), ("'guide', 'reviews'", "right"), ("'places'", "left")],
)
def test_no_question_or_audit_remembers_a_forgotten_record(db, tables, source):
    load_restaurants(db, 40)
    db.execute("""CREATE TABLE places AS
        SELECT id, name, phone FROM guide UNION SELECT id + 1000, name, phone FROM guide""")
    task = match(db, tables)
    ask = "SELECT left_id, right_id FROM zeroer.questions(%s, 10000, %s)"
    asked, audited = (rows(db, ask, task, purpose) for purpose in ("teach", "audit"))
    forgotten = audited[0][tables == "'places'" or source == "right"]
    assert value(db, "SELECT zeroer.forget(%s, %s, %s::text)", task, source, forgotten)

    ends = (
        slice(None) if tables == "'places'" else slice(source == "right", 1 + (source == "right"))
    )
    asked, audited = (sum(forgotten not in p[ends] for p in pairs) for pairs in (asked, audited))
    kept = """SELECT (SELECT count(*) FROM zeroer._asked), cardinality(population),
                     cardinality(drawn) FROM zeroer._audit"""
    assert rows(db, kept) == [(asked, audited, audited)]
