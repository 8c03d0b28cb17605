"""A real cluster on loopback: a scheduler and workers, each in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from distributed import Client

from tests.sql_helpers import eventually, rows
from zeroer_pg.worker import serve

HERE = Path(__file__).parent
ROWS_PER_PART = 1024


class Cluster:
    def __init__(self, directory):
        self._directory = directory
        self._processes = {}
        file = directory / "scheduler.json"
        # The scheduler serves HTTP even without a dashboard.
        options = ["--port=0", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={file}"]
        self.scheduler = self._start("scheduler", options)
        eventually(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, command, options, python_path=()):
        module = f"distributed.cli.dask_{command}"
        process = subprocess.Popen(
            [sys.executable, "-m", module, "--host=127.0.0.1", "--no-dashboard", *options],
            env=os.environ
            | {
                "PYTHONPATH": os.pathsep.join(map(str, [*python_path, HERE.parents[1]])),
                "DASK_TEMPORARY_DIRECTORY": str(self._directory),
            },
            stderr=subprocess.DEVNULL,
        )
        self._processes[process.pid] = process
        return process

    def add_workers(self, count, *more, python_path=()):
        options = [self.address, "--no-nanny", "--nthreads=1", "--dashboard-address=127.0.0.1:0"]
        options += more
        pids = [self._start("worker", options, python_path).pid for _ in range(count)]
        eventually(lambda: set(pids) <= set(self.workers()))
        return pids

    def workers(self):
        return list(self.client.run(os.getpid, on_error="ignore").values())

    def kill(self, pid):
        process = self._processes.pop(pid)
        process.kill()
        process.wait()

    def tasks(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def tasks_done(self):
        counts = self.client.run(lambda dask_worker: dask_worker.state.executed_count)
        return np.array([counts[worker] for worker in sorted(counts)])

    def close(self):
        self.client.close()
        for pid in list(self._processes):
            self.kill(pid)


def queue_people(db, name="t", tables="'people'", more="", **options):
    options = json.dumps({"execution": "worker", **options})
    call = f"zeroer_match({tables}, name => '{name}', options => '{options}'{more})"
    return rows(db, f"SELECT run_id FROM {call}")[0][0]


def serve_with(db, runtimes, on_progress=None):
    """`on_progress` hears each report of a stage and a fraction."""

    def make_runtime(progress, threads):
        def report(stage, fraction):
            if on_progress:
                on_progress(stage, fraction)
            progress(stage, fraction)

        return runtimes(report, threads)

    serve(db.info.dsn, once=True, make_runtime=make_runtime)


def ending(db, run_id):
    query = "SELECT status, error_code, error, error_hint FROM zeroer._run WHERE run_id = %s"
    return rows(db, query, run_id)[0]


def result(db, task="t"):
    queries = (
        "SELECT left_id, right_id, probability FROM zeroer.candidates WHERE task = %s",
        "SELECT source, record_id, entity_id FROM zeroer.entities WHERE task = %s",
    )
    return [sorted(rows(db, query, task)) for query in queries]
