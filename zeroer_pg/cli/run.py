import click

from zeroer_pg.cli.connection import dsn_option, timeout_option
from zeroer_pg.cli.display import outcome, watched_client


@click.command()
@click.argument("task")
@click.option(
    "--refresh", is_flag=True, help="Score only new and changed rows, with the stored model."
)
@click.option("--allow-empty", is_flag=True, help="Run even if a table has lost all its rows.")
@click.option(
    "--scheduled",
    is_flag=True,
    help="Behave as a scheduled job: refuse a table that has lost more than max_lost_share of its "
    "rows, queue no second run, and record a failure in zeroer.runs.",
)
@dsn_option
@timeout_option
def run(
    task: str, refresh: bool, allow_empty: bool, scheduled: bool, dsn: str, timeout: float | None
) -> None:
    """Run TASK again and wait. The exit code is 0 only if the run succeeds."""
    if allow_empty and scheduled:
        raise click.UsageError(
            "--allow-empty does not go with --scheduled, which follows the option max_lost_share."
        )
    with watched_client(dsn) as client:
        if scheduled:
            finished = client.run_scheduled(task, refresh, timeout=timeout)
        else:
            start = client.refresh if refresh else client.run
            finished = start(task, timeout=timeout, allow_empty=allow_empty)
    click.echo(outcome(finished))
