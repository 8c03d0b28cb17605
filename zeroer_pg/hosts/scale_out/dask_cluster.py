"""The engine's `Cluster` on Dask: futures hold values, and a data frame's shuffle moves parcels.

The rows come from `zeroer worker`, so Dask cannot compute them again. If a Dask worker takes any
value with it, the run starts over, which is what replaying its shuffles would come to.
"""

import errno
import io
import logging
import pickle
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache, partial
from operator import getitem
from typing import Any

import dask
import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow as pa
from distributed import Client, Future, KilledWorker
from threadpoolctl import threadpool_limits

from zeroer_pg.engine.parts.cluster import Held, Value
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.reading.memory import FEWEST_ROWS, release_free_memory
from zeroer_pg.engine.runtime import Output, Runtime
from zeroer_pg.hosts.run_queue import LostAttempt
from zeroer_pg.hosts.scale_out import versions
from zeroer_pg.hosts.scale_out.background import awaited
from zeroer_pg.hosts.scale_out.payloads import Payload
from zeroer_pg.hosts.scale_out.watching import Watch, full_disk, remove_unfinished_spills_soon

log = logging.getLogger(__name__)

SECONDS_FOR_A_WORKER = 1


class _Held(Held[Any]):
    def __init__(self, future: Future) -> None:
        self.future = future  # of a `Payload`


class DaskCluster:
    def __init__(self, client: Client, watch: Watch, runtime: Runtime) -> None:
        self._client, self._watch, self._runtime = client, watch, runtime
        self._held: weakref.WeakSet[_Held] = weakref.WeakSet()
        self._most_pending = 0
        self._scattering = threading.Lock()
        self._is_closed = False
        # Later steps go first where they can, so that what they use up is never spilled.
        self._priority = 0

    def hold(self, value: Value) -> Held[Value]:
        return self._kept(self._awaited(partial(self._scatter, Payload.of(value))))

    def run(self, function: Callable[..., Value], *arguments: Any) -> Held[Value]:
        return self._submit(_call, _Task(function, arguments), _futures(arguments))

    def run_and_send(
        self, function: Callable[..., tuple], sendings: int, *arguments: Any
    ) -> tuple[Held[Any], ...]:
        whole = self._submit(_call_and_send, _Task(function, arguments), _futures(arguments))
        return tuple(self._submit(getitem, whole.future, at) for at in range(1 + sendings))

    def shuffle(
        self,
        sent: list[Any],
        receive: Callable[..., Any],
        arguments: Sequence[tuple],
        sends_on: bool = False,
    ) -> list[Held[Any]]:
        frames = [dask.delayed(_frame)(each.future, sender) for sender, each in enumerate(sent)]
        parcels = dask.dataframe.from_delayed(frames, _frame(_packed([]), 0), verify_meta=False)
        divisions = [*range(len(arguments)), len(arguments) - 1]
        moved = parcels.set_index("receiver", divisions=divisions, shuffle_method="p2p")
        received = [
            dask.delayed(_receive)(frame, _Task(receive, own), _futures(own), sends_on)
            for frame, own in zip(moved.to_delayed(), arguments, strict=True)
        ]
        self._priority += 1
        futures = self._awaited(partial(self._client.compute, received, priority=self._priority))
        self._priority += 1
        while sent:  # Dask caches its plans, and the futures with them
            self._held.discard(sent[-1])
            sent.pop().future.release()
        return [self._kept(future) for future in futures]

    def fetch(self, held: Sequence[Any]) -> Iterator[Any]:
        return (self._awaited(each.future.result).opened() for each in held)

    def close(self) -> None:
        """The scheduler frees all that a client has left, but not what arrives after it."""
        self._is_closed = True
        with self._scattering, suppress(OSError):
            if self._client.status == "running":
                self._client.run(remove_unfinished_spills_soon, on_error="ignore")
            self._client.close()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> _Held:
        priority = self._priority + (function is getitem)
        submit = partial(self._client.submit, function, *arguments, pure=False, priority=priority)
        try:
            return self._kept(submit())
        except Exception as error:
            raise self._explained(error) from error

    def _kept(self, future: Future) -> _Held:
        held = _Held(future)
        self._held.add(held)
        return held

    def _scatter(self, payload: Payload) -> Future:
        is_told = False
        while not self._is_closed:
            with self._scattering, suppress(TimeoutError):
                return self._client.scatter([payload], hash=False, timeout=SECONDS_FOR_A_WORKER)[0]
            if not is_told:
                log.warning("waiting for a Dask worker to join, or to have memory again")
            is_told = True
        raise CancelledError

    def _awaited(self, call: Callable[[], Output]) -> Output:
        def explaining() -> Output:
            try:
                return call()
            except Exception as error:
                raise self._explained(error) from error

        return awaited(explaining, self._tick)

    def _tick(self) -> None:
        statuses = [held.future.status for held in self._held]
        pending = statuses.count("pending")
        self._most_pending = pending and max(self._most_pending, pending)
        self._runtime.tick(1 - pending / self._most_pending if pending else 0.0)
        if self._watch.trouble:
            raise self._watch.trouble
        if "lost" in statuses or "cancelled" in statuses:
            raise self._explained(CancelledError())

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, EngineError | MemoryError):
            return error
        if self._client.status != "running":
            return EngineError(
                "the Dask scheduler was lost",
                "See the scheduler's log, and run the task again when it is back.",
                "08006",
            )
        if _is_for_lack_of_disk(error):
            return full_disk()
        if isinstance(error, CancelledError | KilledWorker) or self._watch.has_lost_a_worker():
            return LostAttempt("a Dask worker was lost, perhaps for lack of memory")
        return error


