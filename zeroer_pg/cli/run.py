import click

from zeroer_pg.cli.connection import dsn_option, timeout_option
from zeroer_pg.cli.display import outcome, watched_client


@click.command()
@click.argument("task")
@click.option(
    "--refresh", is_flag=True, help="Score only new and changed rows, with the stored model."
)
@dsn_option
@timeout_option
def run(task: str, refresh: bool, dsn: str, timeout: float | None) -> None:
    """Run TASK again and wait. The exit code is 0 only if the run succeeds."""
    with watched_client(dsn) as client:
        finished = (client.refresh if refresh else client.run)(task, timeout=timeout)
    click.echo(outcome(finished))
