"""Checks of an installation, each with its remedy."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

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
    statements,
    value,
)
from zeroer_pg.engine.model.device import choose_device
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.store.session import SCHEMA_VERSION


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "note", "problem"]  # a note is something missing that runs can do without
    subject: str
    message: str
    remedy: str = ""


def diagnose(dsn: str) -> Iterator[Finding]:
    """Changes nothing in the database."""
    with connect(dsn) as connection:
        server = _server(connection)
        yield server
        if server.level != "problem":
            yield from _installation(connection)
    yield _gpu()


def _installation(connection: Connection) -> Iterator[Finding]:
    schema = _schema(connection)
    yield schema
    if schema.level == "problem":
        return
    for message, remedy in privileges.problems(connection):
        yield Finding("problem", "Privileges", message, remedy)
    inline = _plpython(connection)
    yield inline
    if inline.level == "ok":
        yield _kernels(connection)
    yield _workers(connection, runs_inline=inline.level == "ok")
    yield _pg_cron(connection)


def _server(connection: Connection) -> Finding:
    major = server_major(connection)
    if major < OLDEST_SERVER:
        message = f"It is PostgreSQL {major}, and zeroer needs {OLDEST_SERVER} or later."
        return Finding("problem", "Server", message, "Upgrade the server.")
    return Finding("ok", "Server", f"It is PostgreSQL {major}.")


def _schema(connection: Connection) -> Finding:
    database, role = connection.info.dbname, connection.info.user
    if not is_installed(connection):
        message = f"zeroer is not installed in database {database}."
        return Finding("problem", "Schema", message, "Run zeroer install.")
    if not value(connection, "SELECT has_schema_privilege('zeroer', 'USAGE')"):
        remedy = f"Ask {schema_owner(connection)} for GRANT USAGE ON SCHEMA zeroer."
        return Finding("problem", "Schema", f"Role {role} may not use schema zeroer.", remedy)
    release = extension_version(connection)
    if release not in (None, resources.release()):
        return Finding(
            "problem",
            "Schema",
            f"The extension is at release {release}, and this zeroer-pg is {resources.release()}.",
            "With the newer zeroer-pg, run zeroer extension on the server, then zeroer install.",
        )
    installed = f"zeroer is installed in database {database}{' as an extension' if release else ''}"
    may_ask = "SELECT has_function_privilege('zeroer._host_schema_version()', 'EXECUTE')"
    if not value(connection, may_ask):
        remedy = f"To check its version, connect as {schema_owner(connection)} or as a worker."
        return Finding("note", "Schema", f"{installed}.", remedy)
    version = value(connection, "SELECT zeroer._host_schema_version()")
    if version != SCHEMA_VERSION:
        return Finding(
            "problem",
            "Schema",
            f"The schema is at version {version}, and this zeroer-pg knows {SCHEMA_VERSION}.",
            "Use the newer zeroer-pg everywhere, and run zeroer install with it.",
        )
    return Finding("ok", "Schema", f"{installed}, at schema version {version}.")


def _plpython(connection: Connection) -> Finding:
    obstacle = plpython.find_obstacle(connection)
    if obstacle is None:
        return Finding("ok", "PL/Python", "It loads the engine: runs execute inline.")
    is_wanted = plpython.configured_paths(connection) is not None
    return Finding("problem" if is_wanted else "note", "PL/Python", obstacle.cause, obstacle.remedy)


def _kernels(connection: Connection) -> Finding:
    if value(connection, "SELECT zeroer._kernels_are_compiled()"):
        return Finding("ok", "Kernels", "They are compiled for the server's CPU.")
    return Finding(
        "problem",
        "Kernels",
        "None are compiled for the server's CPU and this release, so connections lose ten seconds "
        "or more in compiling their own.",
        "On the server's machine, run python -P -m zeroer_pg.kernels with the environment that "
        "PL/Python imports from, as a user who may write to it.",
    )


def _workers(connection: Connection, runs_inline: bool) -> Finding:
    if alive := value(connection, "SELECT count(*) FROM zeroer.workers WHERE alive"):
        return Finding("ok", "Workers", f"{alive} alive.")
    waiting = value(
        connection, "SELECT count(*) FROM zeroer.runs WHERE status IN ('queued', 'running')"
    )
    remedy = "Start one with zeroer worker."
    if waiting:
        return Finding(
            "problem", "Workers", f"No worker is alive. Runs waiting: {waiting}.", remedy
        )
    if not runs_inline:
        return Finding("problem", "Workers", "No worker is alive, and every run needs one.", remedy)
    return Finding("note", "Workers", "No worker is alive. Only queued runs need one.", remedy)


def _pg_cron(connection: Connection) -> Finding:
    if version := extension_version(connection, "pg_cron"):
        if value(connection, "SELECT has_schema_privilege('cron', 'USAGE')") and (
            roles := value(connection, statements("locked_out_jobs"))
        ):
            message = f"The jobs of these roles cannot start, as they cannot log in: {roles}."
            remedy = "Give each LOGIN and CONNECT, or call zeroer.unschedule for its tasks."
            return Finding("problem", "pg_cron", message, remedy)
        return Finding("ok", "pg_cron", f"Version {version} is in this database.")
    return Finding(
        "note",
        "pg_cron",
        "It is not in this database. Only zeroer.schedule needs it.",
        "Set it up and CREATE EXTENSION pg_cron here, or put zeroer run under system cron.",
    )


def _gpu() -> Finding:
    try:
        choose_device("gpu")
    except EngineError as error:
        message = f"Runs on this machine use the CPU: {error.message}."
        return Finding("note", "GPU", message, error.hint)
    return Finding("ok", "GPU", "CuPy computes on this machine's GPU.")
