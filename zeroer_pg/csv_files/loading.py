"""Copies a file's rows into a table that disappears with the connection."""

from typing import Any

import psycopg
from psycopg import sql

from zeroer_pg.csv_files.reading import Sheet


def load_sheet(connection: psycopg.Connection[Any], name: str, sheet: Sheet) -> str:
    """Returns the table's SQL name. Every column is text, so leading zeros survive."""
    table = sql.Identifier("pg_temp", name)
    columns = sql.SQL(", ").join(sql.Identifier(name) + sql.SQL(" text") for name in sheet.columns)
    connection.execute(sql.SQL("CREATE TABLE {} ({})").format(table, columns))
    with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
        for row in sheet.rows:
            copy.write_row([cell or None for cell in row])
    # Autovacuum never analyses a temporary table, and a blocking predicate needs a good plan.
    connection.execute(sql.SQL("ANALYZE {}").format(table))
    return table.as_string(connection)
