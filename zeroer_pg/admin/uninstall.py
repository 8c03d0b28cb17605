"""Removing zeroer, with all its data, from a database."""

from collections.abc import Callable
from dataclasses import dataclass

from zeroer_pg.admin.connection import (
    Connection,
    connect,
    extension_version,
    is_installed,
    is_superuser,
    schema_owner,
    statements,
    value,
    wait_for_other_installers,
)
from zeroer_pg.user_error import ZeroerError


@dataclass(frozen=True)
class Losses:
    database: str
    tasks: int
    results: int
    verdicts: int
    merges: int  # that could still be undone
    dependents: list[str]  # users' own objects, such as views over zeroer's


def uninstall(dsn: str, confirm: Callable[[Losses], bool]) -> list[str]:
    """Deletes nothing unless `confirm` agrees, and holds no lock while it asks."""
    with connect(dsn) as connection:
        database = connection.info.dbname
        if not is_installed(connection):
            return [f"zeroer is not installed in database {database}."]
        losses = _survey(connection)
        connection.rollback()
        if not confirm(losses):
            raise ZeroerError("nothing was removed", "Answer y, or pass --yes.")
        wait_for_other_installers(connection)
        warnings = _remove_jobs(connection)
        kind = "EXTENSION" if extension_version(connection) else "SCHEMA"
        connection.execute(f"DROP {kind} zeroer CASCADE")
    return [f"zeroer is removed from database {database}.", *warnings]


def _survey(connection: Connection) -> Losses:
    owner = schema_owner(connection)
    if not value(connection, "SELECT pg_has_role(%s::name, 'USAGE')", owner):
        raise ZeroerError(
            f"role {connection.info.user} may not remove zeroer from {connection.info.dbname}",
            f"Connect as {owner} or as a superuser.",
            "42501",
        )
    return Losses(
        connection.info.dbname,
        value(connection, "SELECT count(*) FROM zeroer._task"),
        value(connection, "SELECT count(*) FROM zeroer._result WHERE published"),
        value(connection, "SELECT count(*) FROM zeroer._verdict"),
        _count_merges(connection),
        [description for (description,) in connection.execute(statements("dependents"))],
    )


def _count_merges(connection: Connection) -> int:
    if value(connection, "SELECT to_regclass('zeroer._saved_row')") is None:  # an older schema
        return 0
    return int(value(connection, "SELECT count(DISTINCT merge_id) FROM zeroer._saved_row"))


def _remove_jobs(connection: Connection) -> list[str]:
    if extension_version(connection, "pg_cron") is None:
        return []
    if value(connection, "SELECT has_schema_privilege('cron', 'USAGE')"):
        connection.execute(statements("unschedule"))
    if is_superuser(connection):
        return []
    return ["Other roles' pg_cron jobs named zeroer_task_<id>, if any, are theirs to unschedule."]
