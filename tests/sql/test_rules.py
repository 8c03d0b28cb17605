"""must_agree, must_differ and same_if_equal in full runs."""

import json

import psycopg
import pytest

from tests.rule_helpers import (
    ANN,
    BEN,
    CLEO,
    COMPARED,
    assert_cardinality_holds,
    create,
    explained,
    groups,
    insert,
    refresh,
    run,
    strangers,
)
from tests.sql_helpers import finish, matches, new_role, notices_of, refused, rows, value
from zeroer_pg.client import Client
from zeroer_pg.install import install

LINK = "'ours', 'theirs'"
NOBODY = (None, None, None)


@pytest.mark.parametrize("execution", ["auto", "worker"])
def test_must_agree_holds_through_a_row_without_a_value(db, execution):
    ssns = ["123-45-6789", "N/A", "987654321", "123 45 6789", "987-65-4321"]
    create(db, "people", {key: (*ANN, ssn) for key, ssn in enumerate(ssns, 1)})
    run(db, execution=execution)
    assert groups(db) == [[1, 2, 3, 4, 5]]
    others = [pair for pair in matches(db, "t") if int(pair[0]) >= 1000]

    run(db, execution=execution, must_agree=["SSN"])
    assert groups(db) == [[1, 2, 4], [3, 5]]
    assert [pair for pair in matches(db, "t") if int(pair[0]) >= 1000] == others
    assert explained(db, 3, 1) == {"(must_agree ssn)": ("987654321", "123456789")}
    assert explained(db, 2, 3) == {"(must_agree ssn)": (None, "987654321")}
    assert explained(db, 1, 4) == {}
    assert "ssn" not in value(db, "SELECT compared FROM zeroer.tasks")


@pytest.mark.parametrize(
    ("one", "other", "are_equal"),
    [
        (" Ann@Example.org ", "ann@example.org", True),
        ("a.nn@example.org", "ann@example.org", False),
        ("+44 (20) 7946-0001", "442079460001", True),
        ("ÉMILE-Ж", "émile ж", True),
        ("12.50", "12.5", True),
        ("0.00", "0", True),
        ("1.25", "12.5", False),
        ("-5", "5", False),
        ("A+", "A-", False),
        ("n/a", "N/A", False),
        ("000-00-0000", "000-00-0000", False),
        ("none@none.com", "none@none.com", False),
        ("1900-01-01", "1900-01-01", False),
        ("", "", False),
    ],
)
def test_what_is_equal(db, one, other, are_equal):
    sql = value(db, """SELECT zeroer._rule_value_sql('{"name": "c"}', 'c')""")
    found = rows(db, f"SELECT {sql} FROM unnest(%s::text[]) c", [one, other])
    assert (found[0] == found[1] != (None,)) == are_equal


def test_must_differ_on_a_part_of_the_key(db):
    create(db, "people", {1: ANN, 2: ANN})
    db.execute("""CREATE VIEW stacked AS SELECT origin, id, name, street, city
                  FROM (SELECT id, name, street, city FROM people) p,
                       unnest('{a-1,a1,NA}'::text[]) origin""")
    run(db, "'stacked'", """left_key => '"origin", "id"'""", must_differ=["origin"])
    query = """SELECT DISTINCT count(*), count(DISTINCT split_part(record_id, ',', 1))
               FROM zeroer.entities GROUP BY entity_id"""
    assert rows(db, query) == [(3, 3)]


def test_a_column_that_must_differ_is_no_evidence(db):
    create(db, "people", {key: (*ANN, None, None, o) for key, o in enumerate("aAb", 1)})
    run(db, more="", must_differ=["origin"])
    assert groups(db) == [[1, 3]]
    assert "origin" not in value(db, "SELECT compared FROM zeroer.tasks")
    assert list(explained(db, 2, 3)) == ["(must_differ origin)"]


