"""Entity ids and golden records."""

import pytest

from benchmarks.data import people
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_people,
    load_restaurants,
    match,
    rows,
    value,
)
from zeroer_pg.engine.reading.values.columns import PLACEHOLDERS
from zeroer_pg.store import entity_ids

WORKER = """options => '{"execution": "worker"}'"""
ADA = "'Ada', 'Lovelace', 'F', '1815-12-10', '12 Ockham Park', 'Ripley', '40417', 'ada@example.com'"
ALAN = (
    "'Alan', 'Turing', 'M', '1912-06-23', '43 Adlington Rd', 'Wilmslow', '77301', 'amt@k.example'"
)


def put(db, ids, person):
    db.execute("DELETE FROM people WHERE id = ANY (%s)", [ids])
    db.execute(f"INSERT INTO people SELECT unnest(%s::int[]), {person}", [ids])


@pytest.mark.parametrize("routine", ["run", "refresh"])
def test_the_larger_part_keeps_the_id_and_a_retired_id_never_returns(db, routine):
    def rerun():
        finish(db, f"zeroer.{routine}('people')")
        assert_consistent(db, "people")
        return entities(db, "people")

    load_people(db, people(400))
    put(db, [1001, 1002], ALAN)
    put(db, [1003, 1004, 1005], ADA)
    first = entities(db, match(db, f"'people', {WORKER}"))
    assert first[1001] == first[1002] != first[1003] == first[1004] == first[1005]
    assert rerun() == first

    put(db, [1001, 1002], ADA)
    merged = rerun()
    assert {merged[record] for record in range(1001, 1006)} == {first[1003]}

    put(db, [1001, 1002], ALAN)
    db.execute("INSERT INTO people (id, first_name, surname) VALUES (0, 'Xanthippe', 'Quux')")
    split = rerun()
    assert split[1003] == first[1003]
    assert split[1001] == split[1002] != split[0]
    assert min(split[1001], split[0]) > max(first.values())
    assert sum(split[record] == first[record] for record in range(1, 401)) > 390

    db.execute("DELETE FROM people WHERE id IN (0, 1001, 1002)")
    rerun()
    put(db, [1001], ALAN)
    assert rerun()[1001] > max(split.values())


def test_a_large_run_numbers_its_lone_records_last(db, monkeypatch):
    monkeypatch.setattr(entity_ids, "MANY_RECORDS", 100)
    load_people(db, people(300))
    match(db, f"'people', {WORKER}")
    sizes = rows(db, "SELECT entity_id, count(*) FROM zeroer.entities GROUP BY 1 ORDER BY 1")
    ids, is_alone = [entity for entity, _ in sizes], [size == 1 for _, size in sizes]
    assert ids == list(range(1, len(ids) + 1))
    assert is_alone == sorted(is_alone) and len(set(is_alone)) == 2


@pytest.mark.parametrize("do_differ", [True, False])
def test_a_row_that_resembles_two_entities_chains_them_unless_they_differ(db, do_differ):
    """One has Ada's name and the other her address. The last row contradicts neither."""
    load_people(db, people(400))
    put(db, list(range(1001, 1007)), ADA)
    db.execute("""
        UPDATE people SET (street, city, postcode) = (NULL, NULL, NULL)
        WHERE id BETWEEN 1001 AND 1003;
        UPDATE people SET (first_name, surname) = (NULL, NULL) WHERE id > 1003""")
    other = "'M', '1836-05-12', 'king@byron.example'" if do_differ else "NULL, NULL, NULL"
    db.execute(f"UPDATE people SET (gender, birth_date, email) = ({other}) WHERE id > 1003")
    match(db, f"'people', {WORKER}")
    put(db, [1007], ADA)
    if do_differ:
        db.execute("""UPDATE people SET (gender, birth_date, email) = (NULL, NULL, NULL)
                      WHERE id = 1007""")
    for routine in ("refresh", "run"):
        entity = entities(db, finish(db, f"zeroer.{routine}('people')"))
        assert (entity[1001] != entity[1004]) == do_differ
        assert entity[1007] in (entity[1001], entity[1004])


