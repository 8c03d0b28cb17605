"""Changing the schema of a database that is in use, without holding up its readers."""

import time
from collections.abc import Callable

import psycopg

from zeroer_pg.admin.connection import Connection, connect, statements
from zeroer_pg.user_error import ZeroerError

# Readers queue behind a request for a lock, so this is how long an attempt can delay them. It is
# well below deadlock_timeout, so that in a deadlock the installer gives way before the run does.
LOCK_TIMEOUT = "200ms"
SECONDS_BETWEEN_LOOKS = 0.25
SECONDS_BETWEEN_BLIND_TRIES = 2.0
LOCK_ERRORS = (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected)


def lock_schema(connection: Connection) -> None:
    """Takes every lock at the start, so that no work is done while readers wait in vain."""
    connection.execute("SELECT set_config('lock_timeout', %s, true)", [LOCK_TIMEOUT])
    connection.execute(statements("lock_schema"))


def retry_while_in_use(
    dsn: str, change: Callable[[], None], seconds: float, on_wait: Callable[[str], None]
) -> None:
    deadline = time.monotonic() + seconds
    told = ""
    while True:
        try:
            return change()
        except Exception as error:
            # SQLAlchemy wraps the errors of a migration.
            if not isinstance(getattr(error, "orig", error), LOCK_ERRORS):
                raise
        with connect(dsn) as connection:
            holders = _lasting_holders(connection)
            awaited = "; ".join(holders.values()) or "the queries that use zeroer"
            if awaited != told and time.monotonic() < deadline:
                on_wait(f"Waiting for {awaited}.")
                told = awaited
            if not holders:
                time.sleep(min(SECONDS_BETWEEN_BLIND_TRIES, seconds))
            while time.monotonic() < deadline and holders.keys() & _holders(connection).keys():
                time.sleep(SECONDS_BETWEEN_LOOKS)
        if time.monotonic() >= deadline:
            raise ZeroerError(
                f"nothing was changed: zeroer is still in use by {awaited}",
                "Try again when that has ended, or allow more time with --timeout.",
                "55P03",
            )


def _lasting_holders(connection: Connection) -> dict[str, str]:
    """Without the readers that had only queued behind the attempt."""
    earlier = _holders(connection)
    time.sleep(SECONDS_BETWEEN_LOOKS)
    return {key: text for key, text in _holders(connection).items() if key in earlier}


def _holders(connection: Connection) -> dict[str, str]:
    """A description of each transaction that has a lock in schema zeroer."""
    found = dict(connection.execute(statements("lock_holders")).fetchall())
    connection.rollback()
    return found
