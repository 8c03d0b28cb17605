"""The connection that administrative commands use, and what they all ask of the database."""

from pathlib import Path
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus

OLDEST_SERVER = 15
INSTALL_LOCK = int.from_bytes(b"zeroer")
TRANSACTION_SETTINGS = """
    SET LOCAL transaction_isolation = 'read committed';
    SET LOCAL search_path = pg_catalog, pg_temp;
    SET LOCAL statement_timeout = 0;
    SELECT set_config('transaction_timeout', '0', true)
    WHERE current_setting('server_version_num')::integer >= 170000"""

Connection = psycopg.Connection[Any]


class _AdminConnection(psycopg.Connection[Any]):
    """Makes its settings in each transaction, since a pooler would pass a session's on."""

    def execute(self, *arguments: Any, **named: Any) -> psycopg.Cursor[Any]:
        if self.info.transaction_status is TransactionStatus.IDLE:
            super().execute(TRANSACTION_SETTINGS)
        return super().execute(*arguments, **named)


def connect(dsn: str) -> Connection:
    return _AdminConnection.connect(dsn, client_encoding="UTF8", prepare_threshold=None)


def value(connection: Connection, query: str, *parameters: object) -> Any:
    row = connection.execute(query, parameters or None).fetchone()
    return row[0] if row else None


def statements(name: str) -> str:
    """One of the SQL files in this directory."""
    return Path(__file__).with_name(f"{name}.sql").read_text(encoding="utf-8")


def wait_for_other_installers(connection: Connection) -> None:
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [INSTALL_LOCK])


def server_major(connection: Connection) -> int:
    return int(value(connection, "SHOW server_version_num")) // 10_000


def is_superuser(connection: Connection) -> bool:
    return value(connection, "SHOW is_superuser") == "on"


def is_installed(connection: Connection) -> bool:
    """Asks the catalog, which needs no right on the schema."""
    query = "SELECT true FROM pg_tables WHERE schemaname = 'zeroer' AND tablename = '_version'"
    return bool(value(connection, query))


def schema_owner(connection: Connection) -> str | None:
    return value(
        connection, "SELECT pg_get_userbyid(nspowner) FROM pg_namespace WHERE nspname = 'zeroer'"
    )


def extension_version(connection: Connection, name: str = "zeroer") -> str | None:
    return value(connection, "SELECT extversion FROM pg_extension WHERE extname = %s", name)


def is_available(connection: Connection, extension: str) -> bool:
    query = "SELECT true FROM pg_available_extensions WHERE name = %s"
    return bool(value(connection, query, extension))