def test_other_tables_under_the_same_name_get_other_ids(db):
    load_restaurants(db)
    before = entities(db, match(db, "'guide', name => 'places'"))
    db.execute("ALTER TABLE guide RENAME TO book")
    assert entities(db, match(db, "'book', name => 'places'")) == before
    after = entities(db, match(db, "'reviews', name => 'places'"))
    assert min(after.values()) > max(before.values())


def test_three_tables_are_resolved_through_a_union_view(db):
    load_restaurants(db)
    db.execute("""
        CREATE TABLE permits AS
            SELECT id, upper(name) AS business, address, city, phone FROM guide WHERE id % 2 = 0;
        CREATE VIEW places AS
            SELECT 'guide' AS origin, id, name, address, city, phone FROM guide
            UNION ALL SELECT 'reviews', id, name, address, city, phone FROM reviews
            UNION ALL SELECT 'permits', id, business, address, city, phone FROM permits""")
    match(db, "'places', left_key => 'origin, id'")
    entity = {
        (origin, key): entity_id
        for origin, key, entity_id in rows(
            db,
            """SELECT origin, id, entity_id FROM places
               JOIN zeroer.entities ON task = 'places' AND record_id = (origin, id)::text""",
        )
    }
    assert len(entity) == value(db, "SELECT count(*) FROM places")
    triples = rows(db, "SELECT * FROM truth WHERE left_id % 2 = 0")
    whole = [entity["guide", a] == entity["permits", a] == entity["reviews", b] for a, b in triples]
    assert sum(whole) > 0.7 * len(triples) > 0
    guide = [entity_id for (origin, _), entity_id in entity.items() if origin == "guide"]
    assert len(set(guide)) > 0.95 * len(guide)


def test_a_golden_record_has_the_most_frequent_values(db):
    db.execute("""
        CREATE TABLE a (id int PRIMARY KEY, name text, city text, age int, note text);
        CREATE TABLE b (id int PRIMARY KEY, title text, city text, age numeric, note text);
        INSERT INTO a VALUES (1, 'Ann', ' ', 30, 'b'), (2, 'Anne', NULL, 31, 'a'),
                             (3, 'Bob', '', NULL, NULL);
        INSERT INTO b VALUES (1, 'Ann', 'Oslo', 31, 'c'), (2, 'A', ' ', NULL, NULL)""")
    columns = '{"name": "title", "city": "city", "age": "age", "note": "note"}'
    match(db, f"""'a', 'b', 'false', '{columns}', options => '{{"cardinality": "many_to_many"}}'""")
    for left, right in [(1, 1), (2, 1), (2, 2)]:
        db.execute("SELECT zeroer.decide('a_b', %s, %s, true)", [left, right])
    entity = entities(db, "a_b")
    assert rows(db, "SELECT * FROM zeroer.golden_records('a_b')") == [
        (entity[1], 4, {"name": "Ann", "city": "Oslo", "age": 31, "note": "a"}),
        (entity[3], 1, {"name": "Bob", "city": None, "age": None, "note": None}),
    ]


def test_a_golden_record_prefers_any_value_to_a_placeholder(db):
    db.execute("""CREATE TABLE a (id int PRIMARY KEY, name text, city text, phone text);
        INSERT INTO a VALUES (1, 'Ann', 'N/A', '000-000-0000'), (2, 'Ann', 'N/A', '?'),
                             (3, 'Unknown', '東京', '555-1234')""")
    match(db, "'a', blocking => 'false'")
    db.execute("SELECT zeroer.decide('a', 1, other, true) FROM generate_series(2, 3) other")
    merged = {"name": "Ann", "city": "東京", "phone": "555-1234"}
    assert rows(db, "SELECT record FROM zeroer.golden_records('a')") == [(merged,)]
    unknown_to_sql = "SELECT p FROM unnest(%s::text[]) p WHERE NOT zeroer._is_placeholder(p)"
    assert rows(db, unknown_to_sql, list(PLACEHOLDERS)) == []
