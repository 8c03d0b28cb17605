"""A Dask cluster on this machine, for the length of one run."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
from dask.utils import parse_bytes
from distributed import LocalCluster
from distributed.diskutils import WorkSpace
from distributed.system import memory_limit

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.hosts.scale_out.connecting import cluster_at
from zeroer_pg.hosts.scale_out.dask_cluster import DaskCluster

MEMORY_SHARE = 0.5  # of the machine's, which may also serve the database
LEAST_BYTES, USUAL_LEAST_BYTES = 10**9, 2 * 10**9  # for a process
CONFIGURATION = {
    "logging": {"distributed": "error"},
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.memory.target": 0.4,  # of its limit; a task needs much of the rest
    "distributed.worker.memory.spill": 0.6,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Dask would have each large array fetched from the system anew. Tasks free memory themselves.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.environ.ARROW_DEFAULT_MEMORY_POOL": "system",
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


@dataclass(frozen=True)
class Options:
    processes: int | None  # None: as many as the run has threads, and the memory allows
    bytes_each: int | None
    spill_directory: Path

    @staticmethod
    def of(processes: int | None, memory: str | None, spill_directory: Path | None) -> "Options":
        try:
            bytes_each = None if memory is None else parse_bytes(memory)
        except ValueError:
            bytes_each = 0
        if bytes_each is not None and bytes_each < LEAST_BYTES:
            raise EngineError(
                f"{memory!r} is no amount of memory that a process can work in",
                "Give --dask-memory 1GB or more.",
            )
        configured = dask.config.get("temporary-directory", None)
        directory = Path(spill_directory or configured or tempfile.gettempdir())
        if not (directory.is_dir() and os.access(directory, os.W_OK | os.X_OK)):
            raise EngineError(
                f"cannot spill to {directory}", "Give --spill-dir a directory that is writable."
            )
        return Options(processes, bytes_each, directory)


@contextmanager
def cluster(options: Options, runtime: Runtime) -> Iterator[DaskCluster]:
    """Its processes speak TLS with keys of their own, which keeps the machine's other users out."""
    available = int(MEMORY_SHARE * memory_limit())
    affordable = max(available // (options.bytes_each or USUAL_LEAST_BYTES), 1)
    processes = options.processes or min(runtime.threads, affordable)
    with ExitStack() as stack:
        # A work space also removes what a killed process has left in it.
        space = WorkSpace(str(options.spill_directory / f"zeroer-spill-{os.getuid()}"))
        directory = space.new_work_dir(prefix="run-")
        stack.callback(directory.release)
        stack.enter_context(dask.config.set(CONFIGURATION))
        logging.getLogger("distributed").setLevel(logging.ERROR)  # it tells of every shuffle
        logging.getLogger("distributed.nanny.memory").setLevel(logging.WARNING)
        started = LocalCluster(
            n_workers=processes,
            threads_per_worker=1,
            memory_limit=options.bytes_each or max(available // processes, LEAST_BYTES),
            local_directory=directory.dir_path,
            host="127.0.0.1",
            security=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        )
        stack.callback(started.close)
        yield stack.enter_context(cluster_at(started, runtime))
