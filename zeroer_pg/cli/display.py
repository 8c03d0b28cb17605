"""Messages and the progress bar. They go to standard error, which leaves the output for data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

from zeroer_pg.cli.interruption import InterruptibleCursor
from zeroer_pg.progress import terminal_bar

if TYPE_CHECKING:
    from zeroer_pg.client import Client, Run
    from zeroer_pg.embedded import Server

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def watched_client(
    dsn: str, on_notice: Callable[[str], None] = console.print, bar: ExitStack | None = None
) -> Iterator[Client]:
    """A client whose notices and progress appear on the terminal. Closing `bar` hides the bar."""
    from zeroer_pg.client import Client

    with bar or ExitStack() as shown:
        show = shown.enter_context(terminal_bar(console))
        with Client(dsn, on_notice=on_notice, on_progress=show) as client:
            client.connection.cursor_factory = InterruptibleCursor
            yield client


def start_server(cleanup: ExitStack, *, lean: bool = False) -> Server:
    with console.status("Starting a temporary PostgreSQL"):
        from zeroer_pg.embedded.session import lean_server, serving, zeroer_server

        if not lean:
            return cleanup.enter_context(zeroer_server())
        server = cleanup.enter_context(lean_server())
        cleanup.enter_context(serving(server))
        return server


def printable(text: str) -> str:
    """A user's value must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def outcome(run: Run) -> str:
    return f"Run {run.run_id} of task {run.task} found {count_matches(run)}."


def count_matches(run: Run) -> str:
    return "1 match" if run.matches == 1 else f"{run.matches:,} matches"
