"""What wide rows cost in time, and long rows in the backend's memory. Needs Linux and PL/Python."""

import argparse
import re
from pathlib import Path

import psycopg

from benchmarks import database
from benchmarks.database import Connection
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import processor_seconds

WIDE_ROWS, LONG_ROWS = 300, 128
# A word, a number, a category, a date and two words, each from a hash of the entity and the column.
KINDS = (
    "translate(left({hash}, 6), '0123456789', 'ghiklmnopr')",
    "(('x' || left({hash}, 3))::bit(12)::integer)::text",
    "left({hash}, 1)",
    "(date '1970-01-01' + ('x' || left({hash}, 3))::bit(12)::integer)::text",
    "overlay(translate(left({hash}, 11), '0123456789', 'ghiklmnopr') PLACING ' ' FROM 5)",
)
LONG_TABLE = f"""
    CREATE TABLE long AS
    SELECT id, md5((id / 2)::text) AS name,
           repeat((SELECT string_agg(md5(id / 2 || ' ' || word), ' ')
                   FROM generate_series(1, 3000) word), 20) AS body
    FROM generate_series(0, {LONG_ROWS - 1}) id"""
CALLS_ON_LONG_ROWS = (
    "zeroer_match('long')",
    "zeroer.refresh('long')",
    "zeroer.learn('long')",
    "zeroer.golden_records('long')",
    "zeroer.golden_records('long', 'id')",
)


def wide_rows(loader: Connection, width: int) -> float:
    """The processor seconds of the backend and the engine. A third of the rows are duplicates."""
    values = ", ".join(
        KINDS[n % len(KINDS)].format(hash=f"md5(mod(id, 200) || ' {n}')") + f" AS c{n}"
        for n in range(width)
    )
    table = f"wide_{width}"
    loader.execute(
        f"CREATE VIEW {table} AS SELECT id, {values} FROM generate_series(1, {WIDE_ROWS}) id"
    )
    with psycopg.connect(loader.info.dsn, autocommit=True) as connection:
        connection.execute("SELECT zeroer_match(%s)", [table])
        return processor_seconds(connection.info.backend_pid, with_children=True)


def peak_megabytes(loader: Connection, call: str) -> int:
    """Of a new backend, with the shared buffers that it touches. Every row has just changed."""
    loader.execute("UPDATE long SET name = name || 'x'")
    with psycopg.connect(loader.info.dsn, autocommit=True) as connection:
        connection.execute(f"SELECT count(*) FROM {call}")
        status = Path(f"/proc/{connection.info.backend_pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) >> 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--widths", type=int, nargs="*", default=[100, 400, 1000])
    widths = parser.parse_args().widths
    with database.temporary_database() as loader:
        print_header(f"Columns of {WIDE_ROWS} rows", "Processor seconds")
        for width in widths:
            print_row(str(width), f"{wide_rows(loader, width):.1f}")
        loader.execute(LONG_TABLE)
        print_header(f"On {LONG_ROWS} rows of 2 MB", "The backend's peak, MB")
        for call in CALLS_ON_LONG_ROWS:
            print_row(f"`{call}`", str(peak_megabytes(loader, call)))


if __name__ == "__main__":
    main()
