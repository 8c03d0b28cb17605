"""Several feeds in one table: the option source, and what `tasks` and `preview` say of it."""

import json

import pytest

from benchmarks.data.products import offers
from tests.sql_helpers import (
    assert_consistent,
    finish,
    load_people,
    load_restaurants,
    match,
    new_role,
    refused,
    rows,
    value,
)

SHOWN = "SELECT source_column, source_count, sources FROM zeroer.tasks"
KEYED = "'feeds', left_key => 'Feed, id'"


def load_feeds(db):
    """The feed is a part of the key. Only the feed `zagat` has duplicates of its own."""
    load_restaurants(db, 60)
    db.execute(
        """CREATE TABLE feeds AS
           SELECT 'zagat' AS "Feed", * FROM guide UNION ALL SELECT 'fodor', * FROM reviews
           UNION ALL SELECT 'zagat', id + 5000, name, address, city, phone, cuisine
                     FROM (TABLE guide ORDER BY id LIMIT 20) g"""
    )
    return dict(rows(db, 'SELECT "Feed", count(*) FROM feeds GROUP BY 1'))


def options(**given):
    return f"options => '{json.dumps(given)}'"


def test_a_run_finds_the_column_unless_told_that_there_is_none(db):
    load_people(db, offers(seed=3).sampled(1200).stacked("c7"))
    sizes = dict(rows(db, "SELECT c7, count(*) FROM people GROUP BY 1"))
    match(db, "'people'")
    ((column, count, sources),) = rows(db, SHOWN)
    assert (column, count, {s["name"]: s["rows"] for s in sources}) == ("c7", 2, sizes)
    match(db, f"'people', {options(source=None)}")
    assert rows(db, SHOWN) == [(None, None, None)]


@pytest.mark.parametrize(
    ("arguments", "more"),
    [
        (KEYED, {}),
        (f"""{KEYED}, columns => '["name", "address", "phone"]'""", {"execution": "worker"}),
        (f"""{KEYED}, columns => '["feed", "name", "address", "phone"]'""", {}),
        (KEYED, {"must_agree": ["city"]}),
    ],
)
def test_a_named_column_serves_wherever_it_stands(db, arguments, more):
    sizes = load_feeds(db)
    arguments += ", " + options(source="feed", **more)
    previewed = rows(db, f"SELECT item, subject, value FROM zeroer.preview({arguments})")
    assert ("source column", "Feed", 2) in previewed
    assert {name: size for item, name, size in previewed if item == "source"} == sizes
    assert ("column pair", "Feed", None) not in previewed

    match(db, arguments)
    ((column, count, (zagat, fodor)),) = rows(db, SHOWN)
    assert (column, count, zagat["name"], zagat["rows"]) == ("Feed", 2, "zagat", sizes["zagat"])
    assert zagat["own_duplicates"] == pytest.approx(40 / sizes["zagat"], abs=0.05)
    assert fodor["own_duplicates"] < 0.05
    assert "Feed" not in value(db, "SELECT compared FROM zeroer.tasks")
    said = value(db, "SELECT summary || warnings::text FROM zeroer.runs")
    assert '"Feed" names the source' in said and "zagat" not in said

    db.execute("""INSERT INTO feeds SELECT 'yelp', id, name, address, city, phone, cuisine
                  FROM guide ORDER BY id DESC LIMIT 1""")
    finish(db, "zeroer.refresh('feeds')")
    assert value(db, "SELECT kind FROM zeroer.runs ORDER BY run_id DESC") == "refresh"
    assert rows(db, "SELECT FROM zeroer.matches WHERE left_id || right_id LIKE '%yelp%'")


@pytest.mark.plpython
def test_a_column_that_is_copied_only_for_its_sources_describes_no_row(db):
    load_feeds(db)
    match(db, f"{KEYED}, {options(source='feed')}")
    assert "Feed" not in value(db, "SELECT record FROM zeroer.golden_records('feeds')")
    found = """SELECT l.record_id = ("Feed", id)::text FROM (TABLE feeds LIMIT 1) f,
               zeroer.lookup('feeds', to_jsonb(f)) l"""
    assert (True,) in rows(db, found)
    refused(db, """SELECT zeroer.lookup('feeds', '{"Feed": "zagat"}')""", "22023", "none of")


def test_a_rule_may_name_the_column_too(db):
    load_feeds(db)
    db.execute("""UPDATE feeds SET id = id + 1000 WHERE "Feed" = 'fodor'""")
    match(db, f"'feeds', {options(source='feed', must_differ=['feed'])}")
    assert [source["own_duplicates"] for source in rows(db, SHOWN)[0][2]] == [0, 0]
    assert_consistent(db, "feeds")
    db.execute(f"SELECT zeroer.create_task('feeds', {options(must_differ=['feed'])})")
    refused(db, "SELECT zeroer.refresh('feeds')", "55000", "changed")


def test_names_are_shown_to_those_who_see_the_whole_copy_until_they_are_forgotten(db):
    def names(reader):
        return [source["name"] for source in rows(reader, SHOWN)[0][2]]

    with new_role(db, "owner") as owner, new_role(db, "reader") as reader:
        load_feeds(owner)
        owner.execute("INSERT INTO feeds VALUES ('ada.example', 1, 'Chez Ada')")
        match(owner, f"{KEYED}, {options(source='feed')}")
        owner.execute("SELECT zeroer.share('feeds', %s)", [reader.info.user])
        assert names(reader) == ["zagat", "fodor", "ada.example"]
        forget = """SELECT zeroer.forget('feeds', 'left', ("Feed", min(id))::text)
                    FROM feeds GROUP BY "Feed" """
        assert rows(owner, forget) == [(True,)] * 3
        assert names(reader) == ["zagat", "fodor", None]
        assert "ada." not in value(db, "SELECT r::text FROM zeroer._result r")

        owner.execute("ALTER TABLE feeds ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY")
        assert names(owner) == names(reader) == [None] * 3


def test_a_column_that_cannot_name_the_sources_is_refused(db):
    load_feeds(db)
    db.execute("ALTER TABLE feeds ADD photo bytea")
    for arguments, source, sqlstate, words in [
        (KEYED, 7, "22023", "invalid value 7"),
        (KEYED, "shop", "42703", '"shop" does not exist'),
        (KEYED, "photo", "42804", "bytea"),
        (f"""{KEYED}, columns => '["city"]'""", "city", "22023", "nothing to compare"),
        ("'guide', 'reviews'", "city", "22023", "for one table"),
    ]:
        call = f"SELECT zeroer.create_task({arguments}, {options(source=source)})"
        refused(db, call, sqlstate, words)
