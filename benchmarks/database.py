"""Puts a benchmark's tables on a temporary server, and scores a task against their truth."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd
import psycopg
from psycopg import sql
from psycopg.rows import namedtuple_row

from benchmarks.data import Dataset
from zeroer_pg.embedded.session import zeroer_server

Connection = psycopg.Connection[Any]


class Tables(NamedTuple):
    left: str
    right: str | None  # None: a deduplication
    truth: str


@contextmanager
def temporary_database() -> Iterator[Connection]:
    """An autocommit connection to a new server with zeroer installed."""
    with zeroer_server() as server, psycopg.connect(server.dsn, autocommit=True) as connection:
        yield connection


def load(connection: Connection, dataset: Dataset, name: str | None = None) -> Tables:
    """Creates <name>_left, <name>_right and <name>_truth. Every column is text."""
    name = name or dataset.name
    right = dataset.right
    return Tables(
        _load_frame(connection, f"{name}_left", dataset.left),
        None if right is None else _load_frame(connection, f"{name}_right", right),
        _load_frame(connection, f"{name}_truth", dataset.truth),
    )


def match(connection: Connection, tables: Tables) -> str:
    """Calls zeroer_match with no options, waits if the run was queued, and returns the task."""
    [(task, run_id, status)] = connection.execute(
        "SELECT task, run_id, status FROM zeroer_match(%s, %s)", [tables.left, tables.right]
    )
    if status == "queued":
        connection.execute("CALL zeroer.wait(%s)", [run_id])
    return task


def evaluate(connection: Connection, task: str, tables: Tables) -> Any:
    """The row of zeroer.evaluate: `precision`, `recall`, `f1`, `blocking_recall` and counts."""
    cursor = connection.cursor(row_factory=namedtuple_row)
    return cursor.execute("SELECT * FROM zeroer.evaluate(%s, %s)", [task, tables.truth]).fetchone()


def _load_frame(connection: Connection, name: str, frame: pd.DataFrame) -> str:
    table = sql.Identifier(name)
    columns = sql.SQL(", ").join(sql.Identifier(column) + sql.SQL(" text") for column in frame)
    connection.execute(sql.SQL("CREATE TABLE {} ({})").format(table, columns))
    with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
        for row in frame.to_numpy(object).tolist():
            copy.write_row(row)
    if "id" in frame:
        connection.execute(sql.SQL("ALTER TABLE {} ADD PRIMARY KEY (id)").format(table))
    # Otherwise autovacuum would do this in the middle of a timed run.
    connection.execute(sql.SQL("VACUUM ANALYZE {}").format(table))
    return table.as_string(connection)
