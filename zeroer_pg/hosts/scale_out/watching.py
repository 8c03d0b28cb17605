"""Noticing the troubles in which Dask would wait for ever: a full disk, or too little memory."""

import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from distributed import Client, Status, Worker
from distributed.spill import SpillBuffer

from zeroer_pg.engine.problem import EngineError

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_OF_PATIENCE = 60.0  # with workers that have all paused, and may yet free some memory
LEAST_FREE_BYTES = 1 << 20
SHUFFLE_BUFFER_BYTES = 64 << 20
MORE_MEMORY = "Give each of the cluster's threads 2 GB or more."


class Health(NamedTuple):
    free_bytes: int
    is_stuck: bool


class Watch:
    def __init__(self, client: Client) -> None:
        self.trouble: EngineError | None = None
        self._client = client
        self._seen: set[str] = set()
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._look_until_over, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._over.set()

    def has_lost_a_worker(self) -> bool:
        return not self._seen <= set(self._client.run(int, on_error="ignore"))

    def _look_until_over(self) -> None:
        last_moving = time.monotonic()
        while not self._over.is_set():
            found: dict[str, Health] = {}
            with suppress(Exception):  # the run itself will meet what is wrong
                found = self._client.run(_health, on_error="ignore")
            self._seen = self._seen | set(found)
            if any(health.free_bytes < LEAST_FREE_BYTES for health in found.values()):
                self.trouble = full_disk()
            if not (found and all(health.is_stuck for health in found.values())):
                last_moving = time.monotonic()
            elif time.monotonic() - last_moving > SECONDS_OF_PATIENCE:
                message = "the Dask workers have too little memory to go on"
                self.trouble = EngineError(message, MORE_MEMORY, "53200")
            self._over.wait(SECONDS_BETWEEN_LOOKS)


def full_disk() -> EngineError:
    return EngineError(
        "the disk to which a Dask worker spills is full",
        "Free some space, or name another directory: --spill-dir for a local cluster, and "
        "--local-directory for dask worker. The cluster needs about eight times the compared text.",
        "53100",
    )


def remove_unfinished_spills_soon(dask_worker: Worker) -> None:
    """Dask leaves behind a file that it could not finish, with the values in it.

    It goes on trying until the run's values are freed, which a running task can delay.
    """
    for seconds in (1, 4, 16, 64):
        dask_worker.loop.call_later(seconds, _remove_unfinished_spills, dask_worker)


def _remove_unfinished_spills(dask_worker: Worker) -> None:
    if isinstance(dask_worker.data, SpillBuffer):
        files = dask_worker.data.disk.data.d  # type: ignore[attr-defined]
        known = set(files.filenames.values())
        for path in Path(files.directory).glob("*"):
            if path.name not in known:
                path.unlink()


def _health(dask_worker: Worker) -> Health:
    """Also keeps the buffer of its shuffles small, which Dask cannot spill."""
    limiter = dask_worker.plugins["shuffle"].memory_limiter_comms  # type: ignore[attr-defined]
    limiter.limit = min(limiter.limit, SHUFFLE_BUFFER_BYTES)
    is_stuck = dask_worker.status == Status.paused and not dask_worker.state.executing_count
    return Health(shutil.disk_usage(dask_worker.local_directory).free, is_stuck)
