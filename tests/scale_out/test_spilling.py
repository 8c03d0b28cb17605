"""The worker's own cluster, and what becomes of the values that a cluster puts on disk."""

import os
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner

from benchmarks.data import people
from tests.scale_out.clusters import ROWS_PER_PART, ending, queue_people, result, serve_with
from tests.sql_helpers import assert_consistent, eventually, load_people, value
from zeroer_pg.cli.worker import worker
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.hosts.scale_out import dask_runtimes, local_runtimes, watching
from zeroer_pg.worker import serve

WITH_SMALL_PARTS = f"""
from zeroer_pg.cli import main
from zeroer_pg.hosts import in_parts
in_parts.ROWS_PER_PART = {ROWS_PER_PART}
main()"""


def files_with_data(directory):
    return [path for path in directory.rglob("*") if path.is_file() and path.stat().st_size]


@pytest.fixture
def small_disk(tmp_path):
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    mount = ["mount", "-t", "tmpfs", "-o", "size=1200k,mode=777", "none", tmp_path]
    try:
        subprocess.run([*as_root, *mount], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("mounting a small disk needs root on Linux")
    yield tmp_path
    subprocess.run([*as_root, "umount", "--lazy", tmp_path], check=True)


def test_the_command_starts_a_cluster_and_leaves_nothing_of_it(db, dsn, tmp_path):
    load_people(db, people(2500))
    queue_people(db)
    options = ["--local-cluster", "--dask-memory", "2GB", "--spill-dir", tmp_path]
    command = [sys.executable, "-c", WITH_SMALL_PARTS, "worker", "--once", "--dsn", dsn, *options]
    log = subprocess.run(command, check=True, timeout=300, capture_output=True, text=True).stderr
    assert "2500 rows in 3 parts" in log and "huffle" not in log
    assert_consistent(db, "t")
    assert value(db, "SELECT f1 FROM zeroer.evaluate('t', 'truth')") > 0.95
    assert list(tmp_path.iterdir()) and not files_with_data(tmp_path)


def test_a_small_run_starts_no_cluster(db, tmp_path):
    load_people(db, people(500))
    run_id = queue_people(db)
    serve_with(db, local_runtimes(spill_directory=tmp_path))
    assert ending(db, run_id)[0] == "succeeded"
    assert not list(tmp_path.iterdir())


def test_a_full_disk_fails_the_run_and_keeps_no_values(db, dsn, small_disk):
    load_people(db, people(4000))
    queue_people(db)
    serve(dsn, once=True)
    earlier, run_id, processes = result(db), queue_people(db), psutil.Process().children()
    serve_with(db, local_runtimes(1, spill_directory=small_disk))
    status, code, message, hint = ending(db, run_id)
    assert (status, code) == ("failed", "53100")
    assert "is full" in message and "--spill-dir" in hint
    assert not files_with_data(small_disk)
    new = set(psutil.Process().children()) - set(processes)
    assert not [each for each in new if "spawn_main" in " ".join(each.cmdline())]
    assert value(db, "SELECT count(*) FROM zeroer._record_batch WHERE run_id = %s", run_id) == 0
    assert result(db) == earlier


def test_a_dask_worker_that_cannot_spill_fails_the_run(
    running_cluster, db, small_disk, monkeypatch
):
    """Dask itself only logs that, and leaves the beginning of the file."""
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__TARGET", "0.00000001")
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__SPILL_COMPRESSION", "False")
    [pid] = running_cluster.add_workers(1, f"--local-directory={small_disk}")
    load_people(db, people(16_000))
    run_id = queue_people(db)
    serve_with(db, dask_runtimes(running_cluster.address))
    assert ending(db, run_id)[:2] == ("failed", "53100")
    eventually(lambda: not files_with_data(small_disk))
    running_cluster.kill(pid)


def test_dask_workers_that_have_all_paused_fail_the_run(running_cluster, db, monkeypatch):
    monkeypatch.setattr(watching, "SECONDS_OF_PATIENCE", 1)
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE", "0.00000001")
    [pid] = running_cluster.add_workers(1)
    load_people(db, people(2500))
    run_id = queue_people(db)
    serve_with(db, dask_runtimes(running_cluster.address))
    assert ending(db, run_id)[:2] == ("failed", "53200")
    running_cluster.kill(pid)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"memory": "plenty"}, "no amount of memory"),
        ({"memory": "3"}, "no amount of memory"),
        ({"spill_directory": "no/such/place"}, "cannot spill to no/such/place"),
    ],
)
def test_bad_options_of_a_local_cluster_are_refused(options, words):
    with pytest.raises(EngineError, match=words):
        local_runtimes(**options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--local-cluster", "--dask", ""], "not both"), (["--dask-memory", "3GB"], "need --local")],
)
def test_flags_that_do_not_go_together_are_refused(dsn, arguments, words):
    refusal = CliRunner().invoke(worker, ["--once", "--dsn", dsn, *arguments])
    assert refusal.exit_code == 2 and words in refusal.output
