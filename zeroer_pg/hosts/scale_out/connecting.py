"""A run's connection to a Dask scheduler."""

from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any

from distributed import Client

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.hosts.scale_out import versions, watching
from zeroer_pg.hosts.scale_out.background import awaited, in_background
from zeroer_pg.hosts.scale_out.dask_cluster import DaskCluster

SECONDS_TO_CONNECT = 10
SECONDS_TO_CLOSE = 5


def checked_client(scheduler: Any) -> Client:
    """Of an address, or of a local cluster."""
    try:
        if scheduler == "":  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False, name="zeroer")
    except (OSError, ValueError, TypeError) as error:
        raise EngineError(
            f"cannot connect to a Dask scheduler at {scheduler!r}: {error}",
            "Check that it is running, and give the address that it printed: tcp://HOST:PORT.",
            "08001",
        ) from error
    try:
        versions.check_cluster(client)
    except BaseException:
        client.close()
        raise
    return client


@contextmanager
def cluster_at(scheduler: Any, runtime: Runtime) -> Iterator[DaskCluster]:
    client = awaited(lambda: checked_client(scheduler), lambda: runtime.tick(0.0))
    with watching.Watch(client) as watch:
        cluster = DaskCluster(client, watch, runtime)
        try:
            yield cluster
        finally:
            wait([in_background(cluster.close)], SECONDS_TO_CLOSE)
