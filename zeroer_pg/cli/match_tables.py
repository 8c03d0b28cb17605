from typing import Any

import click

from zeroer_pg.cli.connection import dsn_option, timeout_option
from zeroer_pg.cli.display import outcome, watched_client
from zeroer_pg.cli.match_values import options_option, parse_columns


@click.command("match-tables")
@click.argument("tables", nargs=-1, required=True)
@click.option("--blocking", metavar="SQL", help="A predicate over l and r, in the paired columns.")
@click.option("--columns", callback=parse_columns, help="The columns to compare; JSON works too.")
@click.option("--name", help="The task's name.")
@click.option("--left-key", metavar="COLUMN", help="The first table's id column.")
@click.option("--right-key", metavar="COLUMN", help="The id column of the other tables.")
@options_option
@dsn_option
@timeout_option
def match_tables(
    tables: tuple[str, ...], dsn: str, timeout: float | None, **arguments: Any
) -> None:
    """Declare a task on several TABLES of a database, run it and wait."""
    with watched_client(dsn) as client:
        finished = client.match_tables(tables, timeout=timeout, **arguments)
    click.echo(outcome(finished))
