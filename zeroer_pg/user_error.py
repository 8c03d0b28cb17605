"""The one exception that the client, the file reader and the embedded server raise."""

from typing import Self

import psycopg


class ZeroerError(Exception):
    """What went wrong and how to fix it. `sqlstate` is set when the server reported it."""

    def __init__(self, message: str, hint: str | None = None, sqlstate: str | None = None) -> None:
        super().__init__(message, hint, sqlstate)
        self.message = message
        self.hint = hint
        self.sqlstate = sqlstate

    def __str__(self) -> str:
        return f"{self.message}\nHint: {self.hint}" if self.hint else self.message

    @classmethod
    def from_psycopg(cls, error: psycopg.Error) -> Self:
        report = error.diag
        message = report.message_primary or str(error).strip()
        if report.message_detail:
            message += f"\n{report.message_detail}"
        hint = report.message_hint
        if error.sqlstate is None and isinstance(error, psycopg.OperationalError):
            hint = "Check that the server is up, and the connection string or the PG* variables."
        return cls(message, hint, error.sqlstate)
