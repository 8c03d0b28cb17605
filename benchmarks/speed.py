"""The whole zeroer_match call, timed beside Splink. Prints Markdown.

Each call is the first in a new connection to a new server, so its time includes loading the engine.
"""

import argparse
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

import psycopg

from benchmarks import database
from benchmarks.data import Dataset, people, public
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import Measurement, peak_bytes, processor_seconds
from zeroer_pg.engine.runtime import available_cores

TABLES: dict[str, Callable[[], Dataset]] = {
    "fodors_zagats": partial(public, "fodors_zagats"),
    "historical_50k": partial(public, "historical_50k"),
    "people_100k": partial(people, 100_000),
    "people_1m": partial(people, 1_000_000),
}
POSTGRES_CASE = "splink_postgres"
CASES = [*TABLES, POSTGRES_CASE]
OURS, DUCKDB, POSTGRES = "zeroer", "Splink on DuckDB", "Splink on PostgreSQL"
GIGABYTE = 1e9

Results = dict[tuple[str, str], Measurement | None]  # by table and tool; None: out of time
Row = tuple[str, ...]


def time_zeroer(dataset: Dataset) -> Measurement:
    with database.temporary_database() as loader:
        tables = database.load(loader, dataset)
        loader.execute("CHECKPOINT")
        with psycopg.connect(loader.info.dsn, autocommit=True) as connection:
            start = time.perf_counter()
            task = database.match(connection, tables)
            seconds = time.perf_counter() - start
            backend = connection.info.backend_pid
            processor, peak = processor_seconds(backend), peak_bytes(backend)
        [(execution, stages)] = loader.execute("SELECT execution, timings FROM zeroer.runs")
        f1 = database.evaluate(loader, task, tables).f1
    stages["outside the engine"] = seconds - sum(stages.values())
    measured = Measurement(seconds, processor, peak, f1, stages)
    if execution != "inline":  # no PL/Python: a worker did most of it
        return replace(measured, processor_seconds=None, peak_bytes=None)
    return measured


def measure(
    cases: list[str], arguments: argparse.Namespace
) -> Iterator[tuple[str, str, Measurement | None]]:
    for name, make in TABLES.items():
        on_postgres = name == "historical_50k" and POSTGRES_CASE in cases
        if name not in cases and not on_postgres:
            continue
        dataset = make()
        if arguments.only != "splink":
            yield name, OURS, _median(partial(time_zeroer, dataset), arguments.repeat)
        if arguments.only == "zeroer" or name == "fodors_zagats":
            continue
        from benchmarks import splink_peer

        if name in cases:
            yield name, DUCKDB, _median(partial(splink_peer.on_duckdb, dataset), arguments.repeat)
        if on_postgres:
            yield name, POSTGRES, splink_peer.on_postgres(dataset, arguments.time_limit)


def _median(run: Callable[[], Measurement], repeat: int) -> Measurement:
    return sorted((run() for _ in range(repeat)), key=lambda each: each.seconds)[repeat // 2]


def targets(results: Results, time_limit: float) -> Iterator[Row]:
    """Each target for which the figures were measured."""

    def row(target: str, measured: str, met: bool) -> Row:
        return target, measured, "met" if met else "missed"

    for name in ("historical_50k", "people_1m"):
        ours, theirs = results.get((name, OURS)), results.get((name, DUCKDB))
        if ours and theirs:
            ratio = ours.seconds / theirs.seconds
            yield row(f"{name}: at most 1.0x the time of {DUCKDB}", f"{ratio:.2f}x", ratio <= 1)
            scores = f"{ours.f1:.4f} against {theirs.f1:.4f}"
            yield row(f"{name}: F1 no lower than Splink's", scores, ours.f1 >= theirs.f1)
    small, large = results.get(("people_100k", OURS)), results.get(("people_1m", OURS))
    if large and large.peak_bytes:
        gigabytes = large.peak_bytes / GIGABYTE
        yield row("people_1m: peak memory under 4 GB", f"{gigabytes:.2f} GB", gigabytes < 4)
    if small and large:
        ratio = large.seconds / small.seconds
        yield row("100k to 1M rows: at most 13x the time", f"{ratio:.1f}x", ratio <= 13)
    if (ours := results.get(("historical_50k", OURS))) and ("historical_50k", POSTGRES) in results:
        target = f"historical_50k: at least 5x faster than {POSTGRES}"
        if theirs := results["historical_50k", POSTGRES]:
            ratio = theirs.seconds / ours.seconds
            yield row(target, f"{ratio:.1f}x", ratio >= 5)
        else:
            ratio = time_limit / ours.seconds
            yield target, f"over {ratio:.1f}x", "met" if ratio >= 5 else "undecided"
    if ours := results.get(("fodors_zagats", OURS)):
        target = "fodors_zagats, first call: about a second (under 1.5)"
        yield row(target, f"{ours.seconds:.2f} s", ours.seconds < 1.5)


def _cells(measured: Measurement | None, time_limit: float) -> Row:
    if measured is None:
        return f"stopped at {time_limit:g}", "", "", "", ""
    stages = sorted(measured.stages.items(), key=lambda stage: -stage[1])
    return (
        f"{measured.seconds:.2f}",
        f"{measured.processor_seconds:.1f}" if measured.processor_seconds else "",
        f"{measured.peak_bytes / GIGABYTE:.2f}" if measured.peak_bytes else "",
        f"{measured.f1:.4f}",
        ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages),
    )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="case", help=f"{', '.join(CASES)}; default all")
    parser.add_argument("--only", choices=["zeroer", "splink"], help="time one of the two")
    parser.add_argument("--repeat", type=int, default=1, help="report the median of so many runs")
    parser.add_argument("--time-limit", type=float, default=300, help=f"seconds for {POSTGRES}")
    arguments = parser.parse_args()
    if unknown := [case for case in arguments.cases if case not in CASES]:
        parser.error(f"no case {unknown[0]}; choose from {', '.join(CASES)}")
    if arguments.repeat < 1 or arguments.time_limit <= 0:
        parser.error("--repeat and --time-limit must be positive")
    if arguments.only != "zeroer" and not find_spec("splink"):
        parser.error("Splink is not installed: pip install splink pyarrow, or pass --only zeroer")
    return arguments


def main() -> None:
    arguments = _arguments()
    packages = ["numpy", "numba"] + ([] if arguments.only == "zeroer" else ["splink", "duckdb"])
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    print(f"{available_cores()} cores, {platform.machine()}; ", end="")
    print(f"Python {platform.python_version()}, {versions}")
    print_header("Table", "Tool", "Seconds", "CPU seconds", "Peak GB", "F1", "Seconds by stage")
    results: Results = {}
    for name, tool, measured in measure(arguments.cases or CASES, arguments):
        results[name, tool] = measured
        print_row(name, tool, *_cells(measured, arguments.time_limit))
    if rows := list(targets(results, arguments.time_limit)):
        print_header("Target", "Measured", "Outcome")
        for row in rows:
            print_row(*row)


if __name__ == "__main__":
    main()
