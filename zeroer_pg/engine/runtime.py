"""Where batches run, and how the host hears of progress."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from zeroer_pg import control_groups

Output = TypeVar("Output")
Progress = Callable[[str, float], None]

SECONDS_BETWEEN_TICKS = 0.25
BATCHES_PER_THREAD = 3  # in flight, so that none idles while the caller is busy with a result


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *control_groups.core_limits()])
    return os.cpu_count() or 1


class Runtime:
    """Runs batches on local threads.

    `progress(stage, fraction)` is called often, and only from the thread that called the engine.
    It may raise to stop the run. The stages are normalising, blocking, features, fitting, scoring
    and clustering; a stage may come round again.
    """

    def __init__(self, progress: Progress | None = None, threads: int | None = None) -> None:
        cores = available_cores()
        self.threads = min(threads or cores, cores)
        self._progress = progress
        self._stage = "normalising"

    def enter(self, stage: str) -> None:
        self._stage = stage
        self.tick(0.0)

    def tick(self, fraction: float) -> None:
        if self._progress:
            self._progress(self._stage, fraction)

    def map(
        self, function: Callable[[Any, Any], Output], shared: Any, batches: Sequence[Any]
    ) -> Iterator[Output]:
        """`function(shared, batch)` for each batch, in order. Few batches are in flight."""
        if self._progress is None and (len(batches) == 1 or self.threads == 1):
            yield from (function(shared, batch) for batch in batches)
            return
        pool = ThreadPoolExecutor(self.threads)
        running: deque[Future[Output]] = deque()
        try:
            for done in range(len(batches)):
                ahead = batches[done + len(running) : done + BATCHES_PER_THREAD * self.threads]
                running.extend(pool.submit(function, shared, batch) for batch in ahead)
                self.tick(done / len(batches))
                while not wait([running[0]], SECONDS_BETWEEN_TICKS).done:
                    self.tick(done / len(batches))
                yield running.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def spans(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
