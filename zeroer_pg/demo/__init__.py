"""The demo's tables, and the matches that it shows."""

from importlib.resources import files
from typing import Any

import psycopg
from psycopg import sql

from zeroer_pg.synthetic.restaurants import Directories

Example = tuple[str, str, float, bool]


def load(connection: psycopg.Connection[Any], directories: Directories, temporary: bool) -> None:
    """Creates guide, reviews and truth. Temporary tables hide a user's own of the same name."""
    schema = "pg_temp" if temporary else "public"
    connection.execute(_statement("tables").format(schema=sql.Identifier(schema)))
    tables: dict[str, list[Any]] = {
        "guide": directories.left,
        "reviews": directories.right,
        "truth": directories.truth,
    }
    for name, rows in tables.items():
        statement = sql.SQL("COPY {} FROM STDIN").format(sql.Identifier(schema, name))
        with connection.cursor().copy(statement) as copy:
            for row in rows:
                copy.write_row(row)


def examples(connection: psycopg.Connection[Any], task: str) -> list[Example]:
    return connection.execute(_statement("examples"), {"task": task}).fetchall()


def _statement(name: str) -> sql.SQL:
    return sql.SQL(files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8"))
