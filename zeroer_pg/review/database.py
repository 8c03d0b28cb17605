"""The page's connections. Each kind of work has its own, so that none waits for another."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Any

import psycopg
from psycopg import sql
from psycopg.rows import dict_row

from zeroer_pg.client import Client
from zeroer_pg.user_error import ZeroerError

Row = dict[str, Any]

# A conflict with another transaction, a lack of resources, a lock, or an operator's intervention.
PASSING_SQLSTATES = ("40", "53", "55P03", "57")
SECONDS_TO_CANCEL = 2.0


class Unavailable(ZeroerError):
    """The same request may succeed later."""


class Lane:
    """One connection for one thread at a time. It is opened again after a loss."""

    def __init__(self, dsn: str, borrowed: Client | None = None) -> None:
        self._dsn = dsn
        self._borrowed = self._client = borrowed
        self._lock = threading.Lock()
        self._is_closed = False

    @contextmanager
    def client(self) -> Iterator[Client]:
        with self._lock:
            if self._is_closed:
                raise Unavailable("the review has ended")
            try:
                if self._client is None or self._client.connection.closed:
                    self._client = Client(self._dsn)
                yield self._client
            except (psycopg.Error, ZeroerError) as cause:
                error = cause if isinstance(cause, ZeroerError) else ZeroerError.from_psycopg(cause)
                is_lost = self._client is None or self._client.connection.closed
                if is_lost or (error.sqlstate or "").startswith(PASSING_SQLSTATES):
                    raise Unavailable(*error.args) from None
                raise error from None

    def close(self) -> None:
        self._is_closed = True
        if self._client and self._lock.locked():
            with suppress(psycopg.Error):
                self._client.connection.cancel_safe(timeout=SECONDS_TO_CANCEL)
        if self._lock.acquire(timeout=SECONDS_TO_CANCEL):
            if self._client and self._client is not self._borrowed:
                self._client.close()
            self._lock.release()


def ask(client: Client, name: str, /, **values: object) -> list[Row]:
    """The rows of the query in the file of this name."""
    return _cursor(client).execute(_text(name).encode(), values).fetchall()


def ask_composed(client: Client, name: str, /, **parts: sql.Composable) -> list[Row]:
    """The same for a query that names a user's table."""
    return _cursor(client).execute(sql.SQL(_text(name)).format(**parts)).fetchall()


def _cursor(client: Client) -> psycopg.Cursor[Row]:
    # Not the connection's own kind of cursor, which may be meant for the main thread.
    return psycopg.Cursor(client.connection, row_factory=dict_row)


def _text(name: str) -> str:
    return (files(__package__) / "queries" / f"{name}.sql").read_text(encoding="utf-8")
