"""Serves a review on the loopback address, from threads of this process."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from werkzeug.serving import WSGIRequestHandler, make_server

from zeroer_pg.review.guard import Guard
from zeroer_pg.review.routes import create_app
from zeroer_pg.review.session import Review
from zeroer_pg.user_error import ZeroerError

LOOPBACK = "127.0.0.1"
# A browser keeps unsent answers for each port, so the next review should get the same one.
USUAL_PORT = 8437
SECONDS_BETWEEN_POLLS = 0.1


class _QuietHandler(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """Every path holds the token."""


@contextmanager
def serving(review: Review, port: int | None = None) -> Iterator[Guard]:
    with _listen(port) as listener:
        port = listener.getsockname()[1]
        guard = Guard(port)
        server = make_server(
            LOOPBACK,
            port,
            create_app(review, guard),
            threaded=True,
            request_handler=_QuietHandler,
            fd=listener.fileno(),
        )
        threading.Thread(
            target=server.serve_forever, args=[SECONDS_BETWEEN_POLLS], name="page", daemon=True
        ).start()
        try:
            yield guard
        finally:
            server.shutdown()
            server.server_close()


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, USUAL_PORT))
    try:
        return socket.create_server((LOOPBACK, port or 0))
    except OSError as error:
        raise ZeroerError(
            f"cannot listen on port {port}: {os.strerror(error.errno or 0)}",
            "Choose another with --port, or leave it out.",
        ) from None
