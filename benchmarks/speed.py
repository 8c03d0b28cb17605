"""The whole zeroer_match call, timed beside Splink. Prints Markdown.

Each call is the first in a new connection to a new server with `fsync` on, so its time includes
loading the engine. Memory and processor time are those of the backend and the engine's process.
"""

import argparse
import multiprocessing
import platform
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from benchmarks import database
from benchmarks.data import Dataset, people, public
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import Measurement
from zeroer_pg.engine.runtime import available_cores

HISTORICAL, MILLION, TEN_MILLION = "historical_50k", "people_1000000", "people_10000000"
POSTGRES_CASE = "splink_postgres"
CASES: dict[str, Callable[[], Dataset]] = {
    "fodors_zagats": partial(public, "fodors_zagats"),
    HISTORICAL: partial(public, HISTORICAL),
    POSTGRES_CASE: partial(public, HISTORICAL),
}
MOST_ROWS_FOR_SPLINK = 2_000_000  # its blocking rules were written for a million
OURS, DUCKDB, POSTGRES = "zeroer", "Splink on DuckDB", "Splink on PostgreSQL"
TABLE_TO_TABLE = "Splink on DuckDB, table to table"
GIGABYTE = 1e9

Results = dict[tuple[str, str], Measurement | None]  # by table and tool; None: out of time
Row = tuple[str, ...]


def time_zeroer(folder: Path) -> Measurement:
    with database.durable_database() as loader:
        tables = database.load_saved(loader, folder)
        return database.timed(loader, partial(database.match, tables=tables), tables)


def prepare(make: Callable[[], Dataset], folder: Path) -> None:
    """In a process of its own, which gives its memory back."""
    if not database.is_saved(folder):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(_save, (make, folder))


def _save(make: Callable[[], Dataset], folder: Path) -> None:
    database.save(make(), folder)


def measure(
    name: str, folder: Path, arguments: argparse.Namespace
) -> Iterator[tuple[str, Measurement | None]]:
    repeats = range(arguments.repeat)
    if arguments.only != "splink":
        yield OURS, _median(time_zeroer(folder) for _ in repeats)
    is_people = name not in CASES
    is_too_large = is_people and int(name.removeprefix("people_")) > MOST_ROWS_FOR_SPLINK
    if arguments.only == "zeroer" or name == "fodors_zagats" or is_too_large:
        return
    from benchmarks import splink_peer

    if name == POSTGRES_CASE:
        yield POSTGRES, splink_peer.on_postgres(folder, arguments.time_limit)
    else:
        runs = [splink_peer.on_duckdb(folder, is_people) for _ in repeats]
        yield DUCKDB, _median(in_memory for in_memory, _ in runs)
        yield TABLE_TO_TABLE, _median(whole for _, whole in runs)


