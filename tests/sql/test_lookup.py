"""zeroer.lookup, and the client's own."""

import psycopg
import pytest
from psycopg.types.json import Jsonb

from benchmarks.data import people
from tests.sql_helpers import (
    entities,
    finish,
    load_people,
    load_restaurants,
    match,
    new_role,
    notices_of,
    refused,
    rows,
    value,
)
from zeroer_pg import Client, ZeroerError

WORKER = """options => '{"execution": "worker"}'"""
STRANGER = {"first_name": "Xanthippe", "surname": "Quux", "birth_date": "1901-02-03"}


def found(client, task, record, threshold=0.5):
    return list(client.lookup(task, record, threshold).itertuples(index=False, name=None))


def test_the_client_finds_people_without_plpython_and_the_function_says_so(db, dsn):
    db.execute("DROP FUNCTION IF EXISTS zeroer._python")
    load_people(db, people(2000))
    held = rows(db, "DELETE FROM people WHERE id % 20 = 0 RETURNING id, to_jsonb(people)")
    entity = entities(db, match(db, "'people'"))
    truth = {frozenset(pair) for pair in rows(db, "TABLE truth")}
    right = 0
    with Client(dsn) as client:
        for key, record in held:
            known = {entity[other] for other in entity if {key, other} in truth}
            best = found(client, "people", record)[:1]
            right += best[0][2] in known if best else not known
        assert right >= 0.93 * len(held)

        assert found(client, "people", STRANGER | {"email": float("nan")}) == []
        db.execute("""INSERT INTO people (id, first_name, surname, birth_date)
                      VALUES (9000, 'Xanthipe', 'Quux', '1901-02-03')""")
        finish(db, "zeroer.refresh('people')")
        [(source, record_id, entity_id, probability)] = found(client, "people", STRANGER)
        assert (source, record_id, entity_id) == ("left", "9000", entities(db, "people")[9000])
        assert probability > 0.5
        db.execute("DELETE FROM people WHERE id = 9000")
        finish(db, "zeroer.refresh('people')")
        assert found(client, "people", STRANGER) == []
        with pytest.raises(ZeroerError, match="none of the columns"):
            client.lookup("people", {"nom": "x"})
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=r"(?s)PL/Python.*client"):
        db.execute("SELECT zeroer.lookup('people', %s)", [Jsonb(STRANGER)])


@pytest.mark.plpython
def test_a_reader_looks_in_both_tables_of_a_link_by_either_tables_names(db):
    load_restaurants(db)
    db.execute("ALTER TABLE reviews RENAME name TO title")
    task = match(db, f"'guide', 'reviews', {WORKER}")
    likeliest = "SELECT left_id, right_id FROM zeroer.matches ORDER BY log_odds DESC LIMIT 1"
    [(left, right)] = rows(db, likeliest)
    record = value(db, "SELECT to_jsonb(t) FROM guide t WHERE id = %s", left)
    call = "SELECT * FROM zeroer.lookup('guide_reviews', %s, %s)"
    with new_role(db, "clerk") as clerk:
        refused(clerk, """SELECT zeroer.lookup('guide_reviews', '{"name": "x"}')""", "42704")
        db.execute("SELECT zeroer.share(%s, %s)", [task, clerk.info.user])
        clerk.execute("SET default_transaction_read_only = on")
        answer = rows(clerk, call, Jsonb(record), 0.5)
        entity = entities(db, task)[int(left)]
        assert {row[:3] for row in answer} == {("left", left, entity), ("right", right, entity)}

        heard = notices_of(clerk)
        record["TITLE"], record["colour"] = record.pop("name"), "red"
        assert rows(clerk, call, Jsonb(record), 0.5) == answer
        assert heard == ["ignoring colour, which task 'guide_reviews' does not compare"]
        everything = rows(clerk, call, Jsonb(record), 0)
        assert len(everything) > 2
        assert everything[:2] == sorted(everything, key=lambda row: -row[3])[:2]
        with Client(clerk.info.dsn) as client:
            assert found(client, task, record) == answer
        assert rows(clerk, call, Jsonb({"name": None, "city": " "}), 0) == []


def test_bad_lookups_are_refused(db):
    load_restaurants(db)
    match(db, f"'guide', {WORKER}")
    match(db, """'reviews', options => '{"method": "paper", "execution": "worker"}'""")
    for arguments, sqlstate, words in [
        ("'guide', '[]'", "22023", "JSON object"),
        ("'guide', NULL", "22023", "JSON object"),
        ("'guide', '{}'", "22023", "none of the columns"),
        ("""'guide', '{"name": "x"}', 2""", "22023", "threshold"),
        ("""'reviews', '{"name": "x"}'""", "0A000", "paper"),
    ]:
        refused(db, f"SELECT zeroer.lookup({arguments})", sqlstate, words)
