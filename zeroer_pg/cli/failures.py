"""Turns whatever stops a command into one message and an exit code."""

import os
import signal
import sys
from typing import Any

import click
import psycopg

from zeroer_pg.cli.interruption import interrupting_on_signals
from zeroer_pg.user_error import ZeroerError

CLICK_HANDLES = (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError)


class PlainFailures(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with interrupting_on_signals():
                return super().invoke(ctx)
        except KeyboardInterrupt as interruption:
            click.echo("Stopped.", err=True)
            sys.exit(128 + (interruption.args[0] if interruption.args else signal.SIGINT))
        except Exception as error:
            if isinstance(error, CLICK_HANDLES) or os.environ.get("ZEROER_DEBUG"):
                raise
            raise click.ClickException(str(_explained(error))) from None


def _explained(error: Exception) -> ZeroerError:
    cause = getattr(error, "orig", error)  # SQLAlchemy wraps the driver's error
    if isinstance(cause, psycopg.Error):
        return ZeroerError.from_psycopg(cause)
    if hasattr(error, "hint"):
        return ZeroerError(getattr(error, "message", str(error)), error.hint)
    return ZeroerError(f"{type(error).__name__}: {error}", "ZEROER_DEBUG=1 shows the traceback.")