@pytest.mark.parametrize("blocking", ["NULL", "'l.city = r.city'", "'false'"])
def test_equal_values_match_unless_another_rule_forbids_it(db, blocking):
    special = {
        1: (*ANN, "1", "Home@example.org"),
        2: (*BEN, None, "home@example.org"),
        3: (*CLEO, "2", "home@example.org"),
        4: (*NOBODY, None, "b@example.org"),
        5: (*NOBODY, None, "b@example.org"),
        6: (*strangers(1, 6)[0], None, "unknown"),
        7: (*strangers(1, 7)[0], None, "unknown"),
    }
    create(db, "people", special)
    more = f"columns => '{COMPARED}', blocking => {blocking}"
    run(db, more=more, must_agree=["ssn"], same_if_equal=["email"])
    assert groups(db) in ([[1, 2], [4, 5]], [[2, 3], [4, 5]])
    assert explained(db, 4, 5) == {"(same_if_equal email)": ("b@example.org",) * 2}
    assert list(explained(db, 1, 3)) == ["(must_agree ssn)"]

    insert(db, "people", {8: (*NOBODY, None, "B@example.org")})
    refresh(db)
    assert [4, 5, 8] in groups(db)
    assert list(explained(db, 4, 8)) == ["(same_if_equal email)"]


def test_equal_values_match_where_nothing_else_can_be_compared(db):
    db.execute("""CREATE TABLE people AS SELECT id, NULL::text AS name, id / 2 AS account
                  FROM generate_series(1, 5) id""")
    run(db, more="""columns => '["name"]'""", same_if_equal=["account"])
    assert groups(db) == [[2, 3], [4, 5]]


def test_a_value_in_very_many_rows_is_a_filler(db):
    crowd = {
        key: (*row, None, "shop@example.org") for key, row in enumerate(strangers(1100, 5), 2000)
    }
    create(
        db, "people", crowd | {1: (*ANN, None, "a@example.org"), 2: (*BEN, None, "a@example.org")}
    )
    run(db, same_if_equal=["email"])
    insert(db, "people", {3: (*CLEO, None, "shop@example.org")})
    refresh(db)
    assert groups(db) == [[1, 2]]
    assert len(matches(db, "t")) < 60
    for (warnings,) in rows(db, "SELECT warnings FROM zeroer.runs"):
        assert any("fillers" in warning and "shop@" not in warning for warning in warnings)


def test_copies_that_leave_a_huge_entity_stay_together(db):
    create(db, "people", {key: (*ANN, str(key % 2)) for key in range(2000, 3100)})
    run(db, must_agree=["ssn"])
    query = "SELECT count(*) FROM zeroer.entities WHERE record_id::int >= 2000 GROUP BY entity_id"
    assert rows(db, query) == [(550,), (550,)]


@pytest.mark.parametrize(
    ("entry", "columns"),
    [(["ssn", "tax_id"], COMPARED), ("ssn", '["name", "street", "city", ["ssn", "tax_id"]]')],
)
def test_a_link_gives_a_row_the_partner_that_agrees(db, entry, columns):
    create(db, "ours", {1: (*ANN, "11"), 2: (*BEN, "33")}, seed=1)
    misspelt = ("anabel kowalczyk", *ANN[1:], "11")
    create(db, "theirs", {1: (*ANN, "22"), 2: misspelt, 3: (*BEN, "44")}, seed=2)
    db.execute("ALTER TABLE theirs RENAME ssn TO tax_id")
    run(db, LINK, f"columns => '{columns}'", must_agree=[entry], cardinality="one_to_one")
    assert groups(db) == [[-2, 1]]
    assert explained(db, 1, 1) == {"(must_agree ssn)": ("11", "22")}

    insert(db, "theirs", {4: (*BEN, "55"), 5: (*BEN, "33")})
    refresh(db)
    assert groups(db) == [[-5, 2], [-2, 1]]


@pytest.mark.parametrize("cardinality", ["one_to_one", "auto"])
def test_only_a_declared_cardinality_limits_equal_values(db, cardinality):
    create(db, "ours", {1: (*ANN, None, "a@example.org"), 2: (*BEN, None, "b@example.org")}, seed=1)
    theirs = {
        1: (*CLEO, None, "a@example.org"),
        2: (*ANN, None, "a@example.org"),
        3: BEN,
        4: (*strangers(1, 4)[0], None, "b@example.org"),
    }
    create(db, "theirs", theirs, seed=2)
    run(db, LINK, same_if_equal=["email"], cardinality=cardinality)
    is_declared = cardinality != "auto"
    assert groups(db) == [[-4, 2], [-2, 1] if is_declared else [-2, -1, 1]]
    assert assert_cardinality_holds(db) == ("one_to_one" if is_declared else "one_to_many")
    assert list(explained(db, 2, 3)) == ["(same_if_equal email)"]

    db.execute("DELETE FROM theirs WHERE id IN (2, 4)")
    refresh(db)
    assert groups(db) == [[-3, 2], [-1, 1]]


