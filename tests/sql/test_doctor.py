import shutil
import sys
import threading
from pathlib import Path

import pytest

from tests.admin_helpers import zeroer
from tests.sql_helpers import eventually, load_restaurants, new_role, queue, rows
from zeroer_pg.engine.model.device import choose_device
from zeroer_pg.install import install
from zeroer_pg.worker import serve


@pytest.fixture
def environment(server):
    """A directory that the server can reach."""
    directory = Path(server.host, "environment")
    directory.mkdir()
    directory.chmod(0o755)
    yield directory
    directory.chmod(0o755)
    shutil.rmtree(directory)


def doctor(dsn, code=0):
    return zeroer("doctor", "--dsn", dsn, code=code)


def test_a_missing_or_unknown_schema(empty_dsn, db, dsn):
    assert "Run zeroer install" in doctor(empty_dsn, code=1)
    db.execute("UPDATE zeroer._version SET version_num = '9999'")
    assert "version 9999" in doctor(dsn, code=1)


@pytest.mark.plpython
def test_a_sound_installation_needs_a_worker_only_for_queued_runs(db, dsn):
    report = doctor(dsn)
    assert "runs execute inline" in report
    assert ("use the CPU" in report) == (choose_device("auto").name == "cpu")
    load_restaurants(db, 60)
    queue(db)
    assert "Runs waiting: 1" in doctor(dsn, code=1)


def test_without_plpython_a_worker_is_needed(db, dsn):
    zeroer("install", "--dsn", dsn, "--worker-only")
    assert "Start one with zeroer worker" in doctor(dsn, code=1)
    stop = threading.Event()
    worker = threading.Thread(target=serve, args=[dsn], kwargs={"stop": stop})
    worker.start()
    try:
        eventually(lambda: rows(db, "SELECT FROM zeroer.workers"))
        with new_role(db, "alice") as alice:
            assert "Workers: 1 alive" in doctor(alice.info.dsn)
    finally:
        stop.set()
        worker.join()


@pytest.mark.plpython
def test_an_unreadable_environment(db, dsn, environment):
    environment.chmod(0)
    complaint = f"cannot find or read {environment}"
    assert complaint in install(dsn, [str(environment)]).messages[1]
    assert complaint in doctor(dsn, code=1)
    with new_role(db, "alice") as alice:
        assert "as a superuser to learn why" in doctor(alice.info.dsn, code=1)


@pytest.mark.plpython
def test_an_environment_of_another_python(dsn, environment):
    (environment / "numba").mkdir()
    (environment / "numba").chmod(0o755)
    (environment / "numba/_dispatcher.cpython-399-x86_64-linux-gnu.so").touch()
    version = "{}.{}".format(*sys.version_info)
    for output in (
        zeroer("install", "--dsn", dsn, "--python-path", environment),
        doctor(dsn, code=1),
    ):
        assert f"it is Python {version}, but the environment was built for Python 3.99" in output
        assert f"python{version} -m venv" in output


@pytest.mark.plpython
def test_kernels_that_were_compiled_for_another_cpu(server, dsn, environment):
    assert "compiled for the server's CPU." in doctor(dsn)
    (environment / "cpu.pth").write_text("import os; os.environ['NUMBA_CPU_NAME'] = 'generic'")
    (environment / "cpu.pth").chmod(0o644)
    install(dsn, [*server.python_paths, str(environment)])
    assert "-m zeroer_pg.kernels" in doctor(dsn, code=1)


def test_a_server_that_is_too_old(dsn, monkeypatch):
    for module in ("zeroer_pg.admin.doctor", "zeroer_pg.install"):
        monkeypatch.setattr(f"{module}.OLDEST_SERVER", 99)
    assert "needs 99 or later" in doctor(dsn, code=1)
    assert "needs PostgreSQL 99 or later" in zeroer("install", "--dsn", dsn, code=1)
