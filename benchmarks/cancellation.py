"""How long a large run takes to stop: python -m benchmarks.cancellation

A worker can stop the engine only when it reports progress; a backend ends it at any time. So one
whole run gives each stage's longest silence, which is a worker's worst case: it stops sooner if it
spends that time in SQL. Further runs are then really stopped, at moments spread over that run.
"""

import argparse
import itertools
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil
import psycopg

from benchmarks.data import people
from benchmarks.database import Connection, load, temporary_database
from benchmarks.markdown import print_header, print_row

TARGET_SECONDS = 2.0
MATCH = """SELECT run_id FROM zeroer_match(
    'people_left', options => jsonb_build_object('execution', %s::text))"""


class Report(NamedTuple):
    stage: str
    wall: float
    cpu: float


class Stop(NamedTuple):
    stage: str
    seconds: float


class InlineRun:
    """A run in a backend of its own, with the time of each progress report."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.reports: list[Report] = []
        self._backend = psutil.Process(connection.info.backend_pid)
        connection.execute("SET zeroer.progress = on")
        connection.add_notice_handler(self._hear)

    def execute(self) -> bool:
        """Returns whether the run was stopped."""
        self._note("copying")
        try:
            self.connection.execute(MATCH, ["inline"])
        except psycopg.errors.QueryCanceled:
            return True
        finally:
            self._note("done")
        return False

    def stop_asked_at(self, asked: float) -> Stop:
        stage = [report.stage for report in self.reports if report.wall <= asked][-1]
        return Stop(stage, self.reports[-1].wall - asked)

    def _hear(self, notice: psycopg.errors.Diagnostic) -> None:
        words = (notice.message_primary or "").split()
        if words[0] == "progress":
            self._note(words[1])

    def _note(self, stage: str) -> None:
        processes = [self._backend, *self._backend.children()]
        cpu = 0.0
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                cpu += sum(process.cpu_times()[:4])  # with that of children that have ended
        self.reports.append(Report(stage, time.monotonic(), cpu))


def report_silences(db: Connection) -> float:
    """Returns the run's duration."""
    with psycopg.connect(db.info.dsn, autocommit=True) as connection:
        run = InlineRun(connection)
        run.execute()
    longest: dict[str, tuple[float, float]] = {}
    for before, after in itertools.pairwise(run.reports):
        silence = (after.wall - before.wall, after.cpu - before.cpu)
        longest[before.stage] = max(longest.get(before.stage, silence), silence)
    del longest["copying"]  # plain SQL, which the server interrupts by itself
    duration = run.reports[-1].wall - run.reports[0].wall
    print(f"A whole run takes {duration:.1f} s.")
    print_header("Stage", "Longest silence, s", "CPU time in it, s", "Target")
    for stage, (wall, cpu) in longest.items():
        print_row(stage, f"{wall:.2f}", f"{cpu:.2f}", _verdict(wall))
    return duration


def by_statement_timeout(db: Connection, moment: float) -> Stop | None:
    with psycopg.connect(db.info.dsn, autocommit=True) as connection:
        run = InlineRun(connection)
        connection.execute(f"SET statement_timeout = {round(1000 * moment)}")
        return run.stop_asked_at(run.reports[0].wall + moment) if run.execute() else None


def by_cancel_backend(db: Connection, moment: float) -> Stop | None:
    with psycopg.connect(db.info.dsn, autocommit=True) as connection:
        run = InlineRun(connection)
        request = ["SELECT pg_cancel_backend(%s)", [connection.info.backend_pid]]
        timer = threading.Timer(moment, db.execute, request)
        timer.start()
        stopped = run.execute()
        timer.cancel()
        return run.stop_asked_at(run.reports[0].wall + moment) if stopped else None


def by_zeroer_cancel(db: Connection, moment: float) -> Stop | None:
    """Until the worker's log says that it has let go of the run."""
    command = [sys.executable, "-m", "zeroer_pg.cli", "worker", "--once", "--dsn", db.info.dsn]
    started = time.monotonic()
    [(run_id,)] = db.execute(MATCH, ["worker"])
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as worker:
        assert worker.stderr
        next(line for line in worker.stderr if f"run {run_id}: attempt" in line)
        time.sleep(max(0.0, started + moment - time.monotonic()))
        [(stage,)] = db.execute("SELECT stage FROM zeroer.runs WHERE run_id = %s", [run_id])
        asked = time.monotonic()
        [(stopped,)] = db.execute("SELECT zeroer.cancel(%s)", [run_id])
        next(line for line in worker.stderr if f"run {run_id}: " in line)
        stop = Stop(stage, time.monotonic() - asked)
        worker.communicate()
    return stop if stopped else None


WAYS: dict[str, Callable[[Connection, float], Stop | None]] = {
    "statement_timeout": by_statement_timeout,
    "pg_cancel_backend": by_cancel_backend,
    "zeroer.cancel": by_zeroer_cancel,
}


def report_stops(db: Connection, duration: float, count: int) -> None:
    print_header("Stopped by", "At, s", "Stage", "Took, s", "Target")
    for number, way in zip(range(count), itertools.cycle(WAYS)):
        moment = duration * (number + 0.5) / count
        if stop := WAYS[way](db, moment):
            print_row(
                way, f"{moment:.1f}", stop.stage, f"{stop.seconds:.2f}", _verdict(stop.seconds)
            )
        else:
            print_row(way, f"{moment:.1f}", "the run ended first", "", "")
        db.execute("VACUUM")


def _verdict(seconds: float) -> str:
    return "met" if seconds <= TARGET_SECONDS else "missed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--stops", type=int, default=12, help="how many runs to stop")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is removed
    with temporary_database() as db:
        load(db, people(arguments.rows), "people")
        report_stops(db, report_silences(db), arguments.stops)


if __name__ == "__main__":
    main()
