import json

import pandas as pd
import pytest

import zeroer_pg
from tests.sql_helpers import finish, match, new_role, notices_of, refused, rows, value

RULES = {
    "survivor": "origin = 'crm' DESC, seen DESC",
    "columns": {
        "name": "longest",
        "Phone": {"first": "seen DESC"},
        "seen": "least",
        "score": "greatest",
        "points": "sum",
        "tags": "all",
        "origin": "all",
        "note": "survivor",
        "street": {"first": "seen DESC"},
    },
    "together": [["street", "city"]],
}


def declare(db, survivorship):
    db.execute(
        """SELECT zeroer.create_task('people', columns => '["name"]', blocking => 'false',
                                     options => %s)""",
        [json.dumps({"survivorship": survivorship})],
    )


def golden(db, arguments=""):
    query = f"SELECT record FROM zeroer.golden_records('people'{arguments}) ORDER BY size DESC"
    return [record for (record,) in rows(db, query)]


@pytest.fixture
def people(db):
    """Rows 1 to 3 are one entity."""
    db.execute("""
        CREATE TABLE people (id int PRIMARY KEY, name text, phone text, origin text, seen date,
            score int, points numeric, tags text[], note text, street text, city text, tier text);
        INSERT INTO people VALUES
        (1, 'Ann Lee', '111', 'web', '2020-01-01', 7, 1.5, '{a,b}', 'x', '1 Elm St', 'Rye', 'tin'),
        (2, 'Ann B. Lee', '222', 'crm', '2022-01-01', 99999, NULL, NULL, NULL, NULL, 'Rye', 'gold'),
        (3, 'Ann Lee', 'N/A', 'web', '2024-01-01', 8, 2, '{b,c}', 'y', '9 Oak St', NULL, 'tin'),
        (4, 'Bo Yu', '444', 'web', NULL, NULL, 4, '{z}', NULL, NULL, NULL, NULL)""")
    match(db, """'people', columns => '["name"]', blocking => 'false'""")
    db.execute("SELECT zeroer.decide('people', 1, other, true) FROM generate_series(2, 3) other")
    return db


def test_each_column_follows_its_rule(people):
    declare(people, RULES)
    ann, bo = golden(people, ", all_columns => true")
    assert ann == {
        "id": 2,
        "name": "Ann B. Lee",
        "phone": "222",
        "origin": ["crm", "web"],
        "seen": "2020-01-01",
        "score": 99999,
        "points": 3.5,
        "tags": ["b", "c", "a"],
        "note": None,
        "street": "9 Oak St",
        "city": None,
        "tier": "tin",
    }
    assert (bo["id"], bo["origin"], bo["tags"], bo["points"]) == (4, ["web"], ["z"], 4)
    assert golden(people)[0] == {name: ann[name] for name in ann if name != "tier"}


def test_an_ordering_replaces_the_default_rule_but_not_the_survivor(people):
    declare(people, {"default": {"first": "score DESC"}})
    for arguments, tier in [(", true", "gold"), (", 'seen DESC', true", "tin")]:
        ann = golden(people, arguments)[0]
        assert (ann["id"], ann["tier"]) == (1, tier)


def test_origins_name_the_rows_that_gave_each_value(people):
    declare(people, RULES)
    query = """SELECT column_name, array_agg(record_id::int ORDER BY record_id)
               FROM zeroer.golden_origins('people')
               WHERE (record_id = '4') = %s GROUP BY 1"""
    origins = dict(rows(people, query, False))
    assert (origins["id"], origins["street"], origins["seen"]) == ([2], [3], [1])
    assert (origins["points"], origins["origin"]) == ([1, 3], [1, 2, 3])
    assert "city" not in origins
    declare(people, {})
    assert dict(rows(people, query, True))["phone"] == [4]


def test_is_first_marks_the_survivor_and_a_new_option_needs_no_run(people):
    declare(people, RULES)
    people.execute("SELECT zeroer.create_entity_view('people', 'resolved')")
    assert rows(people, "SELECT id FROM resolved WHERE is_first ORDER BY 1") == [(2,), (4,)]
    heard = notices_of(people)
    declare(people, {"survivor": "id DESC"})
    assert any("is_first in view public.resolved" in notice for notice in heard)
    assert golden(people)[0]["id"] == 3


