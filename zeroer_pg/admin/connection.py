"""The connection that administrative commands use, and what they all ask of the database."""

from pathlib import Path
from typing import Any

import psycopg

INSTALL_LOCK = int.from_bytes(b"zeroer")

Connection = psycopg.Connection[Any]


def connect(dsn: str) -> Connection:
    connection = psycopg.connect(dsn, client_encoding="UTF8")
    connection.execute("SET search_path = pg_catalog, pg_temp")
    connection.commit()
    return connection


def value(connection: Connection, query: str, *parameters: object) -> Any:
    row = connection.execute(query, parameters or None).fetchone()
    return row[0] if row else None


def statements(name: str) -> str:
    """One of the SQL files in this directory."""
    return Path(__file__).with_name(f"{name}.sql").read_text(encoding="utf-8")


def wait_for_other_installers(connection: Connection) -> None:
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [INSTALL_LOCK])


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
