"""Runs the engine's batches on a dask.distributed cluster."""

import functools
import logging
import threading
import time
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import (
    SECONDS_BETWEEN_TICKS,
    Output,
    Progress,
    Runtime,
)
from zeroer_pg.hosts.payloads import Payload

if TYPE_CHECKING:
    import distributed

log = logging.getLogger(__name__)

DISTRIBUTION = "zeroer-pg"
SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_WORKER_LISTS = 1.0
TASKS_PER_THREAD = 3  # in flight: one running, and the rest hide the round trips
MOST_BATCHES_PER_TASK = 4  # since Dask takes some milliseconds for each task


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
    """`threads` limits only the work that stays in this process.

    What it has put on the cluster is freed with it, or as soon as a step is stopped.
    """

    def __init__(
        self, address: str, progress: Progress | None = None, threads: int | None = None
    ) -> None:
        super().__init__(progress, threads)
        self._address = address
        self._renew_connection()

    def map(
        self, function: Callable[[Any, Any], Output], shared: Any, batches: Sequence[Any]
    ) -> Iterator[Output]:
        if len(batches) < 2:
            yield from self.map_locally(function, shared, batches)
            return
        step = _Step(self._connection, function, shared, batches)
        try:
            while step.collected < len(batches):
                fraction = step.collected / len(batches)
                # Any call to Dask can block for as long as the cluster is unwell.
                results = _in_background(step.next_results)
                self.tick(fraction)
                while not wait([results], SECONDS_BETWEEN_TICKS).done:
                    self.tick(fraction)
                yield from results.result()
        except BaseException:
            self._disconnect()
            self._renew_connection()
            raise

    def _renew_connection(self) -> None:
        self._connection = _Connection(self._address)
        self._disconnect = weakref.finalize(self, _in_background, self._connection.close)
        self._disconnect.atexit = False


class _Sent(NamedTuple):
    array: weakref.ref[np.ndarray]
    payload: "distributed.Future"
    place: int


class _Connection:
    """Made when it is first needed. Closing it frees all that it put on the cluster."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._sent: dict[int, _Sent] = {}  # by the array's id
        self._slots: list[str] = []
        self._slots_expire = 0.0
        self._connecting = threading.Lock()
        self._client: distributed.Client | None = None
        self._is_checked = self._is_closed = False

    def client(self) -> "distributed.Client":
        with self._connecting:
            if self._is_closed:
                raise CancelledError
            if self._client is None:
                self._client = _connect(self.address)
            return self._client

    def close(self) -> None:
        with self._connecting:
            self._is_closed = True
        if self._client:
            with suppress(OSError):
                self._client.close()

    def share(self, work: object) -> list["distributed.Future"]:
        """A `_Shared` and the payloads of its arrays. Each array is sent once while it lives."""
        client, whole = self.client(), Payload.of(work)
        if not self._is_checked:
            _check_installations(client)
            self._is_checked = True
        self._sent = {key: sent for key, sent in self._sent.items() if sent.array() is not None}
        if unsent := [array for array in whole.arrays if id(array) not in self._sent]:
            payload = client.submit(_held, Payload(b"", unsent), pure=False)
            self._sent |= {id(a): _Sent(weakref.ref(a), payload, at) for at, a in enumerate(unsent)}
        sent = [self._sent[id(array)] for array in whole.arrays]
        payloads = list(dict.fromkeys(each.payload for each in sent))
        places = [(payloads.index(each.payload), each.place) for each in sent]
        shared = _Shared(_version(), whole.pickled, places)
        return [client.submit(_held, shared, pure=False), *payloads]

    def slots(self) -> list[str]:
        """Each worker's address, once for each of its threads."""
        if time.monotonic() > self._slots_expire:
            threads = self.client().nthreads()
            self._slots = [worker for worker, count in threads.items() for _ in range(count)]
            self._slots_expire = time.monotonic() + SECONDS_BETWEEN_WORKER_LISTS
            if not self._slots:
                log.warning("waiting for a worker to join Dask at %s", self.address)
        return self._slots


class _Step:
    """One `map`."""

    def __init__(
        self, connection: _Connection, function: Callable, shared: Any, batches: Sequence[Any]
    ) -> None:
        self.collected = 0
        self._connection = connection
        self._work = (function, shared)
        self._batches = batches
        self._submitted = 0
        self._running: deque[distributed.Future] = deque()

    def next_results(self) -> list[Any]:
        """Waits for the next task, and also returns those after it that are ready."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        client = self._connection.client()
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
                f"the Dask scheduler at {self._connection.address} was lost, or dropped the work",
                "See the scheduler's log, and run the task again when it is back.",
                "08006",
            ) from error
        opened = [each for result in results for each in Payload.from_list(result).opened()]
        self.collected += len(opened)
        return opened

    def _submit(self, client: "distributed.Client") -> None:
        if not self.collected:
            self._shared = self._connection.share(self._work)
        slots = self._connection.slots()
        in_flight = TASKS_PER_THREAD * max(len(slots), 1)
        size = max(min(len(self._batches) // in_flight, MOST_BATCHES_PER_TASK), 1)
        while len(self._running) < in_flight and self._submitted < len(self._batches):
            batches = list(self._batches[self._submitted : self._submitted + size])
            # Left alone, Dask would send every task to the worker that has the shared data.
            preferred = slots[self._submitted // size % len(slots)] if slots else None
            future = client.submit(
                _run_batches,
                Payload.of(batches),
                *self._shared,
                pure=False,
                workers=preferred,
                allow_other_workers=preferred is not None,
            )
            self._running.append(future)
            self._submitted += len(batches)


class _Shared:
    """A step's function and shared data, as a Dask worker holds them."""

    def __init__(self, version: str, pickled: bytes, places: list[tuple[int, int]]) -> None:
        self.version = version
        self._pickled = pickled
        self._places = places  # of each large array: which payload, and where in it
        self._opening = threading.Lock()
        self._work: tuple[Callable, Any] | None = None

    def work(self, payloads: Sequence[Payload]) -> tuple[Callable, Any]:
        with self._opening:
            if self._work is None:
                arrays = [payloads[payload].arrays[place] for payload, place in self._places]
                self._work = Payload(self._pickled, arrays).opened()
            return self._work

    def __reduce__(self) -> tuple[type, tuple]:
        return _Shared, (self.version, self._pickled, self._places)


def _held(value: Output) -> Output:
    return value


def _run_batches(batches: Payload, shared: _Shared, *payloads: Payload) -> list[np.ndarray]:
    if shared.version != _version():  # a worker that joined after the run began
        raise _mismatch("a Dask worker", _version(), shared.version)
    _use_one_blas_thread()
    function, data = shared.work(payloads)
    return Payload.of([function(data, batch) for batch in batches.opened()]).as_list()


@functools.cache
def _use_one_blas_thread() -> None:
    """As in the engine's own process, so that sums are made in the same order."""
    threadpool_limits(1)


@functools.cache
def _version() -> str:
    return metadata.version(DISTRIBUTION)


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


def _in_background(call: Callable[[], Output]) -> Future[Output]:
    """On a daemon thread, since a pool's thread would keep a stopping worker from exiting."""
    future: Future[Output] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
