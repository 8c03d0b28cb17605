"""A real cluster on loopback: a scheduler and workers, each in a process of its own."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from benchmarks.data import people
from tests.scale_out import batch_functions
from tests.sql_helpers import eventually, load_restaurants, match, matches, queue
from zeroer_pg.engine import runtime as runtime_module
from zeroer_pg.engine.arrays import strings
from zeroer_pg.engine.blocking import search
from zeroer_pg.engine.problem import EngineError, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.hosts import payloads, scale_out
from zeroer_pg.hosts.scale_out import TASKS_PER_THREAD, DaskRuntime, dask_runtimes

HERE = Path(__file__).parent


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

    def add_workers(self, count, python_path=()):
        options = [self.address, "--no-nanny", "--nthreads=1", "--dashboard-address=127.0.0.1:0"]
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

    def batches_done(self):
        counts = self.client.run(lambda dask_worker: dask_worker.state.executed_count)
        return np.array([counts[worker] for worker in sorted(counts)])

    def close(self):
        self.client.close()
        for pid in list(self._processes):
            self.kill(pid)


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(running_cluster):
    running_cluster.add_workers(2 - len(running_cluster.workers()))
    return running_cluster


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(search, "FEWEST_QUERIES_PER_BATCH", 300)
    monkeypatch.setattr(strings, "UNITS_PER_BATCH", 20_000)
    monkeypatch.setattr(runtime_module, "ROWS_WORTH_SENDING", 1000)
    monkeypatch.setattr(payloads, "LARGE_BYTES", 2000)


def everything(problem, runtime, method="auto"):
    result = resolve(problem, Settings(method, max_iterations=5), runtime)
    assert len(result.matches) > 0
    batches = list(result.candidate_batches())
    return [
        result.matches.keys(),
        result.entities,
        np.concatenate([batch.pairs.keys() for batch in batches]),
        np.concatenate([batch.features for batch in batches]),
        np.concatenate([batch.log_odds for batch in batches]),
        list(result.index_shards()),
    ]


@pytest.mark.parametrize(("method", "link", "rows"), [("auto", True, 2000), ("paper", False, 700)])
def test_results_equal_those_of_one_process(cluster, method, link, rows):
    problem, before = people(rows, link=link).problem(), cluster.batches_done()
    spread = everything(problem, DaskRuntime(cluster.address), method)
    np.testing.assert_equal(spread, everything(problem, Runtime(), method))
    assert all(cluster.batches_done() > before + 1)
    eventually(lambda: cluster.tasks() == 0)


def test_results_are_the_same_when_a_worker_is_killed_mid_run(cluster):
    doomed = cluster.workers()[:1]

    def kill_during_blocking(stage, fraction):
        if stage == "blocking" and 0 < fraction < 1 and doomed and cluster.tasks():
            cluster.kill(doomed.pop())

    problem = people(2000).problem()
    spread = everything(problem, DaskRuntime(cluster.address, kill_during_blocking))
    assert not doomed
    np.testing.assert_equal(spread, everything(problem, Runtime()))


def test_shared_data_outlives_every_worker_that_held_it(cluster):
    results = DaskRuntime(cluster.address).map(np.add, np.arange(3), range(30))
    first = next(results)
    for pid in cluster.workers():
        cluster.kill(pid)
    cluster.add_workers(2)
    np.testing.assert_equal([first, *results], [np.arange(3) + n for n in range(30)])


def test_an_array_is_sent_once_and_kept_no_longer_than_here(cluster):
    # Dask logs messages below a megabyte, which keeps their arrays alive.
    runtime, kept, dropped = DaskRuntime(cluster.address), np.arange(9000), np.arange(200_000)
    assert list(runtime.map(np.take, kept, [3, 5])) == [3, 5]
    assert list(runtime.map(batch_functions.length_of, (dropped, kept), [1, 1])) == [9000, 9000]
    eventually(lambda: cluster.tasks() == 2)
    del dropped
    for pid in cluster.workers():
        cluster.kill(pid)
    cluster.add_workers(2)
    kept[:] = 0  # which the engine never does, and which shows that the first copy is used
    assert list(runtime.map(np.take, kept, [7, 8])) == [7, 8]
    eventually(lambda: cluster.tasks() == 1)
    del runtime
    eventually(lambda: cluster.tasks() == 0)


def test_a_stuck_step_ticks_holds_few_batches_and_can_be_stopped(cluster, tmp_path):
    (flag := tmp_path / "wait").touch()
    in_flight = []

    def stop_after_some_ticks(stage, fraction):
        if tasks := cluster.tasks():
            in_flight.append(tasks - 1)  # one is the shared data
        if len(in_flight) == 4:
            raise InterruptedError

    runtime = DaskRuntime(cluster.address, stop_after_some_ticks)
    with pytest.raises(InterruptedError):
        list(runtime.map(batch_functions.wait_while_exists, flag, range(1000)))
    assert 0 < max(in_flight) <= 2 * TASKS_PER_THREAD
    eventually(lambda: cluster.tasks() == 0)
    flag.unlink()


def test_a_batch_s_error_keeps_its_hint(cluster):
    with pytest.raises(EngineError, match="no good") as raised:
        list(DaskRuntime(cluster.address).map(batch_functions.refuse, None, range(2)))
    assert raised.value.hint == "Try another."


def test_a_batch_that_kills_its_worker_fails_the_run(cluster):
    def allow_failures(count, dask_scheduler):
        dask_scheduler.allowed_failures = count

    cluster.client.run_on_scheduler(allow_failures, 0)
    try:
        with pytest.raises(EngineError, match="kept dying"):
            list(DaskRuntime(cluster.address).map(batch_functions.die_on_first, None, range(2)))
    finally:
        cluster.client.run_on_scheduler(allow_failures, 3)


def test_the_command_serves_a_run_on_the_cluster(cluster, dsn, db):
    load_restaurants(db, 2500)
    expected = matches(db, match(db))
    run_id, before = queue(db, "spread"), cluster.batches_done()
    command = ["worker", "--once", "--dsn", dsn, "--dask", cluster.address]
    subprocess.run([sys.executable, "-m", "zeroer_pg.cli", *command], check=True, timeout=300)
    db.execute("CALL zeroer.wait(%s, 0)", [run_id])
    assert matches(db, "spread") == expected != []
    assert cluster.batches_done().sum() > before.sum()


def test_a_worker_with_another_version_is_refused(cluster, tmp_path):
    begun = DaskRuntime(cluster.address).map(np.add, 1, range(100))
    next(begun)
    (tmp_path / "zeroer_pg-0.0.1.dist-info").mkdir()
    (tmp_path / "zeroer_pg-0.0.1.dist-info/METADATA").write_text("Name: zeroer-pg\nVersion: 0.0.1")
    [outdated] = cluster.add_workers(1, python_path=[tmp_path])
    time.sleep(scale_out.SECONDS_BETWEEN_WORKER_LISTS)
    try:
        with pytest.raises(EngineError, match=r"a Dask worker has zeroer-pg 0\.0\.1"):
            list(begun)
        with pytest.raises(EngineError, match=r"worker at tcp://\S+ has zeroer-pg 0\.0\.1"):
            dask_runtimes(cluster.address)
    finally:
        cluster.kill(outdated)


def test_losing_the_scheduler_fails_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(scale_out, "SECONDS_TO_CONNECT", 2)
    cluster = Cluster(tmp_path)

    def kill_the_scheduler(stage, fraction):
        if cluster.scheduler.poll() is None and cluster.tasks():
            cluster.close()

    try:
        with pytest.raises(EngineError, match="was lost") as raised:
            list(DaskRuntime(cluster.address, kill_the_scheduler).map(np.add, 1, range(9)))
    finally:
        cluster.close()
    assert raised.value.sqlstate == "08006"


def test_an_address_without_a_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(scale_out, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{reserved.getsockname()[1]}", "nonsense://x", ""):
            with pytest.raises(EngineError, match="cannot connect to a Dask scheduler"):
                dask_runtimes(address)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EngineError, match=r"needs dask\.distributed") as raised:
        dask_runtimes("")
    assert "zeroer-pg[dask]" in raised.value.hint


def test_a_single_batch_stays_here(cluster):
    before = cluster.batches_done()
    assert list(DaskRuntime(cluster.address).map(np.take, np.arange(1000), [3])) == [3]
    assert all(cluster.batches_done() == before)
