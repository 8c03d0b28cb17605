import click

from zeroer_pg.admin.uninstall import Losses
from zeroer_pg.admin.uninstall import uninstall as uninstall_from
from zeroer_pg.cli.connection import dsn_option


@click.command()
@dsn_option
@click.option("--yes", "-y", is_flag=True, help="Do not ask.")
def uninstall(dsn: str, yes: bool) -> None:
    """Remove zeroer from a database, with every task and result. Asks first."""

    def confirm(losses: Losses) -> bool:
        click.echo(
            f"This deletes zeroer from database {losses.database}. "
            f"Tasks: {losses.tasks}. Results: {losses.results}. Verdicts: {losses.verdicts}.",
            err=True,
        )
        if losses.merges:
            click.echo(f"Merges that can then no longer be undone: {losses.merges}.", err=True)
        for dependent in losses.dependents:
            click.echo(f"It also drops {dependent}.", err=True)
        return yes or click.confirm("Go on?", err=True)

    for message in uninstall_from(dsn, confirm):
        click.echo(message)
