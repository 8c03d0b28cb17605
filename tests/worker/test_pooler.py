"""Everything through Debian's PgBouncer in transaction mode."""

import os
import shutil
import subprocess
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.admin_helpers import python_options, zeroer
from tests.sql_helpers import eventually, load_restaurants, matches, queue, rows, value
from zeroer_pg import Client
from zeroer_pg.embedded.account import Account
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.worker import serve

POOL_SIZE = 3
CONFIGURATION = """
[databases]
* = host={host} port={port} user=postgres
[pgbouncer]
unix_socket_dir = {directory}
listen_port = {port}
auth_type = trust
auth_file = {directory}/users
admin_users = postgres
log_connections = 0
log_disconnections = 0
pool_mode = {mode}
default_pool_size = {size}
min_pool_size = {size}
server_round_robin = 1
"""
# The pooler keeps two settings for each client, and every transaction resets the third.
LEFTOVERS = """
    SELECT name FROM pg_settings
    WHERE source = 'session'
      AND name NOT IN ('application_name', 'client_encoding', 'transaction_isolation')
    UNION ALL SELECT 'progress' WHERE current_setting('zeroer.progress', true) <> ''
    UNION ALL SELECT 'role' WHERE current_user <> session_user
    UNION ALL SELECT statement FROM pg_prepared_statements
    UNION ALL SELECT pg_listening_channels()
    UNION ALL SELECT 'lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
    UNION ALL SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()"""


@pytest.fixture
def mode():
    return "transaction"


@pytest.fixture
def pooled(server, empty_dsn, mode):
    """An empty database behind a pooler, on whose backends the test must leave nothing."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("pgbouncer is not installed")
    account = Account.for_server()
    with tempfile.TemporaryDirectory(prefix="zeroer-", dir="/tmp") as directory:
        file = Path(directory, "pgbouncer.ini")
        settings = {"host": server.host, "port": server.port, "size": POOL_SIZE}
        file.write_text(CONFIGURATION.format(directory=directory, mode=mode, **settings))
        Path(directory, "users").write_text('"postgres" ""\n')
        for path in (Path(directory), *Path(directory).iterdir()):
            account.give(path)
        dsn = make_conninfo(empty_dsn, host=directory)
        with subprocess.Popen([program, file], **account.process_options) as pooler:
            try:
                eventually(lambda: psycopg.pq.PGconn.ping(dsn.encode()) == psycopg.pq.Ping.OK, 20)
                assert leftovers(dsn) == []  # which also fills the pool
                yield dsn
                assert leftovers(dsn) == []
            finally:
                pooler.kill()


def leftovers(dsn):
    """An open transaction keeps its backend, so these connections see all of the pool's."""
    with ExitStack() as stack:
        connections = [stack.enter_context(psycopg.connect(dsn)) for _ in range(POOL_SIZE)]
        return [row for connection in connections for row in rows(connection, LEFTOVERS)]


@pytest.fixture
def db(server, pooled, empty_dsn):
    """A direct connection, after an install through the pooler."""
    zeroer("install", "--dsn", pooled, *python_options(server))
    with psycopg.connect(empty_dsn, autocommit=True) as direct:
        load_restaurants(direct, 40)
        yield direct


@pytest.mark.plpython
def test_commands_and_clients(db, pooled, tmp_path):
    assert "runs execute inline" in zeroer("doctor", "--dsn", pooled)
    zeroer("match", "guide", "reviews", "--dsn", pooled)
    zeroer("run", "guide_reviews", "--refresh", "--dsn", pooled)
    zeroer("report", "guide_reviews", "--output", tmp_path / "report.html", "--dsn", pooled)
    key, record = rows(db, "SELECT id::text, to_jsonb(g) - 'id' FROM guide g")[0]
    for _ in range(2):
        stages = []
        with Client(pooled, on_progress=lambda stage, _, to=stages: to.append(stage)) as client:
            assert client.run("guide_reviews").matches == len(matches(db)) > 0
            for _ in range(7):  # psycopg would prepare a statement at its sixth use
                assert key in list(client.lookup("guide_reviews", record).record_id)
        assert "storing" in stages
    zeroer("uninstall", "--yes", "--dsn", pooled)


@pytest.mark.plpython
@pytest.mark.parametrize(
    ("mode", "code", "said"), [("transaction", 1, "in transaction mode"), ("session", 0, "Found")]
)
def test_files_need_a_backend_of_their_own(db, pooled, tmp_path, code, said):
    file = tmp_path / "guide.csv"
    with db.cursor().copy("COPY guide TO STDOUT CSV HEADER") as copy:
        file.write_bytes(b"".join(copy))
    assert said in zeroer("match", file, "reviews", "--dsn", pooled, code=code)
    assert rows(db, "SELECT FROM zeroer.tasks") == []


def test_a_worker_polls_and_outlives_the_backends_that_it_used(db, pooled):
    going_on, stop = threading.Event(), threading.Event()

    class Pausing(Runtime):
        def enter(self, stage):
            super().enter(stage)
            while not going_on.wait(0.02):
                self.tick(0.0)

    name = conninfo_to_dict(pooled)["dbname"]
    db.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = serializable")
    options = {"stop": stop, "make_runtime": Pausing}
    worker = threading.Thread(target=serve, args=[pooled], kwargs=options)
    worker.start()
    try:
        eventually(lambda: rows(db, "SELECT FROM zeroer.workers WHERE alive"))
        cancelled, run_id = queue(db, "cancelled"), queue(db)
        eventually(lambda: rows(db, "SELECT FROM zeroer.runs WHERE status = 'running'"))
        backends = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
        used = set(rows(db, backends)) - {(db.info.backend_pid,)}
        with psycopg.connect(pooled, dbname="pgbouncer", autocommit=True) as console:
            psycopg.ClientCursor(console).execute("RECONNECT")

        def are_replaced():
            assert value(db, "SELECT alive FROM zeroer.workers")
            return not used & set(rows(db, backends))

        eventually(are_replaced)
        assert value(db, "SELECT zeroer.cancel(%s)", cancelled)
        eventually(lambda: value(db, "SELECT run_id FROM zeroer.workers") == run_id)
        going_on.set()
        db.execute("CALL zeroer.wait(%s, 60)", [run_id])
    finally:
        stop.set()
        worker.join()
    assert value(db, "SELECT attempts FROM zeroer.runs WHERE run_id = %s", run_id) == 1
    assert matches(db)
