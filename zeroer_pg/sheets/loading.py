"""Copies a sheet's rows into a table that disappears with the connection."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import psycopg
from psycopg import sql

from zeroer_pg.sheets.sheet import Sheet
from zeroer_pg.user_error import ZeroerError

Connection = psycopg.Connection[Any]
MOST_COLUMNS = 1500  # PostgreSQL allows 1,600, and merging adds a few


def load_sheet(connection: Connection, name: str, sheet: Sheet) -> str:
    """Returns the table's SQL name. Every column is text, so leading zeros survive."""
    rows = zip(*map(sheet.cells, sheet.columns), strict=True) if sheet.dates else sheet.rows
    return load_rows(connection, name, dict.fromkeys(sheet.columns, "text"), rows)


def load_rows(
    connection: Connection, name: str, types: Mapping[str, str], rows: Iterable[Sequence[str]]
) -> str:
    if len(types) > MOST_COLUMNS:
        raise ZeroerError(
            f"a table has {len(types):,} columns, and the most is {MOST_COLUMNS:,}",
            "Remove those that you do not need.",
        )
    table = sql.Identifier("pg_temp", name)
    columns = sql.SQL(", ").join(
        sql.SQL("{} {}").format(sql.Identifier(column), sql.Identifier("pg_catalog", type_name))
        for column, type_name in types.items()
    )
    connection.execute(sql.SQL("CREATE TABLE {} ({})").format(table, columns))
    with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
        for row in rows:
            copy.write_row([cell or None for cell in row])
    # Autovacuum never analyses a temporary table, and a blocking predicate needs a good plan.
    connection.execute(sql.SQL("ANALYZE {}").format(table))
    return table.as_string(connection)


def record_ids(connection: Connection, table: str, sheet: Sheet) -> list[str]:
    """The id by which zeroer knows each row. The server has its own way to write a composite."""
    if len(sheet.key) == 1:
        return sheet.cells(sheet.key[0])
    query = sql.SQL("SELECT {0}, ROW({0})::text FROM {1}").format(
        sql.SQL(", ").join(map(sql.Identifier, sheet.key)), sql.SQL(table)
    )
    texts = {row[:-1]: row[-1] for row in connection.execute(query)}
    return [texts[parts] for parts in zip(*map(sheet.cells, sheet.key), strict=True)]
