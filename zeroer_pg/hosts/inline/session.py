"""A child's session, whose queries its backend runs."""

import os
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from zeroer_pg.engine.problem import Ints
from zeroer_pg.hosts.inline import memory
from zeroer_pg.hosts.inline.channel import Channel
from zeroer_pg.store.session import DatabaseError, Session

BACKLOG_SHARE = 1 / 16  # of the child's memory


class RelayedSession(Session):
    """Does not wait for a command, so the engine computes on while the backend stores.

    If a command fails, the backend ends the child and raises the error itself.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._sender = ThreadPoolExecutor(1)
        self._backlog: deque[tuple[Future[None], int]] = deque()
        self._backlog_bytes = 0

    def placeholder(self, position: int) -> str:
        return f"${position}"

    def array(self, numbers: Ints, sql_type: str) -> tuple[str, Any]:
        return "text", "{" + str(numbers.tolist())[1:-1] + "}"

    def execute(self, query: str, types: Sequence[str], values: Sequence[Any]) -> list[Any]:
        self.flush()
        self._channel.send("query", query, types, values)
        outcome, content = self._channel.receive()
        if outcome == "error":
            raise DatabaseError(**content)
        return content

    def submit(self, query: str, types: Sequence[str], values: Sequence[Any]) -> None:
        size = len(query) + sum(len(value) for value in values if isinstance(value, str | bytes))
        self.flush(int(BACKLOG_SHARE * memory.resident_mb(os.getpid())) << 20)
        sending = self._sender.submit(self._channel.send, "command", query, values)
        self._backlog.append((sending, size))
        self._backlog_bytes += size

    def flush(self, bytes_left: int = -1) -> None:
        """Waits until the commands are sent, or all but so many bytes of them."""
        while self._backlog and (self._backlog_bytes > bytes_left or self._backlog[0][0].done()):
            sending, size = self._backlog.popleft()
            self._backlog_bytes -= size
            sending.result()
