"""Tells the database that the worker lives and how far it is, and hears of cancellations."""

import os
import socket
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

import psycopg
from psycopg.pq import TransactionStatus

from zeroer_pg.hosts.worker_connection import WorkerSession
from zeroer_pg.store.session import Attempt, DatabaseError

SECONDS_BETWEEN_BEATS = 0.5


class Interrupted(Exception):
    """The attempt must stop: the run was taken away, or the worker is stopping."""


class Heartbeat:
    """A thread with a connection of its own, so that it beats during long statements too."""

    def __init__(
        self, session: WorkerSession, working: WorkerSession, stop: threading.Event
    ) -> None:
        self.worker_id = str(uuid.uuid4())
        self._session = session
        self._working = working
        self._cancelling = threading.Lock()
        self._stop = stop
        self._attempt: Attempt | None = None
        self._revoked: Attempt | None = None
        self._position = ("reading", 0.0)
        self._failure: Exception | None = None
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._beat_until_closed, daemon=True)

    def __enter__(self) -> Self:
        self._check_in()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        with suppress(psycopg.Error, DatabaseError):
            self._session.call("_host_check_out", self.worker_id)

    @contextmanager
    def following(self, attempt: Attempt) -> Iterator[None]:
        self._position = ("reading", 0.0)
        self._attempt = attempt
        try:
            yield
        finally:
            with self._cancelling:  # so that no later statement is cancelled in its place
                self._attempt = None

    def report(self, stage: str, overall: float) -> None:
        """The pipeline's progress callback."""
        is_new_stage = stage != self._position[0]
        self._position = (stage, overall)
        if is_new_stage:
            self._wake.set()
        self.raise_if_broken()
        if self._stop.is_set() or self._revoked is self._attempt:
            raise Interrupted

    def raise_if_broken(self) -> None:
        if self._failure:
            raise psycopg.OperationalError(f"the heartbeat failed: {self._failure}")

    def _check_in(self) -> None:
        function = self._session.check_in_function
        self._session.call(function, self.worker_id, socket.gethostname(), os.getpid())

    def _revoke(self, attempt: Attempt) -> None:
        self._revoked = attempt
        connection = self._working.connection
        # If the request is lost, the attempt still stops at its next report.
        with self._cancelling, suppress(psycopg.Error):
            is_busy = connection.info.transaction_status is TransactionStatus.ACTIVE
            if self._attempt is attempt and is_busy:
                connection.cancel_safe()

    def _beat_until_closed(self) -> None:
        try:
            while not self._closing:
                self._check_in()
                attempt = self._attempt
                if attempt and not self._session.call(
                    "_host_progress", attempt.run_id, attempt.number, *self._position
                ):
                    self._revoke(attempt)
                self._wake.wait(SECONDS_BETWEEN_BEATS)
                self._wake.clear()
        except Exception as error:
            self._failure = error