def test_a_lookup_leaves_out_the_rows_that_a_rule_forbids(db, dsn):
    create(db, "people", {1: (*ANN, "1-1"), 2: (*ANN, "22"), 3: ANN})
    run(db, must_agree=["ssn"])
    record = dict(zip(json.loads(COMPARED), ANN, strict=True))
    with Client(dsn) as client:
        assert sorted(client.lookup("t", record | {"ssn": 11}).record_id) == ["1", "3"]
        assert sorted(client.lookup("t", record).record_id) == ["1", "2", "3"]


def test_an_ordinary_role_sees_a_rules_values_only_while_it_may_read_them(db):
    create(db, "people", {1: (*ANN, "1"), 2: (*ANN, "2")})
    with new_role(db, "clerk") as clerk:
        role = clerk.info.user
        db.execute(f"GRANT SELECT (id, name, street, city, ssn) ON people TO {role}")
        run(clerk, must_agree=["ssn"])
        assert explained(clerk, 1, 2) == {"(must_agree ssn)": ("1", "2")}
        refused(clerk, "SELECT zeroer.decide('t', 1, 2, true)", "23514", "must_agree")
        db.execute(f"REVOKE SELECT (ssn) ON people FROM {role}")
        assert list(explained(clerk, 1, 2).values()) == [(None, None)]
        refused(clerk, "SELECT zeroer.run('t')", "42501", "ssn")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_other_encodings_and_types(server, db, encoding):
    name = f"{db.info.dbname}_{encoding.lower()}"
    db.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    dsn = psycopg.conninfo.make_conninfo(server.dsn, dbname=name, client_encoding="UTF8")
    install(dsn, server.python_paths)
    with psycopg.connect(dsn, autocommit=True) as other:
        create(other, "people", {1: (*ANN, "1", "Zoë"), 2: (*BEN, "1.0", "zoë"), 3: (*ANN, "2")})
        other.execute("ALTER TABLE people ALTER ssn TYPE numeric USING ssn::numeric, ADD born date")
        run(other, must_agree=["ssn", "born"], same_if_equal=["email"])
        other.execute("INSERT INTO people (id, email) VALUES (4, 'ZOë')")
        refresh(other)
        assert groups(other) == [[1, 2, 4]]
    db.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_bad_rules_are_refused(db):
    create(db, "people", {})
    db.execute("CREATE TABLE others AS SELECT id, name FROM people")
    for tables, options, sqlstate, words in [
        ("'people'", {"must_agree": "ssn"}, "22023", "invalid value"),
        ("'people'", {"must_agree": [1]}, "22023", "invalid value"),
        ("'people'", {"must_agree": [["ssn"]]}, "22023", "invalid value"),
        ("'people'", {"must_agree": [["ssn", None]]}, "22023", "invalid value"),
        ("'people'", {"must_agree": [["ssn", "email"]]}, "22023", "one table"),
        ("'people'", {"must_differ": ["nothing"]}, "42703", "nothing"),
        ("'people', 'others'", {"same_if_equal": ["email"]}, "42703", "public.others"),
        ("'others'", {"must_differ": ["name"]}, "22023", "no column to compare"),
        ("'people'", {"must_agree": ["ssn"], "method": "paper"}, "0A000", "paper"),
    ]:
        call = f"SELECT zeroer_match({tables}, options => '{json.dumps(options)}')"
        refused(db, call, sqlstate, words)


def test_a_new_rule_needs_a_full_run(db):
    create(db, "people", {})
    run(db, must_agree=[])
    db.execute(f"""SELECT zeroer.create_task('people', name => 't', columns => '{COMPARED}',
                                             options => '{{"must_agree": ["ssn"]}}')""")
    refused(db, "SELECT zeroer.refresh('t')", "55000", "cannot refresh")


def test_one_match_is_announced_in_the_singular(db):
    db.execute("CREATE TABLE people AS SELECT id, 'ann lee' AS name FROM generate_series(1, 2) id")
    heard = notices_of(db)
    finish(db, """zeroer_match('people', options => '{"same_if_equal": ["name"]}')""")
    assert "task 'people': 1 match among 1 candidate" in heard


def test_a_deduplication_may_compare_the_column_of_a_rule(db):
    create(db, "people", {1: (*ANN, "11"), 2: (*ANN, "22"), 3: (*ANN, "11")})
    run(db, more="""columns => '["name", "street", "city", "ssn"]'""", must_agree=["ssn"])
    assert groups(db) == [[1, 3]]
