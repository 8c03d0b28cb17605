"""A session over a client connection."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import psycopg
from psycopg.adapt import Dumper, PyFormat
from psycopg.pq import Format
from psycopg.rows import scalar_row

from zeroer_pg.engine.problem import Ints
from zeroer_pg.store.session import DatabaseError, Session


class _ArrayDumper(Dumper):
    """NumPy's integers in PostgreSQL's binary form, which neither end has to spell out."""

    format = Format.BINARY
    element = psycopg.postgres.types["int8"]
    oid = element.array_oid
    size = 8

    def get_key(self, obj: Ints, format: PyFormat) -> Any:
        return self.cls, obj.dtype

    def upgrade(self, obj: Ints, format: PyFormat) -> Dumper:
        return _Int32ArrayDumper(self.cls) if obj.dtype == np.int32 else self

    def dump(self, obj: Ints) -> bytes:
        items = np.empty(len(obj), [("size", ">i4"), ("value", f">i{self.size}")])
        items["size"], items["value"] = self.size, obj
        # One dimension, no NULL, the type, the length and the first subscript.
        return struct.pack(">5i", 1, 0, self.element.oid, len(obj), 1) + items.tobytes()


class _Int32ArrayDumper(_ArrayDumper):
    element = psycopg.postgres.types["int4"]
    oid = element.array_oid
    size = 4


class PsycopgSession(Session):
    """A broken connection raises psycopg's own error, as nothing more can be done through it."""

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection

    def placeholder(self, position: int) -> str:
        return "%s"

    def array(self, numbers: Ints, sql_type: str) -> tuple[str, Any]:
        return sql_type, numbers

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        with database_errors(self.connection):
            cursor = self.connection.cursor(binary=True, row_factory=scalar_row)
            cursor.adapters.register_dumper(np.ndarray, _ArrayDumper)
            return cursor.execute(query, values).fetchall()


@contextmanager
def database_errors(connection: psycopg.Connection[Any]) -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        if connection.closed or not error.sqlstate:
            raise
        raise DatabaseError(
            error.diag.message_primary or str(error),
            error.diag.message_hint or "See the server's log.",
            error.sqlstate,
        ) from error
