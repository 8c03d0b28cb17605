"""A session over a client connection."""

from collections.abc import Sequence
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
        try:
            cursor = self.connection.cursor(binary=True, row_factory=scalar_row)
            return cursor.execute(query, values).fetchall()
        except psycopg.Error as error:
            if self.connection.closed or not error.sqlstate:
                raise
            raise DatabaseError(
                error.diag.message_primary or str(error),
                error.diag.message_hint or "See the server's log.",
                error.sqlstate,
            ) from error
