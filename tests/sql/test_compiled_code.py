"""What a run says when its kernels cannot run, or must first be compiled."""

import signal
import subprocess
import sys

import psycopg
import pytest

from tests.inline_helpers import children, signalled_engine
from tests.sql_helpers import load_restaurants, matches, notices_of, queue, refused, rows, value
from zeroer_pg.admin.plpython import find_obstacle
from zeroer_pg.worker import serve

# PR_SET_MDWE, which systemd uses for MemoryDenyWriteExecute. Children inherit it.
FORBID = (
    "import ctypes; assert ctypes.CDLL(None).prctl(65, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0"
)


@pytest.fixture(autouse=True)
def restaurants(db):
    load_restaurants(db, 40)


@pytest.fixture
def forbid():
    if subprocess.run([sys.executable, "-c", FORBID], capture_output=True).returncode:
        pytest.skip("forbidding executable memory needs Linux 6.3")
    return FORBID


@pytest.mark.plpython
def test_without_executable_memory_a_backend_leaves_the_run_to_a_worker(db, dsn, forbid):
    db.execute(f"DO LANGUAGE plpython3u $${forbid}$$")
    inline = """SELECT zeroer_match('guide', options => '{"execution": "inline"}')"""
    refused(db, inline, "55000", "forbids executable memory")
    heard = notices_of(db)
    assert value(db, "SELECT status FROM zeroer_match('guide', 'reviews')") == "queued"
    assert any("forbids executable memory" in notice for notice in heard)
    serve(dsn, once=True)
    assert matches(db)
    assert "MemoryDenyWriteExecute" in find_obstacle(db).remedy


def test_without_executable_memory_a_worker_takes_no_run(db, dsn, forbid):
    queue(db)
    program = f"{forbid}; from zeroer_pg.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "worker", "--once", "--dsn", dsn],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "MemoryDenyWriteExecute" in done.stderr
    assert rows(db, "SELECT status FROM zeroer.runs") == [("queued",)]


@pytest.mark.plpython
def test_a_crash_is_not_blamed_on_memory(db):
    with signalled_engine(db, signal.SIGSEGV), pytest.raises(psycopg.Error) as caught:
        db.execute("SELECT zeroer_match('guide')")
    assert "signal 11" in str(caught.value) and "memory" not in str(caught.value)


@pytest.mark.plpython
def test_an_inline_run_says_that_it_compiles(db):
    def stop_waiting(notice):
        if notice.message_primary.startswith("compiling"):
            hints.append(notice.message_hint)
            children(db)[0].kill()

    hints = []
    # No cache holds code for this setting.
    db.execute("DO LANGUAGE plpython3u $$import os; os.environ['NUMBA_OPT'] = '1'$$")
    db.add_notice_handler(stop_waiting)
    with pytest.raises(psycopg.Error):
        db.execute("""SELECT zeroer_match('guide', options => '{"execution": "inline"}')""")
    assert len(hints) == 1 and "zeroer_pg.kernels" in hints[0]
