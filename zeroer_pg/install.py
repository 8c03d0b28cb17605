"""Installing or upgrading zeroer in a database."""

import functools
import site
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg
import sqlalchemy
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from psycopg import sql

from zeroer_pg import resources
from zeroer_pg.store.session import SchemaError

OLDEST_SERVER = 15
INSTALL_LOCK = int.from_bytes(b"zeroer")
WORKER_ADVICE = "Runs will be queued: serve them with the command zeroer worker."

Connection = psycopg.Connection[Any]


@dataclass(frozen=True)
class Installation:
    inline: bool  # whether runs execute inside the server
    messages: list[str]


def install(dsn: str, python_paths: Sequence[str] | None = None) -> Installation:
    """Brings schema zeroer up to date in one transaction, and sets up PL/Python if it can.

    `python_paths` are the directories that the server imports from; None means this environment's.
    Raises `SchemaError` if the database or the role is not fit for it.
    """
    with _connect(dsn) as connection:
        database = connection.info.dbname
    version = _install_schema(dsn)
    messages = [f"zeroer is installed in database {database}, at schema version {version}."]
    with _connect(dsn) as connection:
        obstacle = _set_up_plpython(connection, python_paths)
    # A new backend, since Python keeps what it has imported.
    with _connect(dsn) as connection:
        load_failure = _value(connection, "SELECT zeroer._inline_obstacle()")
    if load_failure is None:
        _compile_kernels()
        return Installation(True, [*messages, "PL/Python loads the engine: runs execute inline."])
    return Installation(False, [*messages, f"{obstacle or load_failure}.", WORKER_ADVICE])


def environment_paths() -> list[str]:
    """The directories from which this process imports zeroer_pg and what it depends on."""
    sites = [*site.getsitepackages(), site.getusersitepackages()]
    paths = [str(Path(__file__).resolve().parents[1]), *(p for p in sys.path if p in sites)]
    return list(dict.fromkeys(paths))


def _connect(dsn: str) -> Connection:
    connection = psycopg.connect(dsn, client_encoding="UTF8")
    connection.execute("SET search_path = pg_catalog, pg_temp")
    connection.commit()
    return connection


def _value(connection: Connection, query: str) -> Any:
    row = connection.execute(query).fetchone()
    return row[0] if row else None


def _install_schema(dsn: str) -> str | None:
    connection = _connect(dsn)
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: connection, poolclass=sqlalchemy.NullPool
    )
    config = Config()
    config.set_main_option(
        "script_location", str(resources.migrations_directory()).replace("%", "%%")
    )
    revisions = ScriptDirectory.from_config(config)
    with engine.begin() as transaction:
        connection.execute("SELECT pg_advisory_xact_lock(%s)", [INSTALL_LOCK])
        _check_server(connection)
        _enter_schema(connection)
        _check_known_version(connection, revisions)
        config.attributes["connection"] = transaction
        command.upgrade(config, "head")
        for path in resources.sql_files():
            connection.execute(path.read_bytes())
    return revisions.get_current_head()


def _check_server(connection: Connection) -> None:
    major = connection.info.server_version // 10_000
    if major < OLDEST_SERVER:
        raise SchemaError(
            f"zeroer needs PostgreSQL {OLDEST_SERVER} or later, and this server is {major}",
            "Upgrade the server.",
            "0A000",
        )


def _enter_schema(connection: Connection) -> None:
    """Creates the schema, or becomes its owner, so that all its objects have one owner."""
    owner = _value(
        connection, "SELECT pg_get_userbyid(nspowner) FROM pg_namespace WHERE nspname = 'zeroer'"
    )
    try:
        if owner is None:
            connection.execute("CREATE SCHEMA zeroer")
        else:
            connection.execute(sql.SQL("SET LOCAL ROLE {}").format(sql.Identifier(owner)))
    except psycopg.errors.InsufficientPrivilege as error:
        raise SchemaError(
            f"role {connection.info.user} may not install zeroer in {connection.info.dbname}",
            f"Connect as {owner or 'the owner of the database'} or as a superuser.",
            "42501",
        ) from error
    if not _value(connection, "SELECT has_schema_privilege(to_regnamespace('public'), 'CREATE')"):
        raise SchemaError(
            "cannot create the function zeroer_match in schema public",
            "Create that schema if it is missing, and grant CREATE on it to the installing role.",
            "42501",
        )


def _check_known_version(connection: Connection, revisions: ScriptDirectory) -> None:
    if _value(connection, "SELECT to_regclass('zeroer._version')") is None:
        return
    found = _value(connection, "SELECT version_num FROM zeroer._version")
    if found not in {revision.revision for revision in revisions.walk_revisions()}:
        raise SchemaError(
            f"the database has zeroer schema version {found}, which this zeroer-pg does not know",
            "Upgrade the zeroer-pg package.",
            "55000",
        )


def _set_up_plpython(connection: Connection, python_paths: Sequence[str] | None) -> str | None:
    """Returns why PL/Python could not be set up, if it could not."""
    if not _value(connection, "SELECT true FROM pg_available_extensions WHERE name = 'plpython3u'"):
        return "This server has no PL/Python"
    if _value(connection, "SHOW is_superuser") != "on":
        return "Only a superuser can set up PL/Python"
    paths = environment_paths() if python_paths is None else list(python_paths)
    try:
        connection.execute("CREATE EXTENSION IF NOT EXISTS plpython3u")
        connection.execute("SELECT zeroer.set_python_paths(%s::text[])", [paths])
    except psycopg.DatabaseError as error:
        connection.rollback()
        return f"PL/Python does not start: {error.diag.message_primary}"
    return None


@functools.cache
def _compile_kernels() -> None:
    """Fills the kernel cache, which the server's system user can read but may not write."""
    from zeroer_pg.engine.resolve import warm_up  # slow to import, and not always needed

    warm_up()