def _median(runs: Iterable[Measurement]) -> Measurement:
    ordered = sorted(runs, key=lambda each: each.seconds)
    return ordered[len(ordered) // 2]


def targets(results: Results, time_limit: float) -> Iterator[Row]:
    """Each target for which the figures were measured."""

    def row(target: str, measured: str, met: bool) -> Row:
        return target, measured, "met" if met else "missed"

    for name, most in ((HISTORICAL, 0.6), (MILLION, 0.8)):
        ours, theirs = results.get((name, OURS)), results.get((name, DUCKDB))
        if ours and theirs and (whole := results[name, TABLE_TO_TABLE]):
            ratio = ours.seconds / theirs.seconds
            yield row(
                f"{name}: at most {most}x the time of {DUCKDB}", f"{ratio:.2f}x", ratio <= most
            )
            yield f"{name}: against {TABLE_TO_TABLE}", f"{ours.seconds / whole.seconds:.2f}x", ""
            scores = f"{ours.f1:.4f} against {theirs.f1:.4f}"
            yield row(f"{name}: F1 no lower than Splink's", scores, ours.f1 >= theirs.f1)
    for name, most in ((MILLION, 1.5), (TEN_MILLION, 14)):
        if (ours := results.get((name, OURS))) and ours.peak_bytes:
            peak = ours.peak_bytes / GIGABYTE
            yield row(f"{name}: peak memory under {most} GB", f"{peak:.2f} GB", peak < most)
    small, large = results.get((MILLION, OURS)), results.get((TEN_MILLION, OURS))
    if small and large:
        ratio = large.seconds / small.seconds
        yield row("1M to 10M rows: at most 12x the time", f"{ratio:.1f}x", ratio <= 12)
    if (ours := results.get((POSTGRES_CASE, OURS))) and (POSTGRES_CASE, POSTGRES) in results:
        target = f"{HISTORICAL}: at least 5x faster than {POSTGRES}"
        if theirs := results[POSTGRES_CASE, POSTGRES]:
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
        return f"stopped at {time_limit:g}", "", "", "", "", ""
    stages = sorted(measured.stages.items(), key=lambda stage: -stage[1])
    return (
        f"{measured.seconds:.2f}",
        f"{measured.processor_seconds:.1f}" if measured.processor_seconds else "",
        f"{measured.backend_seconds:.1f}" if measured.backend_seconds else "",
        f"{measured.peak_bytes / GIGABYTE:.2f}" if measured.peak_bytes else "",
        f"{measured.f1:.4f}",
        ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages),
    )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.epilog = f"With no case and no --rows: {HISTORICAL} and a million people."
    parser.add_argument("cases", nargs="*", metavar="case", help=", ".join(CASES))
    parser.add_argument(
        "--rows",
        type=int,
        nargs="+",
        default=[],
        help=f"so many generated people; without Splink above {MOST_ROWS_FOR_SPLINK:,}",
    )
    parser.add_argument("--data", type=Path, help="keep the tables in this folder, and reuse them")
    parser.add_argument("--prepare", action="store_true", help="only write the tables to --data")
    parser.add_argument("--only", choices=["zeroer", "splink"], help="time one of the two")
    parser.add_argument("--repeat", type=int, default=1, help="report the median of so many runs")
    parser.add_argument("--time-limit", type=float, default=300, help=f"seconds for {POSTGRES}")
    arguments = parser.parse_args()
    if unknown := [case for case in arguments.cases if case not in CASES]:
        parser.error(f"no case {unknown[0]}; choose from {', '.join(CASES)}")
    if min(arguments.repeat, arguments.time_limit, *arguments.rows) <= 0:
        parser.error("--rows, --repeat and --time-limit must be positive")
    if arguments.prepare and not arguments.data:
        parser.error("--prepare needs --data")
    if not arguments.cases and not arguments.rows:
        arguments.cases, arguments.rows = [HISTORICAL], [1_000_000]
    if arguments.only != "zeroer" and not find_spec("splink"):
        parser.error("Splink is not installed: pip install splink pyarrow, or pass --only zeroer")
    return arguments


def report(folders: dict[str, Path], arguments: argparse.Namespace) -> None:
    packages = ["numpy", "numba"] + ([] if arguments.only == "zeroer" else ["splink", "duckdb"])
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    print(f"{available_cores()} cores, {platform.machine()}; ", end="")
    print(f"Python {platform.python_version()}, {versions}")
    costs = "Seconds", "CPU seconds", "Of those, backend", "Peak GB"
    print_header("Table", "Tool", *costs, "F1", "Seconds by stage")
    results: Results = {}
    for name, folder in folders.items():
        for tool, measured in measure(name, folder, arguments):
            results[name, tool] = measured
            print_row(name, tool, *_cells(measured, arguments.time_limit))
    if rows := list(targets(results, arguments.time_limit)):
        print_header("Target", "Measured", "Outcome")
        for row in rows:
            print_row(*row)


def main() -> None:
    arguments = _arguments()
    makers = {case: CASES[case] for case in arguments.cases}
    makers |= {f"people_{rows}": partial(people, rows) for rows in arguments.rows}
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(arguments.data or scratch, name) for name in makers}
        for name, make in makers.items():
            prepare(make, folders[name])
        if not arguments.prepare:
            report(folders, arguments)


if __name__ == "__main__":
    main()
