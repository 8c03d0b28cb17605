"""A file is matched in a temporary table, which only a backend of one's own can keep."""

from typing import Any

import psycopg

from zeroer_pg.client import Client
from zeroer_pg.user_error import ZeroerError

TRIES = 3  # a pool may hand out the same backend by chance


def refuse_transaction_pooler(client: Client, dsn: str) -> None:
    if _shares_its_backend(client.connection, dsn):
        raise ZeroerError(
            "files cannot be matched through a connection pooler in transaction mode",
            "Connect directly or in session mode, or match the files without --dsn and PG* "
            "variables, which needs no server.",
            "0A000",
        )


def _shares_its_backend(connection: psycopg.Connection[Any], dsn: str) -> bool:
    """In transaction mode a second client takes our idle backend, or else we get another."""
    first = _backend(connection)
    if first == connection.info.backend_pid:  # a pooler makes up the id that it announces
        return False
    with Client(dsn) as other:
        for _ in range(TRIES):
            with other.connection.transaction():
                taken = _backend(other.connection)
                if taken == first or any(_backend(connection) != first for _ in range(TRIES)):
                    return True
    return False


def _backend(connection: psycopg.Connection[Any]) -> int:
    [(pid,)] = connection.execute("SELECT pg_catalog.pg_backend_pid()")
    return pid
