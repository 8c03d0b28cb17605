"""What the tests of the SQL interface and of the worker share."""

import time
import uuid
from contextlib import contextmanager

import psycopg
import pytest
from scipy.cluster.hierarchy import DisjointSet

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
        _copy(db, table, content)


def load_people(db, dataset):
    """Creates people, truth and for a link others, with integer keys, from a benchmark's data."""
    for table, frame in [("people", dataset.left), ("others", dataset.right)]:
        if frame is not None:
            columns = "".join(f", {name} text" for name in frame.columns[1:])
            db.execute(f"CREATE TABLE {table} (id integer PRIMARY KEY{columns})")
            _copy(db, table, frame.to_numpy(object).tolist())
    db.execute("CREATE TABLE truth (left_id integer, right_id integer)")
    _copy(db, "truth", dataset.truth.to_numpy(object).tolist())


def _copy(db, table, content):
    with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for row in content:
            copy.write_row(row)


def rows(db, query, *parameters):
    return db.execute(query, parameters or None).fetchall()


def value(db, query, *parameters):
    return rows(db, query, *parameters)[0][0]


def finish(db, call):
    """Makes a call that starts a run, serves the run if it was queued, and returns its task."""
    task, run_id, status, _ = rows(db, f"SELECT * FROM {call}")[0]
    if status == "queued":
        serve(psycopg.conninfo.make_conninfo(db.info.dsn, user="postgres"), once=True)
        db.execute("CALL zeroer.wait(%s, 0)", [run_id])
    return task


def match(db, arguments="'guide', 'reviews'"):
    return finish(db, f"zeroer_match({arguments})")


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


def entities(db, task):
    """Each record's entity. A record is an integer id, negated if it is of the right table."""
    query = """SELECT record_id::int * CASE source WHEN 'left' THEN 1 ELSE -1 END, entity_id
               FROM zeroer.entities WHERE task = %s"""
    found = rows(db, query, task)
    assert len(dict(found)) == len(found)
    return dict(found)


def assert_consistent(db, task):
    """The matches are the likely candidates, once each, and the entities are their components."""
    scored = "SELECT left_id, right_id, probability FROM zeroer.candidates WHERE task = %s"
    candidates = rows(db, scored, task)
    threshold = value(db, "SELECT options FROM zeroer.tasks WHERE task = %s", task).get("threshold")
    assert matches(db, task) == sorted(row for row in candidates if row[2] > (threshold or 0.5))
    entity = entities(db, task)
    sign = -1 if min(entity, default=0) < 0 else 1
    assert len({frozenset((int(a), sign * int(b))) for a, b, _ in candidates}) == len(candidates)
    connected = DisjointSet(entity)
    for left, right, _ in matches(db, task):
        connected.merge(int(left), sign * int(right))
    assert all(len({entity[record] for record in group}) == 1 for group in connected.subsets())
    assert len(set(entity.values())) == connected.n_subsets
    counted = """SELECT left_rows + right_rows, entity_count FROM zeroer._result
                 JOIN zeroer.tasks USING (task_id) WHERE task = %s AND published"""
    if value(db, "SELECT has_table_privilege('zeroer._result', 'SELECT')"):
        assert rows(db, counted, task) == [(len(entity), connected.n_subsets)]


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
    """The runs of which any table holds data. A rerun that changed nothing holds its result."""
    tables = (
        "snapshot record_batch pair_batch result candidate_batch match amendment member index_shard"
    )
    union = " UNION ".join(f"SELECT run_id FROM zeroer._{table}" for table in tables.split())
    query = f"""SELECT coalesce(confirmed_run_id, run_id)
                FROM ({union}) stored LEFT JOIN zeroer._result USING (run_id)"""
    return {run_id for (run_id,) in rows(db, query)}


def copied_records(db):
    """The id and fields of every stored record."""
    return rows(db, "SELECT record_id, zeroer._fields_of(line) FROM zeroer._unpacked_record")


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
