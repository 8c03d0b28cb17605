from importlib.resources import files
from typing import Any

import psycopg
from psycopg.rows import namedtuple_row

from zeroer_pg.user_error import ZeroerError


def ask(connection: psycopg.Connection[Any], name: str, /, **values: object) -> list[Any]:
    """The rows of the query in the file of this name, as named tuples."""
    query = files(__name__).joinpath(f"{name}.sql").read_bytes()
    try:
        return connection.cursor(row_factory=namedtuple_row).execute(query, values).fetchall()
    except psycopg.Error as error:
        raise ZeroerError.from_psycopg(error) from None
