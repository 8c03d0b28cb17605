"""A throwaway server on which zeroer is installed and runs get done."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import psycopg

from zeroer_pg.embedded import cache
from zeroer_pg.embedded.binaries import find_bindir
from zeroer_pg.embedded.packing import PackedCluster
from zeroer_pg.embedded.server import Server, temporary_server
from zeroer_pg.kernels import compile_kernels, compiling_meanwhile
from zeroer_pg.user_error import ZeroerError

SECONDS_TO_AWAIT_WORKER = 0.5
SECONDS_TO_STOP_WORKER = 5
# Little is logged, and none of it is kept, so a packed cluster holds hardly more than its tables.
LEAN_SETTINGS = {
    "wal_level": "minimal",
    "max_wal_senders": 0,
    "wal_recycle": "off",
    "wal_init_zero": "off",
    "jit": "off",
}
LEAN_INITDB_OPTIONS = ("--wal-segsize=1",)
TEMPLATE_DATABASES = ("template0", "template1")

_building = threading.Lock()  # Alembic keeps its state in a module

# A failed run is raised to the caller, so the worker's own report would say it twice.
logging.getLogger("zeroer_pg").addHandler(logging.NullHandler())


@contextmanager
def zeroer_server() -> Iterator[Server]:
    """A whole server, as a user would have it. Runs are inline if its PL/Python can do them."""
    from zeroer_pg.install import install  # slow to import

    # Variables such as PGSERVICE would stop connections meant for the private socket.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    # The server's account may be unable to write the cache of compiled kernels.
    compile_kernels()
    with temporary_server() as server:
        if install(server.dsn, server.python_paths).inline:
            yield server
            return
        with serving(server):
            _await_worker(server.dsn)
            yield server


def lean_server(cluster: PackedCluster | None = None) -> AbstractContextManager[Server]:
    """A server that starts quickly, from `cluster` or else empty. Its runs need `serving`."""
    with _building:
        return temporary_server(LEAN_SETTINGS, cluster=cluster or _empty_cluster())


@contextmanager
def serving(server: Server) -> Iterator[None]:
    """A thread of this process is the worker. A failure may stop the server."""
    from zeroer_pg.worker import serve  # slow to import

    stop = threading.Event()
    failures: list[Exception] = []

    def work() -> None:
        try:
            serve(server.dsn, stop=stop)
        except Exception as error:
            if not stop.is_set():
                failures.append(error)
                server.stop(immediate=True)  # or the caller would wait for ever

    worker = threading.Thread(target=work, name="zeroer worker", daemon=True)
    worker.start()
    try:
        yield
    except Exception:
        if failures:
            raise ZeroerError(f"the temporary server's worker failed: {failures[0]}") from None
        raise
    finally:
        stop.set()
        with suppress(psycopg.Error), psycopg.connect(server.dsn, autocommit=True) as connection:
            connection.execute("NOTIFY zeroer_queue")  # ends the worker's wait for work
        worker.join(SECONDS_TO_AWAIT_WORKER if sys.exception() else None)
        if worker.is_alive():
            server.stop(immediate=True)  # ends whatever statement the worker is in
            worker.join(SECONDS_TO_STOP_WORKER)


def _empty_cluster() -> PackedCluster:
    bindir = find_bindir()
    with compiling_meanwhile():
        return cache.load(bindir) or _new_cluster(bindir)


def _new_cluster(bindir: Path) -> PackedCluster:
    from zeroer_pg.install import install  # slow to import

    with temporary_server(LEAN_SETTINGS, bindir, initdb_options=LEAN_INITDB_OPTIONS) as server:
        install(server.dsn, [])
        with psycopg.connect(server.dsn, autocommit=True) as connection:
            for name in TEMPLATE_DATABASES:  # two thirds of the files
                connection.execute(f"ALTER DATABASE {name} IS_TEMPLATE false")
                connection.execute(f"DROP DATABASE {name}")
        cluster = server.stop_and_pack()
    cache.save(cluster)
    return cluster


def _await_worker(dsn: str) -> None:
    with psycopg.connect(dsn, autocommit=True) as connection:
        while not connection.execute("SELECT FROM zeroer.workers").rowcount:
            time.sleep(0.02)
