"""A throwaway server on which zeroer is installed and runs get done."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from zeroer_pg.client import Client, ZeroerError
from zeroer_pg.embedded.server import Server, temporary_server
from zeroer_pg.install import install
from zeroer_pg.kernels import compile_kernels
from zeroer_pg.worker import serve

SECONDS_TO_STOP_WORKER = 5


@contextmanager
def zeroer_server() -> Iterator[Server]:
    """Where PL/Python cannot load this environment, a thread of this process is the worker."""
    # Variables such as PGHOSTADDR would redirect connections meant for the private socket.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    # The server's account may be unable to write the cache of compiled kernels.
    compile_kernels()
    with temporary_server() as server:
        if install(server.dsn, server.python_paths).inline:
            yield server
            return
        stop = threading.Event()
        worker = threading.Thread(
            target=serve, args=[server.dsn], kwargs={"stop": stop}, daemon=True
        )
        worker.start()
        try:
            _await_worker(server.dsn, worker)
            yield server
        finally:
            stop.set()
            worker.join(SECONDS_TO_STOP_WORKER)


def _await_worker(dsn: str, worker: threading.Thread) -> None:
    with Client(dsn) as client:
        while client.workers().empty:
            if not worker.is_alive():
                raise ZeroerError("the worker for the temporary server did not start")
            time.sleep(0.02)
