"""Fills a database, and reads it back, through public views and routines alone."""

from pathlib import Path

import psycopg

from benchmarks import database
from benchmarks.data import people
from tests.release.released import SECOND
from tests.sql_helpers import load_restaurants

VIEWS = ["matches", "candidates", "features", "entities", "review", "verdicts", "tasks", "runs"]
EXPLANATIONS = """
    SELECT pair.task, pair.left_id, pair.right_id, e.*
    FROM ((SELECT task, left_id, right_id FROM zeroer.candidates
           ORDER BY md5(task || left_id || ' ' || right_id) LIMIT 40)
          UNION SELECT task, left_id, right_id FROM zeroer.verdicts) pair,
    zeroer.explain(pair.task, pair.left_id, pair.right_id) e"""
SHARED = {
    **{view: f"TABLE zeroer.{view}" for view in VIEWS},
    "explanations": EXPLANATIONS,
    "golden records": "SELECT * FROM zeroer.golden_records('link')",
}
QUERIES = {
    "reader": SHARED,
    "analyst": {
        **SHARED,
        **{f"my_{view}": f"TABLE my_{view}" for view in VIEWS},
        **{view: f"TABLE {view}" for view in ("my_pairs", "my_golden_records", "my_explanations")},
        "evaluation": "SELECT * FROM zeroer.evaluate('link', 'truth')",
        "jobs": "SELECT jobname, schedule, command, active FROM cron.job",
    },
    "postgres": {"settings": "TABLE zeroer.settings"},
}
SINCE_THE_SECOND = {
    "quality": "SELECT * FROM zeroer.quality('audited')",
    "ordered golden records": "SELECT * FROM zeroer.golden_records('ruled', 'id DESC', true)",
    "ruled explanations": """
        SELECT c.left_id, c.right_id, e.*
        FROM zeroer.candidates c, zeroer.explain(c.task, c.left_id, c.right_id) e
        WHERE c.task = 'ruled' AND abs(c.log_odds) >= 99""",
    **{view: f"TABLE {view}" for view in ("guide_entities", "review_entities", "ruled_entities")},
}


def fill(dsn, commit):
    with psycopg.connect(dsn, autocommit=True) as db:
        db.execute(
            """CREATE ROLE analyst LOGIN; CREATE ROLE reader LOGIN; CREATE ROLE worker LOGIN;
               CREATE EXTENSION pg_cron;
               GRANT USAGE ON SCHEMA cron TO analyst; GRANT CREATE ON SCHEMA public TO analyst;
               SELECT zeroer.grant_worker('worker');
               UPDATE zeroer.settings SET max_threads = 2, max_attempts = 5"""
        )
    with psycopg.connect(dsn, user="analyst", autocommit=True) as db:
        load_restaurants(db, 120)
        _execute(db, "contents.sql")
        if commit == SECOND:
            database.load(db, people(800), "people")
            _execute(db, f"contents_{SECOND}.sql")


def _execute(db, file_name):
    for statement in Path(__file__).with_name(file_name).read_text().split(";\n"):
        db.execute(statement)


def read(dsn, commit, columns_of=None):
    """The columns and sorted rows of each reading. `columns_of` leaves out columns added since."""
    found = {}
    for role, queries in QUERIES.items():
        added = SINCE_THE_SECOND if (commit, role) == (SECOND, "analyst") else {}
        with psycopg.connect(dsn, user=role, autocommit=True) as db:
            for name, query in (queries | added).items():
                cursor = db.execute(query)
                width = len(columns_of[role, name][0]) if columns_of else None
                columns = [column.name for column in cursor.description][:width]
                found[role, name] = columns, sorted((row[:width] for row in cursor), key=repr)
    return found
