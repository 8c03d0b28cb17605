"""Tables of events, the option `entity`, and fillers under `same_if_equal`."""

import pytest

from tests.sql_helpers import finish, match, matches, refused, rows, value


def pairs(db):
    return sorted((int(left), int(right)) for left, right, _ in matches(db, "t"))


@pytest.fixture
def charges(db):
    db.execute("""
        CREATE TABLE charges (id integer PRIMARY KEY, merchant text, amount numeric(8, 2),
                              charged_at timestamptz);
        INSERT INTO charges
        SELECT n, (ARRAY['Blue Cafe', 'Hill Fuel', 'Corner Books'])[1 + n % 3], 5 + n % 4,
               timestamptz '2024-03-01 08:00+00' + n * interval '47 minutes'
        FROM generate_series(1, 120) n;
        INSERT INTO charges
        SELECT id + 200, merchant, amount, charged_at + interval '20 seconds'
        FROM charges WHERE id <= 3""")


def test_a_run_and_a_refresh_find_what_was_charged_twice(db, charges):
    match(db, "'charges', name => 't'")
    assert pairs(db) == [(1, 201), (2, 202), (3, 203)]
    assert "within 1 minute" in value(db, "SELECT summary FROM zeroer.runs")
    db.execute("""INSERT INTO charges SELECT new, merchant, amount, charged_at + later::interval
                  FROM charges, (VALUES (300, '45 s'), (301, '1 hour')) v (new, later)
                  WHERE id = 50""")
    finish(db, "zeroer.refresh('t')")
    assert pairs(db) == [(1, 201), (2, 202), (3, 203), (50, 300)]


def test_the_option_names_what_is_sought(db, charges):
    match(db, """'charges', name => 't', options => '{"entity": "merchant"}'""")
    assert value(db, "SELECT count(DISTINCT entity_id) FROM zeroer.entities") == 3
    refused(db, """SELECT zeroer_match('charges', options => '{"entity": 1}')""", "22023", "entity")


@pytest.mark.plpython
def test_the_preview_says_how_rows_are_read(db, charges):
    [(detail,)] = rows(db, "SELECT detail FROM zeroer.preview('charges') WHERE item = 'reading'")
    assert "read as events" in detail


def test_same_if_equal_skips_and_reports_fillers(db):
    db.execute("""
        CREATE TABLE hosts AS
        SELECT n AS id, translate(left(md5(n::text), 12), '0123456789', 'ghijklmnop') AS name, CASE
            WHEN n <= 3 THEN 'To be filled by O.E.M.' WHEN n <= 20 THEN 'Not Entered'
            WHEN n <= 22 THEN 'CZC4410XYZ' ELSE upper(left(md5((-n)::text), 10)) END AS serial
        FROM generate_series(1, 80) n;
        ALTER TABLE hosts ADD PRIMARY KEY (id)""")
    match(db, """'hosts', name => 't', options => '{"same_if_equal": ["serial"]}'""")
    db.execute("INSERT INTO hosts VALUES (81, 'printer', 'Not Entered')")
    finish(db, "zeroer.refresh('t')")
    assert pairs(db) == [(21, 22)]
    for (warnings,) in rows(db, "SELECT warnings FROM zeroer.runs"):
        assert any("fillers" in warning for warning in warnings)
