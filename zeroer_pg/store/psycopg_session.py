"""A session over a client connection."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.rows import scalar_row

from zeroer_pg.store.session import DatabaseError, Session


class PsycopgSession(Session):
    """A broken connection raises psycopg's own error, as nothing more can be done through it."""

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection

    def placeholder(self, position: int) -> str:
        return "%s"

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        with database_errors(self.connection):
            cursor = self.connection.cursor(binary=True, row_factory=scalar_row)
            return cursor.execute(query, values).fetchall()


@contextmanager
def database_errors(connection: psycopg.Connection[Any]) -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        if connection.closed or not error.sqlstate:
            raise
        raise DatabaseError(
            error.diag.message_primary or str(error),
            error.diag.message_hint or "See the server's log.",
            error.sqlstate,
        ) from error
