"""Arrays, synonyms and dates as serial numbers, in runs, refreshes and lookups."""

from benchmarks.data import people
from tests.rule_helpers import ANN, BEN, create, groups, insert, refresh, run
from tests.sql_helpers import load_people, load_restaurants, match, refused, rows, value
from zeroer_pg import Client


def similarity(db, left, right, attribute):
    query = "SELECT similarity FROM zeroer.explain('t', %s::int, %s::int) WHERE attribute = %s"
    return value(db, query, left, right, attribute)


def test_an_array_is_a_set_and_a_serial_number_a_date_in_a_refresh_too(db):
    create(db, "people", {1: ANN})
    db.execute("""ALTER TABLE people ADD phones text[], ADD born text;
        UPDATE people SET born = 20000 + abs(hashtext(name)) % 15000, phones = ARRAY[
            '+1 212 ' || 1000000 + abs(hashtext(name)) % 9000000,
            '+1 646 ' || 1000000 + abs(hashtext(street)) % 9000000]""")
    run(db, more="""columns => '["name", "street", "phones", "born"]'""")
    db.execute("""INSERT INTO people (id, name, street, phones, born)
        SELECT 2, name, street, ARRAY['+1 305 5550100', phones[2]], date '1899-12-30' + born::int
        FROM people WHERE id = 1""")
    refresh(db)
    assert groups(db) == [[1, 2]]
    assert similarity(db, 1, 2, "phones") == similarity(db, 1, 2, "born") == 1


def test_synonyms_hold_in_a_refresh_too(db):
    create(db, "people", {1: ANN, 2: ("nan kowalczyk", ANN[1], "sunshine coast"), 3: BEN})
    run(db, synonyms={"nan": "annabel", "city": {"Sunshine Coast": ["Eastbourne"]}})
    assert similarity(db, 1, 2, "name") == similarity(db, 1, 2, "city") == 1
    insert(db, "people", {4: (*ANN[:2], "SUNSHINE COAST")})
    refresh(db)
    assert groups(db) == [[1, 2, 4]] and similarity(db, 1, 4, "city") == 1
    for wrong in ('["a"]', '{"a": 1}', '{"a": {"b": {"c": "d"}}}'):
        query = f"""SELECT zeroer.create_task('people', options => '{{"synonyms": {wrong}}}')"""
        refused(db, query, "22023")


def test_a_lookup_finds_the_only_bearer_of_a_full_name(db, dsn):
    load_people(db, people(2000))
    match(db, "'people'")
    alone = rows(
        db,
        """SELECT min(id)::text, first_name, surname FROM people
           WHERE length(first_name) > 2 AND surname IS NOT NULL
           GROUP BY first_name, surname HAVING count(*) = 1 ORDER BY min(id) LIMIT 20""",
    )
    with Client(dsn) as client:
        found = [
            key in set(client.lookup("people", {"first_name": given, "surname": last})["record_id"])
            for key, given, last in alone
        ]
        assert sum(found) >= 19
        namesake = {"first_name": alone[0][1], "surname": alone[0][2], "birth_date": "1901-02-03"}
        assert client.lookup("people", namesake | {"city": "Qwxz", "street": "0 Zzyzx"}).empty


def test_a_lookup_finds_the_only_firm_of_a_name(db, dsn):
    load_restaurants(db, 300)
    db.execute("ALTER TABLE guide RENAME name TO company")
    match(db, """'guide', options => '{"roles": {"company": "company"}}'""")
    alone = "SELECT min(id)::text, company FROM guide GROUP BY 2 HAVING count(*) = 1 ORDER BY 1"
    with Client(dsn) as client:
        found = [
            key in set(client.lookup("guide", {"company": name})["record_id"])
            for key, name in rows(db, f"{alone} LIMIT 20")
        ]
    assert sum(found) >= 19
