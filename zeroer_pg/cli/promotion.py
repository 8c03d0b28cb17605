"""`zeroer export` and `zeroer import`."""

import json
from typing import BinaryIO

import click

from zeroer_pg.cli.connection import dsn_option
from zeroer_pg.cli.display import watched_client


@click.command("export")
@click.argument("task")
@click.option(
    "--output",
    "-o",
    type=click.File("wb", atomic=True, lazy=True),
    default="-",
    help="File to write. Default: standard output.",
)
@dsn_option
def export_task(task: str, output: BinaryIO, dsn: str) -> None:
    """Write TASK's declaration, its verdicts and what they taught, as JSON."""
    with watched_client(dsn) as client:
        exported = client.export_task(task)
    output.write(json.dumps(exported, indent=1, ensure_ascii=False).encode() + b"\n")


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.argument("tables", nargs=-1, required=True)
@click.option("--name", help="The task's name. Default: that in the file.")
@click.option(
    "--blocking",
    metavar="SQL",
    help="The predicate, or '' for none. One in the file is only shown, and never run.",
)
@click.option(
    "--all-verdicts", is_flag=True, help="Keep verdicts also on rows that have other values here."
)
@dsn_option
def import_task(
    file: BinaryIO,
    tables: tuple[str, ...],
    name: str | None,
    blocking: str | None,
    all_verdicts: bool,
    dsn: str,
) -> None:
    """Declare the task in FILE on TABLES, and print its name for `zeroer run`."""
    try:
        exported = json.load(file)
    except (ValueError, RecursionError) as error:
        raise click.BadParameter(f"it is not JSON: {error}", param_hint="FILE") from None
    if not isinstance(exported, dict):
        raise click.BadParameter("it is not the export of a task", param_hint="FILE")
    declaration = exported.get("declaration")
    is_stack = len(tables) > 2 or (isinstance(declaration, dict) and declaration.get("stack"))
    with watched_client(dsn) as client:
        declared = client.import_task(
            exported,
            left_table=None if is_stack else tables[0],
            right_table=None if is_stack or len(tables) == 1 else tables[1],
            name=name,
            blocking=blocking,
            all_verdicts=all_verdicts,
            tables=tables if is_stack else None,
        )
    click.echo(declared)
