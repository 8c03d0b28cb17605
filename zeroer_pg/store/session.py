"""The one thing that differs between the hosts: how a SQL function is called."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zeroer_pg.engine.problem import EngineError, Ints

SCHEMA_VERSION = "0003"

Argument = bool | int | float | str | bytes | Ints
_SQL_TYPES = {bool: "boolean", int: "bigint", float: "float8", str: "text", bytes: "bytea"}


class Session(ABC):
    """A connection to the database. Errors of the server are raised as `DatabaseError`."""

    @abstractmethod
    def placeholder(self, position: int) -> str: ...

    @abstractmethod
    def array(self, numbers: Ints, sql_type: str) -> tuple[str, Any]:
        """The type and value to send for an array. Drivers are slow to bind a list."""

    @abstractmethod
    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        """The values of the query's one column."""

    def submit(self, query: str, types: Sequence[str], values: Sequence[Any]) -> None:
        """Executes a query whose answer is not needed. It may still be under way on return."""
        self.execute(query, types, values)

    def rows(self, function: str, *arguments: Argument) -> list[Any]:
        return self.execute(*self._query(function, arguments))

    def call(self, function: str, *arguments: Argument) -> Any:
        return self.rows(function, *arguments)[0]

    def command(self, function: str, *arguments: Argument) -> None:
        self.submit(*self._query(function, arguments))

    def _query(
        self, function: str, arguments: Sequence[Argument]
    ) -> tuple[str, list[str], list[Any]]:
        types, values, expressions = [], [], []
        for position, argument in enumerate(arguments, 1):
            if isinstance(argument, np.ndarray):
                wanted = "integer[]" if argument.dtype == np.int32 else "bigint[]"
                sent, value = self.array(argument, wanted)
            else:
                sent = wanted = _SQL_TYPES[type(argument)]
                value = argument
            types.append(sent)
            values.append(value)
            expressions.append(f"{self.placeholder(position)}::{wanted}")
        return f"SELECT zeroer.{function}({', '.join(expressions)}) AS value", types, values


class DatabaseError(EngineError):
    """An error that the server raised."""


@dataclass(frozen=True)
class Attempt:
    """A host's turn at a run. The server refuses its calls once the turn is over."""

    session: Session
    run_id: int
    number: int
    connections: int = 1  # so many threads may query the session at once

    def rows(self, function: str, *arguments: Argument) -> list[Any]:
        return self.session.rows(function, self.run_id, self.number, *arguments)

    def call(self, function: str, *arguments: Argument) -> Any:
        return self.rows(function, *arguments)[0]

    def command(self, function: str, *arguments: Argument) -> None:
        self.session.command(function, self.run_id, self.number, *arguments)


class SchemaError(EngineError):
    """This code cannot work with the database's schema."""


def check_schema_version(session: Session) -> None:
    found = session.call("_host_schema_version")
    if found != SCHEMA_VERSION:
        raise SchemaError(
            f"the database has zeroer schema version {found}, and this zeroer-pg "
            f"knows version {SCHEMA_VERSION}",
            "Use the same release of zeroer-pg everywhere, and run zeroer install with it.",
            "55000",
        )
