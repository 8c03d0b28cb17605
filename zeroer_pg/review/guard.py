"""Lets only the person who holds the printed address use the page."""

import secrets

from flask import Flask, Response, abort, redirect, request
from flask.typing import ResponseReturnValue

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": PAGE_POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The token begins every path. In a cookie it would also go to this host's other ports."""

    def __init__(self, port: int) -> None:
        self.token = secrets.token_urlsafe(24)
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self._tickets: set[str] = set()

    @property
    def url(self) -> str:
        return f"http://{self._hosts[0]}/{self.token}/"

    def single_use_url(self) -> str:
        """For a browser's command line, which other users of the machine can read."""
        self._tickets.add(ticket := secrets.token_urlsafe(24))
        return f"http://{self._hosts[0]}/{ticket}"

    def protect(self, app: Flask) -> None:
        app.before_request(self._check)
        app.after_request(_add_headers)

    def _check(self) -> ResponseReturnValue | None:
        host = request.headers.get("Host")
        if host not in self._hosts:
            abort(403, "This page answers only at the address that the command printed.")
        is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if is_foreign or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "Other sites cannot use this page. Paste its address into the address bar.")
        given = request.path.split("/")[1]
        if secrets.compare_digest(given.encode(), self.token.encode()):
            return None
        try:
            self._tickets.remove(given)
        except KeyError:
            abort(403, "Open the whole address that the command printed.")
        return redirect(self.url)


def _add_headers(response: Response) -> Response:
    for name, value in HEADERS.items():
        if name == "Cache-Control" or name not in response.headers:
            response.headers[name] = value
    return response
