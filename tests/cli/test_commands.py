import csv
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from zeroer_pg import demo
from zeroer_pg.embedded.binaries import _installations
from zeroer_pg.synthetic.restaurants import generate

COMMAND = [sys.executable, "-m", "zeroer_pg.cli"]
HEADER = ["ID", "Name", "Address", "City", "Phone", "Cuisine"]
TABLES = generate(300)


def zeroer(*arguments, code=0, **environment):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        timeout=300,
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def save(path, rows, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path


def pairs_in(text):
    header, *rows = csv.reader(text.splitlines())
    assert header == ["left_id", "right_id", "probability"]
    return {(left, right) for left, right, _ in rows}


def leftovers(db):
    return db.execute(
        "SELECT (SELECT count(*) FROM zeroer.tasks), (SELECT count(*) FROM zeroer.runs), "
        "(SELECT count(*) FROM pg_class WHERE relpersistence <> 't')"
    ).fetchone()


@pytest.fixture
def files(tmp_path):
    left = [(f"{key:05}", *rest) for key, *rest in TABLES.left]
    right = [(f"={key}", *rest) for key, *rest in TABLES.right]
    return (
        save(tmp_path / "guide.csv", [["Guide, 2024"], [], HEADER, *left], "cp1252", delimiter=";"),
        save(tmp_path / "reviews.txt", [HEADER, *right], "utf-16", delimiter="\t"),
    )


@pytest.fixture
def bundled_server():
    *_, bindir = _installations()
    return {"ZEROER_PG_BIN": str(bindir)}


def test_files_match_alike_with_and_without_plpython(files, tmp_path, bundled_server):
    output = tmp_path / "pairs.csv"
    zeroer("match", *files, "--output", output)
    found = pairs_in(output.read_text())
    truth = {(f"{left:05}", f"'={right}") for left, right in TABLES.truth}
    assert 2 * len(found & truth) / (len(found) + len(truth)) > 0.8

    by_worker = zeroer("match", *files, **bundled_server)
    assert pairs_in(by_worker.stdout) == found


@pytest.mark.plpython
def test_files_leave_nothing_in_the_users_database(files, dsn, db):
    before = leftovers(db)
    arguments = ["--blocking", "l.city = r.city", "--columns", "Name,address=Address,phone"]
    assert pairs_in(zeroer("match", *files, "--dsn", dsn, *arguments).stdout)
    assert "nope" in zeroer("match", *files, "--dsn", dsn, "--blocking", "l.nope", code=1).stderr
    assert leftovers(db) == before


def test_sigterm_drops_a_files_queued_task(files, dsn, db):
    before = leftovers(db)
    command = [*COMMAND, "match", *files, "--dsn", dsn, "--option", "execution=worker"]
    with subprocess.Popen(command) as process:
        wait_until(lambda: db.execute("SELECT FROM zeroer.runs").rowcount)
        process.terminate()
    assert process.returncode == 143
    assert leftovers(db) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_removes_the_temporary_server(number):
    with tempfile.TemporaryDirectory(dir="/tmp") as root:
        os.chmod(root, 0o755)  # for the server's user, when the tests run as root
        with subprocess.Popen(
            [*COMMAND, "demo"],
            env=os.environ | {"TMPDIR": root},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_until(lambda: list(Path(root).glob("*/.s.PGSQL.5432")))
            postmaster = int(next(Path(root).glob("*/data/postmaster.pid")).read_text().split()[0])
            process.send_signal(number)
        assert process.returncode == 128 + number
        assert os.listdir(root) == []
    with pytest.raises(ProcessLookupError):
        os.kill(postmaster, 0)


def test_install_match_worker_and_run(empty_dsn, server):
    paths = [f"--python-path={path}" for path in server.python_paths]
    assert zeroer("install", "--dsn", empty_dsn, *paths).stdout
    with psycopg.connect(empty_dsn, autocommit=True) as db:
        demo.load(db, TABLES, temporary=False)
        arguments = ["--dsn", empty_dsn, "--name", "food", "--option", "execution=worker"]
        zeroer("match", "guide", "reviews", *arguments, "--timeout", 0, code=1)
        zeroer("worker", "--dsn", empty_dsn, "--once", "--threads", 1)
        (count,) = db.execute("SELECT count(*) FROM zeroer.matches WHERE task = 'food'").fetchone()
    assert count > 0

    with subprocess.Popen([*COMMAND, "worker", "--dsn", empty_dsn]) as worker:
        try:
            assert f"found {count} matches" in zeroer("run", "food", "--dsn", empty_dsn).stdout
        finally:
            worker.terminate()
    assert worker.returncode == 0


@pytest.mark.plpython
def test_the_demo_leaves_a_users_tables_alone(dsn, db):
    db.execute("CREATE TABLE guide AS SELECT 'mine' AS owner")
    before = leftovers(db)
    shown = zeroer("demo", "--dsn", dsn)
    assert "synthetic" in shown.stderr
    assert float(re.search(r"F1 ([\d.]+)", shown.stdout)[1]) > 0.85
    assert leftovers(db) == before


def test_mistakes_get_one_message(files, dsn, tmp_path):
    nowhere = make_conninfo(host=str(tmp_path))
    for arguments, code, message in [
        (["match", tmp_path / "absent.csv"], 1, "cannot read"),
        (["match", files[0], "reviews"], 1, "--dsn"),
        (["match", files[0], "--output", files[0]], 2, "overwrite"),
        (["match", files[0], os.path.relpath(files[0]), "--right-key=name"], 2, "differs"),
        (["match", files[0], "--name", "kept"], 2, "--name"),
        (["match", files[0], "--option", "paper"], 2, "KEY=VALUE"),
        (["match", "absent", "--dsn", dsn], 1, '"absent" does not exist'),
        (["run", "absent", "--dsn", dsn], 1, "Hint:"),
        (["install", "--dsn", nowhere], 1, "Hint:"),
        (["worker", "--once", "--dsn", nowhere], 1, "Hint:"),
    ]:
        assert message in zeroer(*arguments, code=code).stderr
