"""Waiting for Dask, any call to which can block for as long as the cluster is unwell."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

from zeroer_pg.engine.runtime import SECONDS_BETWEEN_TICKS, Output


def awaited(call: Callable[[], Output], tick: Callable[[], None]) -> Output:
    """`tick` may raise, which abandons the call."""
    future = in_background(call)
    tick()
    while not wait([future], SECONDS_BETWEEN_TICKS).done:
        tick()
    return future.result()


def in_background(call: Callable[[], Output]) -> Future[Output]:
    """On a daemon thread, since a pool's thread would keep a stopping worker from exiting."""
    future: Future[Output] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
