"""Puts a benchmark's tables on a temporary server, and scores a task against their truth."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psycopg
from psycopg import sql
from psycopg.rows import namedtuple_row

from benchmarks.data import Dataset
from benchmarks.measurement import Measurement, processor_seconds, watching_memory
from zeroer_pg.embedded import temporary_server
from zeroer_pg.embedded.session import serving, zeroer_server
from zeroer_pg.install import install
from zeroer_pg.kernels import compile_kernels

DURABLE = {"fsync": "on", "full_page_writes": "on"}
BYTES_PER_COPY = 1 << 20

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


@contextmanager
def durable_database() -> Iterator[Connection]:
    """The same on a server that would survive a power cut, as timed runs need."""
    compile_kernels()
    with temporary_server(DURABLE) as server:
        is_inline = install(server.dsn, server.python_paths).inline
        with (
            nullcontext() if is_inline else serving(server),
            psycopg.connect(server.dsn, autocommit=True) as connection,
        ):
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


def save(dataset: Dataset, folder: Path) -> None:
    """As CSV files for `load_saved`. The truth comes last, and shows that all are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    dataset.left.to_csv(folder / "left.csv", index=False)
    if dataset.right is not None:
        dataset.right.to_csv(folder / "right.csv", index=False)
    dataset.truth.to_csv(folder / "truth.part", index=False)
    (folder / "truth.part").rename(folder / "truth.csv")


def is_saved(folder: Path) -> bool:
    return (folder / "truth.csv").exists()


def load_saved(connection: Connection, folder: Path, name: str = "source") -> Tables:
    """Like `load`, without holding the rows in memory."""
    right = folder / "right.csv"
    return Tables(
        _load_file(connection, f"{name}_left", folder / "left.csv"),
        _load_file(connection, f"{name}_right", right) if right.exists() else None,
        _load_file(connection, f"{name}_truth", folder / "truth.csv"),
    )


def timed(loader: Connection, run: Callable[[Connection], object], tables: Tables) -> Measurement:
    """Measures a run of the only task, as the first in a new connection and after a checkpoint."""
    loader.execute("CHECKPOINT")
    with psycopg.connect(loader.info.dsn, autocommit=True) as connection:
        backend = connection.info.backend_pid
        with watching_memory(backend) as peak:
            start = time.perf_counter()
            run(connection)
            seconds = time.perf_counter() - start
        processor, own = processor_seconds(backend, with_children=True), processor_seconds(backend)
    [(execution, stages)] = loader.execute(
        "SELECT execution, timings FROM zeroer.runs ORDER BY run_id DESC LIMIT 1"
    )
    stages["copying and starting"] = seconds - sum(stages.values())
    if execution != "inline":  # no PL/Python: a worker did most of it
        return Measurement(seconds, None, None, f1(loader, tables), stages)
    return Measurement(seconds, processor, peak.bytes, f1(loader, tables), stages, own)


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


def f1(connection: Connection, tables: Tables) -> float:
    query = sql.SQL(Path(__file__).with_name("database_f1.sql").read_text())
    with connection.transaction():
        connection.execute("SET LOCAL work_mem = '1GB'; SET LOCAL jit = off")
        [(score,)] = connection.execute(
            query.format(is_link=tables.right is not None, truth=sql.SQL(tables.truth))
        )
    return score


def _load_frame(connection: Connection, name: str, frame: pd.DataFrame) -> str:
    with _filling(connection, name, list(frame), "") as copy:
        for row in frame.to_numpy(object).tolist():
            copy.write_row(row)
    return sql.Identifier(name).as_string(connection)


def _load_file(connection: Connection, name: str, path: Path) -> str:
    columns = list(pd.read_csv(path, nrows=0))
    with _filling(connection, name, columns, "CSV HEADER") as copy, path.open("rb") as file:
        while data := file.read(BYTES_PER_COPY):
            copy.write(data)
    return sql.Identifier(name).as_string(connection)


@contextmanager
def _filling(
    connection: Connection, name: str, columns: list[str], options: str
) -> Iterator[psycopg.Copy]:
    table = sql.Identifier(name)
    declared = sql.SQL(", ").join(sql.Identifier(column) + sql.SQL(" text") for column in columns)
    connection.execute(sql.SQL("CREATE TABLE {} ({})").format(table, declared))
    statement = sql.SQL("COPY {} FROM STDIN {}").format(table, sql.SQL(options))
    with connection.cursor().copy(statement) as copy:
        yield copy
    if "id" in columns:
        connection.execute(sql.SQL("ALTER TABLE {} ADD PRIMARY KEY (id)").format(table))
    # Otherwise autovacuum would do this in the middle of a timed run.
    connection.execute(sql.SQL("VACUUM ANALYZE {}").format(table))