def test_runs_and_refreshes_ignore_the_option(people):
    match(people, "'people', name => 'whole'")
    options = json.dumps({"survivorship": RULES})
    people.execute("SELECT zeroer.create_task('people', name => 'whole', options => %s)", [options])
    finish(people, "zeroer.refresh('whole')")
    finish(people, "zeroer.run('whole')")
    assert value(people, "SELECT bool_and(status = 'succeeded') FROM zeroer.runs")


def test_a_link_can_prefer_a_table(db):
    db.execute("""CREATE TABLE a AS SELECT 1 AS id, 'Ann Lee' AS name;
                  CREATE TABLE b AS SELECT 8 AS id, 'A. Lee' AS title UNION SELECT 9, 'Ann'""")
    survivorship = {"survivor": "title DESC", "columns": {"title": {"first": "source DESC, title"}}}
    options = json.dumps({"survivorship": survivorship, "cardinality": "one_to_many"})
    match(db, f"""'a', 'b', columns => '{{"name": "title"}}', options => '{options}'""")
    db.execute("SELECT zeroer.decide('a_b', 1, id, true) FROM b")
    db.execute("SELECT zeroer.create_entity_view('a_b', 'resolved', 'right')")
    record = value(db, "SELECT record FROM zeroer.golden_records('a_b')")
    assert record == {"id": 1, "right_id": 9, "name": "A. Lee"}
    assert rows(db, "SELECT id FROM resolved WHERE is_first") == [(9,)]


def test_mistakes_are_named_when_the_task_is_declared(people):
    for survivorship, sqlstate, words in [
        ([], "22023", "not an object"),
        ({"survivr": "id"}, "22023", "survivr"),
        ({"default": "sum"}, "22023", "default"),
        ({"columns": {"name": "newest"}}, "22023", "not a rule"),
        ({"columns": {"name": None}}, "22023", "not a rule"),
        ({"columns": {"name": {"first": 1}}}, "22023", "not a rule"),
        ({"columns": {"nam": "longest"}}, "42703", "nam"),
        ({"columns": {"id": "least"}}, "22023", "a key has a rule"),
        ({"survivor": "pg_sleep(1)"}, "22023", "not an ordering"),
        ({"survivor": "id; DROP TABLE people"}, "22023", "not an ordering"),
        ({"default": {"first": "age"}}, "42703", "age"),
        ({"together": ["street", "city"]}, "22023", "together"),
        ({"together": [["street", "city"], ["city", "note"]]}, "22023", "two lists"),
        ({"together": [["street", "city"]], "columns": {"city": "least"}}, "22023", "one row"),
    ]:
        options = json.dumps({"survivorship": survivorship})
        refused(
            people, f"SELECT zeroer.create_task('people', options => '{options}')", sqlstate, words
        )
    declare(people, {"columns": {"name": "sum"}})
    refused(people, "SELECT zeroer.golden_records('people')", "22023", "no number")


def test_a_reader_must_ask_for_the_tables_to_be_read(people):
    declare(people, RULES)
    with new_role(people, "reader") as reader:
        people.execute("SELECT zeroer.share('people', %s)", [reader.info.user])
        people.execute(f"GRANT SELECT ON people TO {reader.info.user}")
        refused(reader, "SELECT zeroer.golden_records('people')", "42501", "survivorship")
        assert golden(reader, ", false") == golden(people)


def test_a_frame_is_merged_by_the_same_rules():
    frame = pd.DataFrame(
        {
            "id": [9, 10, 11],
            "ssn": ["123-45-6780", "123-45-6780", "987-65-4320"],
            "Name": ["Ann Lee", "Ann B. Lee", "Bo Yu"],
            "Seen": ["2 May 2020", "1 June 2020", "3 July 2020"],
            "points": [9, 10, 5],
        }
    )
    survivorship = {"survivor": "Seen DESC", "columns": {"Name": "all", "points": "sum"}}
    options = {"same_if_equal": ["ssn"], "survivorship": survivorship}
    merged = zeroer_pg.match(frame, options=options).golden_records
    assert merged[["id", "Name", "points"]].to_numpy().tolist() == [
        [10, "Ann B. Lee; Ann Lee", 19],
        [11, "Bo Yu", 5],
    ]
