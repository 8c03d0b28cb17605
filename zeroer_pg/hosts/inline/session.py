"""A child's session, whose queries its backend runs."""

from collections.abc import Sequence
from typing import Any

from zeroer_pg.hosts.inline.channel import Channel
from zeroer_pg.store.session import DatabaseError, Session


class RelayedSession(Session):
    """Does not wait for a query that is known to return nothing.

    So the backend stores one batch while the engine computes the next. If such a command fails,
    the backend ends the child and raises the error itself.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._commands: dict[str, list[Any]] = {}

    def placeholder(self, position: int) -> str:
        return f"${position}"

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        if query in self._commands:
            self._channel.send("command", query, types, values)
            return self._commands[query]
        self._channel.send("query", query, types, values)
        outcome, *content = self._channel.receive()
        if outcome == "error":
            raise DatabaseError(**content[0])
        rows, is_void = content
        if is_void:
            self._commands[query] = rows
        return rows
