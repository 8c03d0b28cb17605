"""Stops a command on a signal, in a way that leaves its connection fit to clean up.

Raising KeyboardInterrupt once is not enough. Python discards it in a finaliser or a C callback, and
inside psycopg it can leave the connection busy for good.
"""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import psycopg

SECONDS_BETWEEN_TRIES = 0.1
SECONDS_TO_AWAIT_CANCEL = 5.0


@dataclass
class _State:
    received: int = 0
    deadline: float = 0.0
    querying: psycopg.Connection[Any] | None = None


_state = _State()


@contextmanager
def interrupting_on_signals() -> Iterator[None]:
    """Ctrl-C, SIGTERM and SIGHUP raise KeyboardInterrupt, with the signal's number."""
    if sys.platform == "win32":  # it has no alarms
        yield
        return
    previous = {signal.SIGALRM: signal.signal(signal.SIGALRM, _try_to_stop)}
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            previous[number] = signal.signal(number, _receive)
    try:
        yield
    except Exception as error:
        if _state.received:  # such as the failed rollback of an interrupted library
            raise KeyboardInterrupt(_state.received) from error
        raise
    finally:
        _state.received = 0
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in previous.items():
            signal.signal(number, handler)


class InterruptibleCursor(psycopg.Cursor[Any]):
    """A signal cancels the query, and interrupts only when that has ended."""

    def execute(self, *arguments: Any, **named: Any) -> Self:
        _state.querying = self.connection
        try:
            return super().execute(*arguments, **named)
        finally:
            _state.querying = None
            _try_to_stop()


def _receive(number: int, frame: object) -> None:
    if _state.received:
        raise KeyboardInterrupt(number)  # a second signal waits for nothing
    _state.received = number
    _state.deadline = time.monotonic() + SECONDS_TO_AWAIT_CANCEL
    _try_to_stop()


def _try_to_stop(*_: object) -> None:
    if not _state.received or _is_unwinding():
        return
    try:
        if _state.querying is None or time.monotonic() >= _state.deadline:
            raise KeyboardInterrupt(_state.received)
        with suppress(psycopg.Error):
            _state.querying.cancel_safe(timeout=SECONDS_TO_AWAIT_CANCEL)
    finally:
        # The exception may be discarded, and a cancel request may overtake its query.
        signal.setitimer(signal.ITIMER_REAL, SECONDS_BETWEEN_TRIES)


def _is_unwinding() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
