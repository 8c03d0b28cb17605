"""Messages and the progress bar. They go to standard error, which leaves the output for data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from zeroer_pg.cli.interruption import InterruptibleCursor

if TYPE_CHECKING:
    from zeroer_pg.client import Client, Run
    from zeroer_pg.embedded import Server

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    columns = ("{task.description:<12}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    hidden = not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False
    ) as bar:
        task = bar.add_task("preparing", total=1.0)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)


@contextmanager
def watched_client(dsn: str) -> Iterator[Client]:
    """A client whose notices and progress appear on the terminal."""
    from zeroer_pg.client import Client

    with progress_bar() as show, Client(dsn, on_notice=console.print, on_progress=show) as client:
        client.connection.cursor_factory = InterruptibleCursor
        yield client


def start_server(cleanup: ExitStack) -> Server:
    with console.status("Starting a temporary PostgreSQL (the first start also compiles kernels)"):
        from zeroer_pg.embedded.session import zeroer_server

        return cleanup.enter_context(zeroer_server())


def outcome(run: Run) -> str:
    return f"Run {run.run_id} of task {run.task} found {count_matches(run)}."


def count_matches(run: Run) -> str:
    return "1 match" if run.matches == 1 else f"{run.matches:,} matches"
