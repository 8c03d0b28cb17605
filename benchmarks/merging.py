"""The time to preview a merge, apply it and undo it. Prints Markdown. `fsync` is on."""

import argparse
import time
from pathlib import Path

import psycopg

from benchmarks import database
from benchmarks.data import people
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import peak_bytes, processor_seconds

MERGE = "SELECT count(*) FROM zeroer.merge_entities('customers', {}, 0) WHERE action = 'merge'"
STEPS = {
    "preview": MERGE.format("false"),
    "merge": MERGE.format("true"),
    "undo": "SELECT zeroer.undo_merge(merge_id) FROM zeroer.merges",
}
CHECKSUM = """SELECT (SELECT sum(hashtext(c::text)) FROM customers c),
                     (SELECT sum(hashtext(o::text)) FROM orders o)"""


def measure(loader: database.Connection) -> None:
    before = loader.execute(CHECKSUM).fetchall()

    print_header("Step", "Entities", "Seconds", "Processor seconds", "Peak MB")
    for step, statement in STEPS.items():
        loader.execute("VACUUM ANALYZE")
        with psycopg.connect(loader.info.dsn, autocommit=True) as connection:
            backend, start = connection.info.backend_pid, time.perf_counter()
            [(entities,)] = connection.execute(statement)
            seconds = time.perf_counter() - start
            costs = seconds, processor_seconds(backend), peak_bytes(backend) / 2**20
        print_row(step, f"{entities:,}", *(f"{cost:.0f}" for cost in costs))
    [(removed, repointed)] = loader.execute(
        "SELECT removed_rows, repointed_rows FROM zeroer.merges"
    )
    is_restored = loader.execute(CHECKSUM).fetchall() == before
    print(f"\n{removed:,} rows removed, {repointed:,} repointed; restored: {is_restored}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    rows = parser.parse_args().rows
    with database.durable_database() as loader:
        database.load(loader, people(rows, duplicate_share=0.4), "people")
        loader.execute(Path(__file__).with_suffix(".sql").read_bytes())
        [(run_id,)] = loader.execute("SELECT run_id FROM zeroer_match('customers')")
        loader.execute("CALL zeroer.wait(%s)", [run_id])
        measure(loader)


if __name__ == "__main__":
    main()
