"""Messages between a backend and its child."""

import pickle
import select
import socket
import struct
import threading
from collections.abc import Callable
from typing import Any

LENGTH = struct.Struct("!Q")
BUFFER_BYTES = 4 << 20  # how far the child may run ahead, where the system allows so much
SECONDS_BETWEEN_WAKINGS = 0.02


class Channel:
    """Raises `ConnectionError` once the other process has gone.

    `while_waiting`, if set, is called often while the other process is busy, and may raise.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, BUFFER_BYTES)
        self.while_waiting: Callable[[], None] | None = None
        self._socket = end
        self._sending = threading.Lock()

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._sending:
            for part in (LENGTH.pack(len(data)), data):
                self._transfer(memoryview(part), self._socket.send, select.POLLOUT)

    def receive(self) -> tuple[Any, ...]:
        (length,) = LENGTH.unpack(self._read(LENGTH.size))
        return pickle.loads(self._read(length))

    def has_message(self, seconds: float) -> bool:
        return self._is_ready(select.POLLIN, seconds)

    def close(self) -> None:
        self._socket.close()

    def _read(self, length: int) -> bytearray:
        data = bytearray(length)
        self._transfer(memoryview(data), self._socket.recv_into, select.POLLIN)
        return data

    def _transfer(self, rest: memoryview, move: Callable[[memoryview], int], event: int) -> None:
        while rest:
            try:
                count = move(rest)
            except BlockingIOError:
                self._wait(event)
                continue
            if count == 0:
                raise ConnectionResetError
            rest = rest[count:]

    def _wait(self, event: int) -> None:
        if self.while_waiting is None:
            self._is_ready(event, None)
        elif not self._is_ready(event, SECONDS_BETWEEN_WAKINGS):
            self.while_waiting()

    def _is_ready(self, event: int, seconds: float | None) -> bool:
        poll = select.poll()  # select() fails on the high descriptors of a busy backend
        poll.register(self._socket, event)
        return bool(poll.poll(None if seconds is None else seconds * 1000))
