import re
from pathlib import Path

import click

from zeroer_pg.cli.connection import dsn_option


@click.command()
@click.argument("task")
@dsn_option
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, writable=True, allow_dash=True, path_type=Path),
    help="File to write, or - for standard output. Default: TASK.html.",
)
def report(task: str, dsn: str, output: Path | None) -> None:
    """Write a self-contained HTML page about TASK's result."""
    from zeroer_pg.report import build_report

    output = output or Path(re.sub(r"[^\w-]+", "_", task)[:60] + ".html")
    if not output.parent.is_dir():
        raise click.BadParameter(f"there is no directory {output.parent}", param_hint="--output")
    page = build_report(dsn, task).encode()
    with click.open_file(str(output), "wb", atomic=True) as file:
        file.write(page)
    if str(output) != "-":
        click.echo(f"Wrote {output}")
