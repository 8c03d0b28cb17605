from __future__ import annotations

from typing import TYPE_CHECKING

import click

from zeroer_pg.cli.connection import dsn_option
from zeroer_pg.cli.display import console, outcome, watched_client

if TYPE_CHECKING:
    from zeroer_pg.client import Client, Run

timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long to wait for a worker to finish. Default: no limit.",
)


@click.command()
@click.argument("task")
@dsn_option
@timeout_option
def run(task: str, dsn: str, timeout: float | None) -> None:
    """Run TASK again and wait. The exit code is 0 only if the run succeeds."""
    with watched_client(dsn) as client:
        finished = finish(client, client.run(task, wait=False), timeout)
    click.echo(outcome(finished))


def finish(client: Client, run: Run, timeout: float | None = None) -> Run:
    """Waits for a worker's run, and shows the warnings that an inline run sends as it goes."""
    if run.status == "succeeded":
        return run
    run = client.wait(run.run_id, timeout)
    for warning in client.runs(run.task).set_index("run_id").warnings[run.run_id] or ():
        console.print(f"Warning: {warning}")
    return run
