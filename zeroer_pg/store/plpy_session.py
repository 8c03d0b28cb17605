"""A session inside the server, through PL/Python's `plpy` module."""

from collections.abc import Sequence
from typing import Any

from zeroer_pg.store.session import DatabaseError, Session


class PlpySession(Session):
    def __init__(self, plpy: Any) -> None:
        self._plpy = plpy
        self._plans: dict[str, Any] = {}

    def placeholder(self, position: int) -> str:
        return f"${position}"

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        try:
            if query not in self._plans:
                self._plans[query] = self._plpy.prepare(query, types)
            return [row["value"] for row in self._plans[query].execute(values)]
        except self._plpy.SPIError as error:
            hint = getattr(error, "spidata", (None,) * 3)[2]
            # The class of a known condition has its SQLSTATE.
            sqlstate = getattr(error, "sqlstate", None) or "XX000"
            hint = hint or "The task's earlier result, if it has one, is unchanged."
            raise DatabaseError(str(error), hint, sqlstate) from error

    def close(self) -> None:
        """Frees the plans now, or the garbage collector might do it from another thread."""
        self._plans.clear()
