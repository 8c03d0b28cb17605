"""What a result costs in disk and WAL, and how fast BI queries read it. Prints Markdown.

The server has `fsync` and `full_page_writes` on, and makes a checkpoint before each run. Queries
are timed for a role that the task is shared with, beside plain indexed tables of the same rows.
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from benchmarks import database
from benchmarks.data import Dataset, people, public
from benchmarks.database import Connection, Tables
from benchmarks.markdown import print_header, print_row

TASK = "source_left"
MEGABYTE = 1e6
SLOWDOWN_ALLOWED = 5
MILLISECONDS_ALLOWED = 50
SECONDS_TO_GIVE_UP = 30
SIZES = """
    SELECT relname, pg_total_relation_size(oid) FROM pg_class
    WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'r' ORDER BY 2 DESC"""


def statements(name: str) -> str:
    return Path(__file__).with_name(f"storage_{name}.sql").read_text()


def queries() -> dict[str, str]:
    """Each follows a comment with its name, and reads the result from `{schema}`."""
    named = (part.split("\n", 1) for part in statements("queries").split("-- ")[1:])
    return dict(named)


@contextmanager
def loaded(dataset: Dataset) -> Iterator[tuple[Connection, Tables]]:
    with database.durable_database() as db:
        tables = database.load(db, dataset, "source")
        db.execute("ALTER TABLE source_left ALTER id TYPE integer USING id::integer")
        db.execute("VACUUM ANALYZE source_left")
        yield db, tables


def run_for_wal(db: Connection, tables: Tables) -> tuple[float, float]:
    """The bytes of WAL that a run writes, and its seconds."""
    db.execute("CHECKPOINT")
    [(before,)] = db.execute("SELECT pg_current_wal_insert_lsn()")
    start = time.perf_counter()
    database.match(db, tables)
    seconds = time.perf_counter() - start
    [(written,)] = db.execute("SELECT pg_current_wal_insert_lsn() - %s", [before])
    return float(written), seconds


def print_costs(db: Connection, tables: Tables) -> None:
    [(source,)] = db.execute("SELECT pg_table_size('source_left')")

    def show(what: str, size: float, seconds: float | None = None) -> None:
        timing = "" if seconds is None else f"{seconds:.1f}"
        print_row(what, f"{size / MEGABYTE:.1f}", f"{size / source:.1f}", timing)

    print_header("", "MB", "Times the source", "Seconds")
    show("The source, without its index", source)
    show("WAL of a first run", *run_for_wal(db, tables))
    sizes = db.execute(SIZES).fetchall()
    show("Disk", sum(size for _, size in sizes))
    for table, size in sizes[:5]:
        show(f"of which `{table}`", size)
    show("WAL of a rerun on unchanged data", *run_for_wal(db, tables))
    db.execute("DELETE FROM source_left WHERE id % 100 = 7")
    show("WAL of a rerun after 1% is deleted", *run_for_wal(db, tables))


def milliseconds(db: Connection, query: str, repeat: int) -> float:
    """The median time of planning and executing it. Infinite if it takes too long."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        try:
            db.execute(query, prepare=False)
        except psycopg.errors.QueryCanceled:
            return float("inf")
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)


def print_queries(db: Connection, repeat: int) -> None:
    db.execute(statements("plain"))
    db.execute("VACUUM ANALYZE")
    print_header("Query", "zeroer, ms", "Plain tables, ms", "Within the limit")
    with psycopg.connect(db.info.dsn, user="reader", autocommit=True) as reader:
        reader.execute(f"SET statement_timeout = '{SECONDS_TO_GIVE_UP}s'")
        for name, query in queries().items():
            ours, plain = (
                milliseconds(reader, query.format(schema=schema, task=f"'{TASK}'"), repeat)
                for schema in ("zeroer", "plain")
            )
            is_met = ours <= max(SLOWDOWN_ALLOWED * plain, MILLISECONDS_ALLOWED)
            print_row(name, f"{ours:.1f}", f"{plain:.1f}", "yes" if is_met else "**no**")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, help="so many generated people, not historical_50k")
    parser.add_argument("--repeat", type=int, help="times for each query: 5, or 0 with --people")
    arguments = parser.parse_args()
    if arguments.repeat is None:
        arguments.repeat = 0 if arguments.people else 5
    dataset = people(arguments.people) if arguments.people else public("historical_50k")
    with loaded(dataset) as (db, tables):
        print_costs(db, tables)
        if arguments.repeat:
            print_queries(db, arguments.repeat)


if __name__ == "__main__":
    main()
