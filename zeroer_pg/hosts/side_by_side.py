"""Several of a worker's connections as one session, since a backend uses one core."""

import logging
import queue
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

import psycopg

from zeroer_pg.hosts.worker_connection import connect
from zeroer_pg.store.psycopg_session import PsycopgSession
from zeroer_pg.store.session import Attempt

log = logging.getLogger(__name__)


class SideBySide(PsycopgSession):
    """Commands run in any order. A query waits for them, and several threads may query at once."""

    def __init__(self, sessions: Sequence[PsycopgSession]) -> None:
        super().__init__(sessions[0].connection)
        self._sessions = sessions
        self._idle: queue.LifoQueue[PsycopgSession] = queue.LifoQueue()
        for session in reversed(sessions):
            self._idle.put(session)
        self._threads = ThreadPoolExecutor(len(sessions))
        self._running: deque[Future[list[Any]]] = deque()

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        self._wait(leaving=0)
        return self._on_any(query, types, values)

    def submit(self, query: str, types: Sequence[str], values: Sequence[Any]) -> None:
        self._wait(leaving=2 * len(self._sessions))
        self._running.append(self._threads.submit(self._on_any, query, types, values))

    def stop(self) -> None:
        """Abandons what is still under way, and waits until no connection is in use."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._idle.qsize() < len(self._sessions):
            for session in self._sessions:
                with suppress(psycopg.Error):
                    session.connection.cancel_safe()
        self._threads.shutdown()
        for session in [self._idle.get() for _ in self._sessions]:
            self._idle.put(session)

    def _wait(self, leaving: int) -> None:
        """Raises the error of any command that has failed."""
        while self._running and (len(self._running) > leaving or self._running[0].done()):
            self._running.popleft().result()

    def _on_any(self, *query: Any) -> list[Any]:
        session = self._idle.get()
        try:
            return session.execute(*query)
        finally:
            self._idle.put(session)


@contextmanager
def widened(dsn: str, connections: int, attempt: Attempt) -> Iterator[Attempt]:
    """The attempt over so many connections, or as many as the server grants."""
    assert isinstance(attempt.session, PsycopgSession)
    sessions = [attempt.session]
    with ExitStack() as stack:
        try:
            while len(sessions) < connections:
                sessions.append(stack.enter_context(connect(dsn)))
        except psycopg.OperationalError as error:
            reason = str(error).partition("\n")[0]
            log.warning(
                "going on with %d of %d connections: %s", len(sessions), connections, reason
            )
        session = SideBySide(sessions)
        stack.callback(session.stop)
        yield replace(attempt, session=session, connections=len(sessions))