def _is_for_lack_of_disk(error: BaseException | None) -> bool:
    if error is None:
        return False
    is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return is_full or "OutOfDisk" in repr(error) or _is_for_lack_of_disk(error.__cause__)


class _Task:
    """A function and its arguments, in which Dask will not look for tasks of its own."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self._versions: Mapping[str, str] = versions.own_versions()
        self._work = pickle.dumps((function, _replacing(list(arguments), _Held, lambda _: _Slot())))

    def result(self, payloads: Sequence[Payload], *first: Any) -> Any:
        versions.check_this_process(self._versions)
        _use_one_blas_thread()
        _release_memory()
        (function, arguments), values = pickle.loads(self._work), iter(payloads)
        try:
            return function(*first, *_replacing(arguments, _Slot, lambda _: next(values).opened()))
        finally:
            _release_memory()


class _Slot:
    """Stands for a held argument."""


def _replacing(argument: Any, kind: type, replacement: Callable[[Any], Any]) -> Any:
    if isinstance(argument, list):
        return [_replacing(item, kind, replacement) for item in argument]
    return replacement(argument) if isinstance(argument, kind) else argument


def _futures(arguments: Sequence[Any]) -> list[Future]:
    found: list[Future] = []
    _replacing(list(arguments), _Held, lambda held: found.append(held.future))
    return found


def _call(task: _Task, payloads: Sequence[Payload]) -> Payload:
    return Payload.of(task.result(payloads))


def _call_and_send(task: _Task, payloads: Sequence[Payload]) -> list[Payload]:
    value, *sendings = task.result(payloads)
    return [Payload.of(value), *map(_packed, sendings)]


def _receive(
    frame: pd.DataFrame, task: _Task, payloads: Sequence[Payload], sends_on: bool
) -> Payload:
    column = pa.array(frame["parcel"])
    order = np.argsort(frame["sender"].to_numpy()).tolist()
    result = task.result(payloads, [pickle.loads(column[at].as_buffer()) for at in order])
    return _packed(result) if sends_on else Payload.of(result)


def _packed(parcels: Sequence[Any]) -> Payload:
    file, ends = io.BytesIO(), [0]
    for parcel in parcels:
        pickle.dump(parcel, file, pickle.HIGHEST_PROTOCOL)
        ends.append(file.tell())
    return Payload(b"", [np.array(ends, np.int64), np.frombuffer(file.getbuffer(), np.uint8)])


def _frame(packed: Payload, sender: int) -> pd.DataFrame:
    """A row for each parcel."""
    ends, data = packed.arrays
    buffers = [None, pa.py_buffer(ends.copy()), pa.py_buffer(data)]
    parcels = pa.Array.from_buffers(pa.large_binary(), len(ends) - 1, buffers)
    columns = {"receiver": np.arange(len(parcels)), "sender": np.full(len(parcels), sender)}
    return pd.DataFrame({**columns, "parcel": pd.arrays.ArrowExtensionArray(parcels)})


def _release_memory() -> None:
    """Or Dask would count what is free as in use."""
    pa.default_memory_pool().release_unused()
    release_free_memory(FEWEST_ROWS)


@cache
def _use_one_blas_thread() -> None:
    """As in the engine's own process, so that sums are made in the same order."""
    threadpool_limits(1)
