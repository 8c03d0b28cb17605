"""What the tests of merging share."""

import pytest
from psycopg.rows import namedtuple_row

from tests.sql_helpers import match, rows

PEOPLE = """
    CREATE TABLE people (id int PRIMARY KEY, name text, email text UNIQUE, phone text);
    INSERT INTO people VALUES
        (1, 'Ann Lee', NULL, '111'), (2, 'Ann B. Lee', 'ann@example.com', NULL),
        (3, 'Bo Yu', 'bo@example.com', '333'), (4, 'Bo Yu', NULL, '333'),
        (5, 'Cy Ng', NULL, NULL)"""


def declare_people(db):
    """Rows 1 and 2 are entity 1, and 3 and 4 entity 3, by verdicts."""
    db.execute(PEOPLE)
    match(db, "'people', blocking => 'false'")
    db.execute("SELECT zeroer.decide('people', id, id + 1, true) FROM (VALUES (1), (3)) v (id)")


@pytest.fixture
def people(db):
    declare_people(db)
    return db


def preview(db, arguments="", task="people"):
    query = f"SELECT * FROM zeroer.merge_entities('{task}'{', ' * bool(arguments)}{arguments})"
    return db.cursor(row_factory=namedtuple_row).execute(query).fetchall()


def merge(db, arguments="", task="people"):
    return preview(db, ", ".join(filter(None, ["apply => true", arguments])), task)


def undo(db, arguments=""):
    query = f"SELECT zeroer.undo_merge(max(merge_id){', ' * bool(arguments)}{arguments})"
    return rows(db, f"{query} FROM zeroer.merges")[0][0]


def reasons(report):
    return [row.reason for row in report]


def contents(db):
    """Every row of every table in schema public."""
    tables = rows(db, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    return {name: sorted(rows(db, f'SELECT t::text FROM ONLY "{name}" t')) for (name,) in tables}


def column(db, query):
    return [row[0] for row in rows(db, query)]
