"""What the tests of the SQL interface and of the worker share."""

import time
import uuid
from contextlib import contextmanager

import psycopg
import pytest

from zeroer_pg.synthetic.restaurants import generate
from zeroer_pg.worker import serve

COLUMNS = "id integer PRIMARY KEY, name text, address text, city text, phone text, cuisine text"


def load_restaurants(db, count=200):
    """Creates the synthetic tables guide, reviews and truth."""
    directories = generate(count)
    for table, columns, content in [
        ("guide", COLUMNS, directories.left),
        ("reviews", COLUMNS, directories.right),
        ("truth", "left_id integer, right_id integer", directories.truth),
    ]:
        db.execute(f"CREATE TABLE {table} ({columns})")
        with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for row in content:
                copy.write_row(row)


def rows(db, query, *parameters):
    return db.execute(query, parameters or None).fetchall()


def value(db, query, *parameters):
    return rows(db, query, *parameters)[0][0]


def match(db, arguments="'guide', 'reviews'"):
    """Calls zeroer_match, serves the run if it was queued, and returns the task's name."""
    task, run_id, status, _ = rows(db, f"SELECT * FROM zeroer_match({arguments})")[0]
    if status == "queued":
        serve(psycopg.conninfo.make_conninfo(db.info.dsn, user="postgres"), once=True)
        db.execute("CALL zeroer.wait(%s, 0)", [run_id])
    return task


def queue(db, name="guide_reviews"):
    return value(
        db,
        """SELECT run_id FROM zeroer_match('guide', 'reviews', name => %s,
                                           options => '{"execution": "worker"}')""",
        name,
    )


def matches(db, task="guide_reviews"):
    query = "SELECT left_id, right_id, probability FROM zeroer.matches WHERE task = %s"
    return sorted(rows(db, query, task))


def refused(db, statement, sqlstate, words="", hinted=True):
    with pytest.raises(psycopg.Error) as caught:
        db.execute(statement)
    report = caught.value.diag
    assert (report.sqlstate, words in report.message_primary) == (sqlstate, True), caught.value
    assert report.message_hint or not hinted
    assert "Traceback" not in str(caught.value)


def notices_of(db):
    heard = []
    db.add_notice_handler(lambda notice: heard.append(notice.message_primary))
    return heard


def stored_runs(db):
    """The runs of which any table holds data."""
    tables = "snapshot record pair_batch result candidate_batch match entity index_shard"
    union = " UNION ".join(f"SELECT run_id FROM zeroer._{table}" for table in tables.split())
    return {run_id for (run_id,) in rows(db, union)}


@contextmanager
def new_role(db, prefix):
    """A connection as a new login role that may create tables in schema public."""
    name = f"{prefix}_{uuid.uuid4().hex[:8]}"
    db.execute(f"CREATE ROLE {name} LOGIN; GRANT CREATE ON SCHEMA public TO {name}")
    with psycopg.connect(db.info.dsn, user=name, autocommit=True) as connection:
        yield connection


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result
