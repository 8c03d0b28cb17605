import sys

import click

from zeroer_pg.cli.connection import dsn_option

COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command()
@dsn_option
def doctor(dsn: str) -> None:
    """Check the installation and name the remedies. The exit code is 1 if there is a problem."""
    from zeroer_pg.admin.doctor import diagnose

    levels = set()
    for finding in diagnose(dsn):
        levels.add(finding.level)
        level = click.style(f"{finding.level:8}", fg=COLOURS[finding.level])
        click.echo(f"{level} {finding.subject}: {finding.message}")
        if finding.remedy:
            click.echo(f"{'':8} {finding.remedy}")
    sys.exit(1 if "problem" in levels else 0)
