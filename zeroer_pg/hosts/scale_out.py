"""Runs the engine's batches on a dask.distributed cluster."""

import functools
import logging
import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import SECONDS_BETWEEN_TICKS, Progress, Result, Runtime

if TYPE_CHECKING:
    import distributed

log = logging.getLogger(__name__)

DISTRIBUTION = "zeroer-pg"
SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_WORKER_LISTS = 1.0
BATCHES_PER_THREAD = 3  # in flight: one running, and the rest hide the round trips
BYTES_WORTH_A_BATCH = 30 << 20  # of shared data, which take as long to send as a batch to run


def dask_runtimes(address: str) -> Callable[[Progress | None, int | None], Runtime]:
    """A factory for `worker.serve`. Raises `EngineError` now if the cluster is of no use."""
    with _connect(address) as client:
        _check_installations(client)
        threads = client.nthreads()
    log.info("Dask at %s has %d workers, %d threads", address, len(threads), sum(threads.values()))
    # Shared data travels as a task on purpose: unlike scattered data, that can be computed again.
    warnings.filterwarnings("ignore", "Sending large graph")
    return functools.partial(DaskRuntime, address)


class DaskRuntime(Runtime):
    """`threads` limits only the work that stays in this process."""

    def __init__(
        self, address: str, progress: Progress | None = None, threads: int | None = None
    ) -> None:
        super().__init__(progress, threads)
        self._address = address

    def map(
        self, function: Callable[[Any, Any], Result], shared: Any, batches: Sequence[Any]
    ) -> Iterator[Result]:
        if len(batches) < 2 or _array_bytes(shared) > BYTES_WORTH_A_BATCH * len(batches):
            yield from self.map_locally(function, shared, batches)
            return
        step = _Step(self._address, function, shared, batches)
        try:
            while step.collected < len(batches):
                fraction = step.collected / len(batches)
                # Any call to Dask can block for as long as the cluster is unwell.
                results = _in_background(step.next_results)
                self.tick(fraction)
                while not wait([results], SECONDS_BETWEEN_TICKS).done:
                    self.tick(fraction)
                yield from results.result()
        finally:
            _in_background(step.close)


class _Step:
    """One `map`. It has a connection of its own, and closing that frees all it put on the cluster.

    Dask is given only bytes, because it would look for tasks inside tuples and may hand back arrays
    that are misaligned, which the kernels reject.
    """

    def __init__(
        self, address: str, function: Callable, shared: Any, batches: Sequence[Any]
    ) -> None:
        self.collected = 0
        self._address = address
        self._work = (function, shared)
        self._batches = batches
        self._running: deque[distributed.Future] = deque()
        self._slots: list[str] = []  # each worker's address, once for each of its threads
        self._slots_expire = 0.0
        self._connecting = threading.Lock()
        self._client: distributed.Client | None = None
        self._closed = False

    def next_results(self) -> list[Any]:
        """Waits for the next batch, and also returns those after it that are ready."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        client = self._connected()
        try:
            self._submit(client)
            ready = [self._running.popleft()]
            while self._running and self._running[0].done():
                ready.append(self._running.popleft())
            results = client.gather(ready)
        except KilledWorker as error:
            raise EngineError(
                "Dask workers kept dying on the same batch",
                "See their logs. Each needs memory for the tokens of all the records.",
                "53000",
            ) from error
        except Exception as error:
            # Before 2025.4, a client that has closed raises a plain Exception.
            is_closed = client.status in ("closing", "closed")
            if not is_closed and not isinstance(
                error, CancelledError | CommClosedError | TimeoutError
            ):
                raise
            raise EngineError(
                f"the Dask scheduler at {self._address} was lost, or dropped the work",
                "See the scheduler's log, and run the task again when it is back.",
                "08006",
            ) from error
        self.collected += len(results)
        return [pickle.loads(result) for result in results]

    def close(self) -> None:
        with self._connecting:
            self._closed = True
        if self._client:
            with suppress(OSError):
                self._client.close()

    def _connected(self) -> "distributed.Client":
        with self._connecting:
            if self._closed:
                raise CancelledError
            if self._client is None:
                self._client = _connect(self._address)
            return self._client

    def _submit(self, client: "distributed.Client") -> None:
        if not self.collected:
            _check_installations(client)
            self._shared = client.submit(_Shared, _version(), _dumps(self._work), pure=False)
        if time.monotonic() > self._slots_expire:
            self._slots = [w for w, threads in client.nthreads().items() for _ in range(threads)]
            self._slots_expire = time.monotonic() + SECONDS_BETWEEN_WORKER_LISTS
            if not self._slots:
                log.warning("waiting for a worker to join Dask at %s", self._address)
        limit = self.collected + BATCHES_PER_THREAD * max(len(self._slots), 1)
        for number in range(self.collected + len(self._running), min(limit, len(self._batches))):
            # Left alone, Dask would send every batch to the worker that has the shared data.
            preferred = self._slots[number % len(self._slots)] if self._slots else None
            future = client.submit(
                _run_batch,
                self._shared,
                _dumps(self._batches[number]),
                pure=False,
                workers=preferred,
                allow_other_workers=preferred is not None,
            )
            self._running.append(future)


class _Shared:
    """A step's function and shared data, as a Dask worker holds them."""

    def __init__(self, version: str, pickled: bytes) -> None:
        self.version = version
        # This also runs when a worker receives a copy, where an error would reach no user.
        self.work = pickle.loads(pickled) if version == _version() else None
        self._unread = pickled if self.work is None else None

    def __reduce__(self) -> tuple[type, tuple[str, bytes]]:
        return _Shared, (self.version, self._unread or _dumps(self.work))


