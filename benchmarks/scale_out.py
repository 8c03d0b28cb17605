"""A queued run on generated people, by `zeroer worker` alone and with a cluster. Prints Markdown.

The server has `fsync` on, and the cluster is the worker's own. The time is that of the whole call,
from copying the table to publishing the result.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import psutil

from benchmarks import database
from benchmarks.data import people
from benchmarks.markdown import print_header, print_row
from benchmarks.measurement import peak_bytes
from benchmarks.speed import GIGABYTE, prepare

SECONDS_BETWEEN_SAMPLES = 1.0
MODES = {"alone": [], "cluster": ["--local-cluster"]}


@dataclass
class Peaks:
    """In bytes; and the processor's seconds, by process."""

    worker: int = 0
    dask_worker: int = 0
    spilled: int = 0
    seconds: dict[int, float] = field(default_factory=dict)

    def sample(self, worker: psutil.Process, spill: Path) -> None:
        with suppress(psutil.Error, OSError, IndexError):  # a process or a file has just gone
            self.worker = max(self.worker, peak_bytes(worker.pid))
            for process in (worker, *worker.children()):
                self.seconds[process.pid] = sum(process.cpu_times()[:2])
            for child in worker.children():
                self.dask_worker = max(self.dask_worker, peak_bytes(child.pid))
            files = (path.stat().st_size for path in spill.rglob("*"))
            self.spilled = max(self.spilled, sum(files))


def serve_once(dsn: str, options: list[str], spill: Path) -> tuple[Peaks, float]:
    """And the worker's own processor seconds."""
    command = [sys.executable, "-m", "zeroer_pg.cli", "worker", "--once", "--dsn", dsn, *options]
    peaks = Peaks()
    with psutil.Popen(command) as worker:
        while worker.poll() is None:
            peaks.sample(worker, spill)
            with suppress(psutil.TimeoutExpired):
                worker.wait(SECONDS_BETWEEN_SAMPLES)
    if worker.returncode:
        raise subprocess.CalledProcessError(worker.returncode, command)
    return peaks, peaks.seconds.pop(worker.pid, 0.0)


def measure(folder: Path, mode: str, cluster_options: list[str]) -> None:
    with database.durable_database() as db, tempfile.TemporaryDirectory() as spill:
        tables = database.load_saved(db, folder)
        db.execute("CHECKPOINT")
        options = MODES[mode] and [*MODES[mode], "--spill-dir", spill, *cluster_options]
        [(before, position)] = db.execute(
            "SELECT pg_database_size(current_database()), pg_current_wal_lsn()"
        )
        start = time.perf_counter()
        db.execute(
            """SELECT zeroer_match(%s, options => '{"execution": "worker"}')""", [tables.left]
        )
        copying = time.perf_counter() - start
        peaks, own = serve_once(db.info.dsn, options, Path(spill))
        db.execute("CALL zeroer.wait(1, 0)")  # raises the run's error
        [(stages, running, stored, logged)] = db.execute(
            "SELECT timings, extract(epoch FROM finished_at - started_at)::float8, "
            "pg_database_size(current_database()) - %s, pg_current_wal_lsn() - %s::pg_lsn "
            "FROM zeroer.runs",
            [before, position],
        )
        sizes = peaks.worker, peaks.dask_worker, peaks.spilled, stored, float(logged)
        print_row(
            f"{folder.name}, {mode}",
            *(
                f"{seconds:.0f}"
                for seconds in (copying + running, own, sum(peaks.seconds.values()))
            ),
            *(f"{size / GIGABYTE:.2f}" for size in sizes),
            f"{database.f1(db, tables):.4f}",
            ", ".join(f"{n} {s:.0f}" for n, s in {"copying": copying, **stages}.items()),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.epilog = "Any other option is for the cluster, as in --dask-memory 3GB."
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000])
    parser.add_argument("--only", choices=list(MODES))
    parser.add_argument("--data", type=Path, help="keep the tables in this folder, and reuse them")
    arguments, cluster_options = parser.parse_known_args()
    print_header(
        *("Run", "Seconds", "Worker, CPU s", "Cluster, CPU s", "Worker, GB", "A Dask worker, GB"),
        *("Spilled, GB", "Stored, GB", "WAL, GB", "F1", "Seconds by stage"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        for rows in arguments.rows:
            folder = Path(arguments.data or scratch, f"people_{rows}")
            prepare(partial(people, rows), folder)
            for mode in [arguments.only] if arguments.only else MODES:
                measure(folder, mode, cluster_options)


if __name__ == "__main__":
    main()
