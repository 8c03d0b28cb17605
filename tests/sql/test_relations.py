"""Names, keys and changes of the relations that people have, beyond test_sources.py."""

import psycopg
import pytest

from tests.sql_helpers import load_restaurants, match, matches, refused, rows, value
from tests.table_helpers import f1, paired, pairs
from zeroer_pg.install import install


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db)


def test_any_name_will_do_for_a_column(db):
    expected = pairs(db, match(db))
    names = ["select", "Ünï 名'); --", "n" * 63, '%s "$1" \\', "whole record"]
    for table in ("guide", "reviews"):
        db.execute(f'ALTER TABLE {table} RENAME id TO "Order By"')
        for old, new in zip(["name", "address", "city", "phone", "cuisine"], names, strict=True):
            quoted = new.replace('"', '""')
            db.execute(f'ALTER TABLE {table} RENAME {old} TO "{quoted}"')
    task = match(db)
    assert pairs(db, task) == expected
    assert list(paired(db, task)) == [f"{name}={name}" for name in names]
    db.execute("SELECT zeroer.create_view('guide_reviews', 'shown')")
    assert value(db, "SELECT count(*) FROM shown") == len(expected)
    assert rows(db, """SELECT FROM zeroer.preview('guide', 'reviews', 'l."select" = r."select"')""")


def test_one_table_name_in_two_schemas(db):
    expected = matches(db, match(db))
    db.execute("""CREATE SCHEMA old; CREATE TABLE old.places AS TABLE guide;
        CREATE SCHEMA new; CREATE TABLE new.places AS TABLE reviews""")
    assert matches(db, match(db, "'old.places', 'new.places'")) == expected
    assert match(db, "'old.places'") != match(db, "'new.places'")


def test_ids_that_overlap_between_the_tables_mean_nothing(db):
    expected = pairs(db, match(db))
    offset = value(db, "SELECT min(id) - 1 FROM reviews")
    db.execute(f"CREATE TABLE same AS TABLE reviews; UPDATE same SET id = id - {offset}")
    task = match(db, "'guide', 'same'")
    assert pairs(db, task) == {(left, right - offset) for left, right in expected}
    assert value(db, "SELECT count(*) FROM zeroer.entities WHERE task = %s", task) == value(
        db, "SELECT (SELECT count(*) FROM guide) + count(*) FROM same"
    )


def test_text_keys_keep_their_exact_spelling(db):
    keys = ["", " ", "a", "A", "a ", "007", "7", "NULL", "(1,2)", 'x"y\\', "é\n\x1f"]
    db.execute("CREATE TABLE coded (code text PRIMARY KEY, name text, address text)")
    db.execute(
        """INSERT INTO coded SELECT code, name, address
           FROM unnest(%s::text[]) WITH ORDINALITY k (code, id) JOIN guide USING (id)""",
        [keys],
    )
    task = match(db, "'coded', 'guide'")
    assert {(left, right) for left, right, _ in matches(db, task)} == {
        (key, str(place)) for place, key in enumerate(keys, 1)
    }


def test_an_altered_source_runs_or_fails_without_losing_the_result(db):
    before = matches(db, match(db, """'guide', 'reviews', columns => '["name", "address"]'"""))
    db.execute("ALTER TABLE guide RENAME address TO street")
    refused(db, "SELECT zeroer.run('guide_reviews')", "42703", '"address" does not exist')
    db.execute("ALTER TABLE guide RENAME street TO address; ALTER TABLE reviews DROP id")
    refused(db, "SELECT zeroer.run('guide_reviews')", "42P16", "has no key")
    assert matches(db) == before


def test_results_do_not_depend_on_the_session(db):
    dated = """id, name, date '1990-01-01' + ascii(name) * length(name) AS opened,
        timestamptz '2020-01-01 23:30+00' + ascii(address) * interval '1 day' AS inspected"""
    db.execute(f"""CREATE TABLE a AS SELECT {dated} FROM guide;
        CREATE TABLE b AS SELECT {dated} FROM reviews""")
    arguments = "'public.a', 'public.b', 'l.inspected::date::text = r.inspected::date::text'"
    expected = matches(db, match(db, arguments))
    db.execute("""CREATE SCHEMA other; CREATE TABLE other.a (); SET search_path = other, public;
        SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Pacific/Auckland'""")
    assert matches(db, match(db, arguments)) == expected != []


@pytest.mark.parametrize("execution", ["auto", "worker"])
def test_a_sql_ascii_database_may_mix_encodings(server, db, execution):
    name = f"{db.info.dbname}_mixed"
    db.execute(f"CREATE DATABASE {name} ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    dsn = psycopg.conninfo.make_conninfo(server.dsn, dbname=name, client_encoding="UTF8")
    install(dsn, server.python_paths)
    with psycopg.connect(dsn, autocommit=True) as other:
        load_restaurants(other)
        call = f"""'guide', 'reviews', options => '{{"execution": "{execution}"}}'"""
        expected = matches(other, match(other, call))
        other.execute(r"""UPDATE guide SET name = replace(name, 'e', 'é');
            UPDATE reviews SET name = replace(name, 'e', convert_from('\xe9', 'SQL_ASCII'))""")
        assert matches(other, match(other, call)) == expected
        assert f1(other, "guide_reviews") > 0.9