def _run_batch(shared: _Shared, batch: bytes) -> bytes:
    if shared.work is None:  # a worker that joined after the step began
        raise _mismatch("a Dask worker", _version(), shared.version)
    _use_one_blas_thread()
    function, data = shared.work
    return _dumps(function(data, pickle.loads(batch)))


@functools.cache
def _use_one_blas_thread() -> None:
    """As in the engine's own process, so that sums are made in the same order."""
    threadpool_limits(1)


@functools.cache
def _version() -> str:
    return metadata.version(DISTRIBUTION)


def _dumps(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _array_bytes(value: object) -> int:
    """Counted without a copy."""
    buffers: list[pickle.PickleBuffer] = []
    pickle.dumps(value, pickle.HIGHEST_PROTOCOL, buffer_callback=buffers.append)
    return sum(buffer.raw().nbytes for buffer in buffers)


def _connect(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise EngineError(
            "--dask needs dask.distributed, which could not be imported",
            "Install zeroer-pg with its dask extra: pip install 'zeroer-pg[dask]'.",
            "0A000",
        ) from error
    try:
        if not address:  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False, name="zeroer")
    except (OSError, ValueError, TypeError) as error:
        raise EngineError(
            f"cannot connect to a Dask scheduler at {address!r}: {error}",
            "Check that it is running, and give the address that it printed: tcp://HOST:PORT.",
            "08001",
        ) from error


def _check_installations(client: "distributed.Client") -> None:
    # A function of the standard library, which a process without zeroer can run too.
    probe = functools.partial(metadata.version, DISTRIBUTION)
    try:
        found = {"the Dask scheduler": client.run_on_scheduler(probe)}
    except metadata.PackageNotFoundError as error:
        found = {"the Dask scheduler": error}
    for worker, answer in client.run(probe, on_error="return").items():
        found[f"the Dask worker at {worker}"] = answer
    for process, answer in found.items():
        if isinstance(answer, metadata.PackageNotFoundError):
            raise _mismatch(process, None, _version())
        if isinstance(answer, str) and answer != _version():  # otherwise it has just died
            raise _mismatch(process, answer, _version())


def _mismatch(process: str, found: str | None, wanted: str) -> EngineError:
    has = f"{DISTRIBUTION} {found}" if found else f"no {DISTRIBUTION}"
    return EngineError(
        f"{process} has {has}, and this worker has {wanted}",
        f"Install '{DISTRIBUTION}[dask]=={wanted}' on the whole cluster, and restart it.",
        "55000",
    )


def _in_background(call: Callable[[], Result]) -> Future[Result]:
    """On a daemon thread, since a pool's thread would keep a stopping worker from exiting."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
