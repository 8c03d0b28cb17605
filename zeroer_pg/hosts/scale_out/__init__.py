"""Runtimes for `worker.serve` that match large tables in parts, on dask.distributed.

Dask is imported only where a cluster is asked for.
"""

import functools
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Progress, Runtime

if TYPE_CHECKING:
    from zeroer_pg.engine.parts.cluster import Cluster

log = logging.getLogger(__name__)

Opener = Callable[[Runtime], AbstractContextManager["Cluster"]]
Factory = Callable[[Progress | None, int | None], Runtime]


class ClusterRuntime(Runtime):
    """Its threads do the work of a run that is too small for the cluster."""

    def __init__(
        self, opener: Opener, progress: Progress | None = None, threads: int | None = None
    ) -> None:
        super().__init__(progress, threads)
        self._opener = opener

    def cluster(self) -> AbstractContextManager["Cluster"]:
        """Leaving it frees all that the run has put on the cluster."""
        return self._opener(self)


def dask_runtimes(address: str) -> Factory:
    """For the cluster of this scheduler. Raises `EngineError` now if that is of no use."""
    _require_dask("--dask")
    from zeroer_pg.hosts.scale_out import connecting

    with connecting.checked_client(address) as client:
        threads = client.nthreads()
    log.info("Dask at %s has %d workers, %d threads", address, len(threads), sum(threads.values()))
    return functools.partial(ClusterRuntime, functools.partial(connecting.cluster_at, address))


def local_runtimes(
    processes: int | None = None, memory: str | None = None, spill_directory: Path | None = None
) -> Factory:
    """For a cluster on this machine, which lasts as long as a large run."""
    _require_dask("--local-cluster")
    from zeroer_pg.hosts.scale_out import local

    options = local.Options.of(processes, memory, spill_directory)
    return functools.partial(ClusterRuntime, functools.partial(local.cluster, options))


def _require_dask(flag: str) -> None:
    try:
        for module in ("distributed", "dask.dataframe", "pyarrow", "cryptography"):
            import_module(module)
    except ImportError as error:
        raise EngineError(
            f"{flag} needs {module}, which could not be imported",
            "Install zeroer-pg with its dask extra: pip install 'zeroer-pg[dask]'.",
            "0A000",
        ) from error
