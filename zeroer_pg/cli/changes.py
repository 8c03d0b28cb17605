import click

from zeroer_pg.cli.connection import dsn_option

CHANGES_PER_READ = 100_000


@click.command()
@click.argument("task")
@click.option(
    "--after",
    type=click.IntRange(min=0),
    metavar="CHANGE_ID",
    help="The last change that you have. It is an error if later ones have been pruned.",
)
@dsn_option
def changes(task: str, after: int | None, dsn: str) -> None:
    """Write the records of TASK that came, went or moved, as CSV."""
    from zeroer_pg.client import Client

    with Client(dsn) as client:
        is_first = True
        while True:
            read = client.changes(task, after, CHANGES_PER_READ)
            click.echo(read.to_csv(index=False, header=is_first), nl=False)
            if len(read) < CHANGES_PER_READ:
                return
            after, is_first = int(read.change_id.iloc[-1]), False
