"""Installing or upgrading zeroer in a database."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import psycopg
import sqlalchemy
from alembic import command
from psycopg import sql

from zeroer_pg import resources
from zeroer_pg.admin import plpython, privileges
from zeroer_pg.admin.connection import (
    OLDEST_SERVER,
    Connection,
    connect,
    extension_version,
    is_installed,
    schema_owner,
    server_major,
    value,
    wait_for_other_installers,
)
from zeroer_pg.admin.locking import lock_schema, retry_while_in_use
from zeroer_pg.kernels import compile_kernels
from zeroer_pg.store.session import SchemaError

log = logging.getLogger(__name__)

SECONDS_TO_WAIT = 600
WORKER_ADVICE = "Runs will be queued: serve them with the command zeroer worker."


@dataclass(frozen=True)
class Installation:
    inline: bool  # whether runs execute inside the server
    messages: list[str]


def install(
    dsn: str,
    python_paths: Sequence[str] | None = None,
    *,
    timeout: float = SECONDS_TO_WAIT,
    on_wait: Callable[[str], None] = log.warning,
) -> Installation:
    """Brings schema zeroer up to date in one transaction, and sets up PL/Python if it can.

    `python_paths` are the directories that the server imports from: None means this environment's,
    and an empty list no PL/Python. Raises `SchemaError` if the database or the role is not fit.
    While zeroer is in use it waits, for at most `timeout` seconds, and tells `on_wait` for what.
    """
    paths = plpython.environment_paths() if python_paths is None else python_paths
    retry_while_in_use(dsn, lambda: _install_schema(dsn), timeout, on_wait)
    with connect(dsn) as connection:
        version = value(connection, "SELECT version_num FROM zeroer._version")
        database = connection.info.dbname
        wait_for_other_installers(connection)
        obstacle = plpython.set_up(connection, paths)
    with connect(dsn) as connection:
        obstacle = obstacle or plpython.find_obstacle(connection)
    done = f"zeroer is installed in database {database}, at schema version {version}."
    if obstacle is None:
        compile_kernels()
        return Installation(True, [done, "PL/Python loads the engine: runs execute inline."])
    explanation = [obstacle.cause, obstacle.remedy] if paths else []
    return Installation(False, [done, *explanation, WORKER_ADVICE])


def _install_schema(dsn: str) -> None:
    connection = connect(dsn)
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: connection, poolclass=sqlalchemy.NullPool
    )
    with engine.begin() as transaction:
        wait_for_other_installers(connection)
        _check_server(connection)
        _enter_schema(connection)
        _check_known_version(connection)
        if installed_release := extension_version(connection):
            _update_extension(connection, installed_release)
            privileges.repair(connection)
            return
        lock_schema(connection)
        config = resources.alembic_config()
        config.attributes["connection"] = transaction
        command.upgrade(config, "head")
        for path in resources.sql_files():
            connection.execute(path.read_bytes())


def _update_extension(connection: Connection, installed_release: str) -> None:
    release = resources.release()
    if installed_release == release:
        return
    path = "SELECT path FROM pg_extension_update_paths('zeroer') WHERE source = %s AND target = %s"
    if value(connection, path, installed_release, release) is None:
        raise SchemaError(
            f"the server has no files to update extension zeroer from {installed_release} "
            f"to {release}",
            f"On the server's machine, run zeroer extension --from {installed_release}.",
            "55000",
        )
    lock_schema(connection)
    connection.execute(sql.SQL("ALTER EXTENSION zeroer UPDATE TO {}").format(release))


def _check_server(connection: Connection) -> None:
    major = server_major(connection)
    if major < OLDEST_SERVER:
        raise SchemaError(
            f"zeroer needs PostgreSQL {OLDEST_SERVER} or later, and this server is {major}",
            "Upgrade the server.",
            "0A000",
        )


def _enter_schema(connection: Connection) -> None:
    """Creates the schema, or becomes its owner, so that all its objects have one owner."""
    owner = schema_owner(connection)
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
    if not value(connection, "SELECT has_schema_privilege(to_regnamespace('public'), 'CREATE')"):
        raise SchemaError(
            "cannot create the function zeroer_match in schema public",
            "Create that schema if it is missing, and grant CREATE on it to the installing role.",
            "42501",
        )


def _check_known_version(connection: Connection) -> None:
    if not is_installed(connection):
        return
    found = value(connection, "SELECT version_num FROM zeroer._version")
    if found not in {revision.revision for revision in resources.revisions().walk_revisions()}:
        raise SchemaError(
            f"the database has zeroer schema version {found}, which this zeroer-pg does not know",
            "Upgrade the zeroer-pg package.",
            "55000",
        )
