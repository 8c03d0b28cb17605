"""Pointing PL/Python at a Python environment, and telling why it does not load the engine."""

import json
import re
import site
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psycopg

from zeroer_pg.admin.connection import (
    Connection,
    extension_version,
    is_available,
    is_superuser,
    server_major,
    statements,
    value,
)


@dataclass(frozen=True)
class Obstacle:
    cause: str
    remedy: str


def environment_paths() -> list[str]:
    """The directories from which this process imports zeroer_pg and what it depends on."""
    sites = [*site.getsitepackages(), site.getusersitepackages()]
    paths = [str(Path(__file__).resolve().parents[2]), *(p for p in sys.path if p in sites)]
    return list(dict.fromkeys(paths))


def set_up(connection: Connection, paths: Sequence[str]) -> Obstacle | None:
    """Does what the server and the role allow. With no paths, it turns inline runs off."""
    if not is_superuser(connection) or not is_available(connection, "plpython3u"):
        return None
    # A member of an extension cannot be replaced from outside its scripts.
    as_extension = extension_version(connection) is not None
    try:
        if as_extension and configured_paths(connection) is not None:
            connection.execute("ALTER EXTENSION zeroer DROP FUNCTION zeroer._python")
        if not paths:
            connection.execute("DROP FUNCTION IF EXISTS zeroer._python")
            return None
        connection.execute("CREATE EXTENSION IF NOT EXISTS plpython3u")
        connection.execute("SELECT zeroer.set_python_paths(%s::text[])", [list(paths)])
        if as_extension:
            connection.execute("ALTER EXTENSION zeroer ADD FUNCTION zeroer._python")
    except psycopg.DatabaseError as error:
        connection.rollback()
        return _does_not_start(error)
    return None


def configured_paths(connection: Connection) -> list[str] | None:
    """What `zeroer.set_python_paths` was last given; None if PL/Python is not set up."""
    body = value(
        connection,
        "SELECT prosrc FROM pg_proc WHERE oid = to_regprocedure('zeroer._python(text, text)')",
    )
    if body is None:
        return None
    encoded = re.search(r'fromhex\("(\w+)"\)', body)
    return json.loads(bytes.fromhex(encoded[1])) if encoded else []


def find_obstacle(connection: Connection) -> Obstacle | None:
    """None if runs can execute inline. Needs a new backend, since Python keeps its imports."""
    failure = value(connection, "SELECT zeroer._inline_obstacle()")
    if failure is None:
        return None
    if not is_available(connection, "plpython3u"):
        major = server_major(connection)
        return Obstacle(
            "This server has no PL/Python.",
            f"On a server of your own, install it (Debian: postgresql-plpython3-{major}), then "
            "run zeroer install as a superuser. A managed service needs a worker.",
        )
    paths = configured_paths(connection)
    if paths is None:
        return Obstacle(
            "This database is not set up for inline runs.",
            "To have them, run zeroer install as a superuser.",
        )
    if "forbids executable memory" in failure:
        return Obstacle(
            f"PL/Python cannot run the engine: {failure}.",
            "Allow it for the server (systemd: MemoryDenyWriteExecute=no; SELinux: execmem), or "
            "use a worker and run zeroer install --worker-only.",
        )
    if not is_superuser(connection):
        return Obstacle(f"{failure}.", "Run zeroer doctor as a superuser to learn why.")
    return _examine(connection, paths, failure)


def _examine(connection: Connection, paths: list[str], failure: str) -> Obstacle:
    try:
        with connection.transaction(force_rollback=True):
            connection.execute(statements("plpython_probe"))
            seen = value(connection, "SELECT pg_temp.probe(%s::text[])", paths)
    except psycopg.DatabaseError as error:
        return _does_not_start(error)
    version = seen["version"]
    if seen["built_for"] and version not in seen["built_for"]:
        return Obstacle(
            f"PL/Python cannot load the engine: it is Python {version}, but the environment was "
            f"built for Python {' and '.join(seen['built_for'])}.",
            f"Install zeroer-pg in an environment made with python{version} -m venv on the "
            "server's machine, and run zeroer install from it.",
        )
    if seen["unreadable"]:
        return Obstacle(
            f"PL/Python cannot load the engine: the server's system user, {seen['user']}, cannot "
            f"find or read {', '.join(seen['unreadable'])}.",
            f"Put a Python {version} environment with zeroer-pg on the server's machine, where "
            "that user can read it, such as /opt/zeroer, and run zeroer install from it.",
        )
    return Obstacle(
        f"{failure}.",
        f"It imports from {', '.join(paths)}. Install this release of zeroer-pg there, for "
        f"Python {version}, or run zeroer install from an environment that has it.",
    )


def _does_not_start(error: psycopg.DatabaseError) -> Obstacle:
    return Obstacle(
        f"PL/Python does not start: {error.diag.message_primary or error}.",
        "Reinstall the server's PL/Python and the Python that it was built for.",
    )
