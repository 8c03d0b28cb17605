"""A worker's connections, which may lead through a pooler."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg

from zeroer_pg.store.psycopg_session import PsycopgSession, database_errors

SECONDS_BETWEEN_POLLS = 1.0
SECONDS_BETWEEN_STOP_CHECKS = 0.2
SETTINGS = {
    "search_path": "pg_catalog",
    "statement_timeout": "0",
    "lock_timeout": "30s",  # one user's open transaction must not hold up everyone's runs
}
DIRECT_SETTINGS = {
    **SETTINGS,
    "default_transaction_isolation": "read committed",
    "idle_session_timeout": "0",
}
# A worker that freezes between a call and its COMMIT must not keep its locks.
POOLED_SETTINGS = {**SETTINGS, "idle_in_transaction_session_timeout": "30s"}


class WorkerSession(PsycopgSession):
    """A connection that has its backend to itself."""

    check_in_function = "_host_check_in"

    def set_up(self) -> None:
        self._assign("SET", DIRECT_SETTINGS)
        self.connection.prepare_threshold = 5  # psycopg's default

    def listen(self) -> None:
        self.connection.execute("LISTEN zeroer_queue")

    def await_work(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + SECONDS_BETWEEN_POLLS
        while time.monotonic() < deadline and not stop.is_set():
            if list(self.connection.notifies(timeout=SECONDS_BETWEEN_STOP_CHECKS, stop_after=1)):
                return

    def _assign(self, command: str, settings: dict[str, str]) -> None:
        if self.connection.info.server_version >= 170000:
            settings = {"transaction_timeout": "0", **settings}
        self.connection.execute(
            "; ".join(f"{command} {name} = '{setting}'" for name, setting in settings.items())
        )


class PooledSession(WorkerSession):
    """Each transaction may get another backend, and must leave nothing on it."""

    check_in_function = "_host_check_in_pooled"

    def set_up(self) -> None:
        pass

    def listen(self) -> None:
        pass

    def await_work(self, stop: threading.Event) -> None:
        stop.wait(SECONDS_BETWEEN_POLLS)

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        settings = {**POOLED_SETTINGS, "transaction_isolation": "read committed"}
        with database_errors(self.connection), self.connection.transaction():
            self._assign("SET LOCAL", settings)
            return super().execute(query, types, values)


@contextmanager
def connect(dsn: str) -> Iterator[WorkerSession]:
    defaults: dict[str, Any] = {"connect_timeout": 10, "keepalives_idle": 30}
    parameters = defaults | psycopg.conninfo.conninfo_to_dict(dsn) | {"client_encoding": "UTF8"}
    with psycopg.connect(
        autocommit=True,
        prepare_threshold=None,
        fallback_application_name="zeroer worker",
        **parameters,
    ) as connection:
        session = PooledSession(connection) if _is_pooled(connection) else WorkerSession(connection)
        session.set_up()
        yield session


def _is_pooled(connection: psycopg.Connection[Any]) -> bool:
    """A pooler makes up the process id that it announces, in order to route cancel requests."""
    found = connection.execute("SELECT pg_catalog.pg_backend_pid()").fetchone()
    return found != (connection.info.backend_pid,)
