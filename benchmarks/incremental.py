"""A refresh with 1% new rows against a full run, and the latency of lookups. Prints Markdown.

Each run is the first in a new connection, so its time includes loading the engine. `fsync` is on.
The refresh and the rerun both store a result for the table with the new rows.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from psycopg.types.json import Jsonb

from benchmarks import database
from benchmarks.data import Dataset, people
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import Measurement
from zeroer_pg import Client

TASK = "people"
NEW_SHARE = 0.01
LOOKUPS = 300

IdPairs = set[tuple[str, str]]


def timed_run(loader: database.Connection, routine: str, tables: database.Tables) -> Measurement:
    def run(connection: database.Connection) -> None:
        [(run_id,)] = connection.execute(f"SELECT run_id FROM zeroer.{routine}(%s)", [TASK])
        connection.execute("CALL zeroer.wait(%s)", [run_id])

    loader.execute("VACUUM ANALYZE")
    return database.timed(loader, run, tables)


def matches(connection: database.Connection) -> IdPairs:
    return unordered(connection.execute("SELECT left_id, right_id FROM zeroer.matches"))


def unordered(pairs: Any) -> IdPairs:
    return {(min(pair), max(pair)) for pair in pairs}


def f1(found: IdPairs, truth: IdPairs) -> float:
    return 2 * len(found & truth) / (len(found) + len(truth))


def involving(pairs: IdPairs, ids: set[str]) -> IdPairs:
    return {pair for pair in pairs if not ids.isdisjoint(pair)}


def time_lookups(
    look_up: Callable[[dict[str, Any]], list[str]], records: pd.DataFrame, truth: IdPairs
) -> list[str]:
    """An answer is right if it begins with a true match, or is empty where there is none."""
    known = {one for pair in truth for one in pair}
    milliseconds, right = [], 0
    for record in records.head(LOOKUPS).to_dict("records"):
        key = record.pop("id")
        start = time.perf_counter()
        found = look_up(record)
        milliseconds.append(1000 * (time.perf_counter() - start))
        right += unordered([(key, found[0])]) <= truth if found else key not in known
    median, high = np.percentile(milliseconds[1:], [50, 95])
    return [
        f"{milliseconds[0]:.0f}",
        f"{median:.1f}",
        f"{high:.1f}",
        f"{right} of {len(milliseconds)}",
    ]


def print_lookups(dsn: str, records: pd.DataFrame, truth: IdPairs) -> None:
    print_header("Lookup", "First, ms", "Median, ms", "95th percentile, ms", "Right")
    with Client(dsn) as client:

        def in_sql(record: dict[str, Any]) -> list[str]:
            query = "SELECT record_id FROM zeroer.lookup(%s, %s)"
            return [key for (key,) in client.connection.execute(query, [TASK, Jsonb(record)])]

        def in_client(record: dict[str, Any]) -> list[str]:
            return list(client.lookup(TASK, record).record_id)

        if client.runs().execution[0] == "inline":
            print_row("`zeroer.lookup`", *time_lookups(in_sql, records, truth))
        print_row("`Client.lookup`", *time_lookups(in_client, records, truth))


def measure(dataset: Dataset) -> None:
    new = dataset.left.tail(round(NEW_SHARE * len(dataset.left)))
    new_ids = set(new["id"])
    truth = unordered(dataset.truth.to_numpy(object).tolist())
    new_truth = involving(truth, new_ids)
    with database.durable_database() as loader:
        is_early = ~dataset.truth.isin(new_ids).any(axis=1)
        early = replace(dataset, left=dataset.left.drop(new.index), truth=dataset.truth[is_early])
        tables = database.load(loader, early)
        late = database.load(loader, Dataset("late", new, None, truth=dataset.truth[~is_early]))
        loader.execute("SELECT zeroer.create_task(%s, %s, name => %s)", [*tables[:2], TASK])
        runs = {"first run": (timed_run(loader, "run", tables), "")}
        findable = {pair for pair in new_truth if not new_ids.issuperset(pair)}
        print_lookups(loader.info.dsn, new, findable)

        loader.execute(f"INSERT INTO {tables.left} TABLE {late.left}")
        loader.execute(f"INSERT INTO {tables.truth} TABLE {late.truth}")
        for name, routine in [("refresh", "refresh"), ("rerun", "run")]:
            run = timed_run(loader, routine, tables)
            runs[name] = run, f"{f1(involving(matches(loader), new_ids), new_truth):.4f}"

    print_header(
        "Run", "Seconds", "CPU seconds", "Of those, backend", "F1", "F1 on the new rows", "Stages"
    )
    for name, (run, on_new_rows) in runs.items():
        stages = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in run.stages.items())
        times = [
            "" if seconds is None else f"{seconds:.2f}"
            for seconds in (run.seconds, run.processor_seconds, run.backend_seconds)
        ]
        print_row(name, *times, f"{run.f1:.4f}", on_new_rows, stages)
    refresh, first, full = (runs[name][0] for name in ("refresh", "first run", "rerun"))
    print(
        f"\nRefreshing {len(new):,} new rows takes {refresh.seconds / full.seconds:.2f} of the "
        f"rerun's time, and {refresh.seconds / first.seconds:.2f} of the first run's. Its F1 "
        f"differs by {refresh.f1 - full.f1:+.4f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", type=int, default=500_000)
    parser.add_argument("--link", action="store_true", help="two tables of half the rows")
    arguments = parser.parse_args()
    measure(people(arguments.rows, link=arguments.link))


if __name__ == "__main__":
    main()
