import click

from zeroer_pg.cli.connection import dsn_option


@click.command()
@dsn_option
@click.option(
    "--python-path",
    "python_paths",
    multiple=True,
    metavar="DIRECTORY",
    help="Where the server's PL/Python imports zeroer from; repeatable. Default: this environment.",
)
def install(dsn: str, python_paths: tuple[str, ...]) -> None:
    """Install zeroer in a database, or upgrade it."""
    from zeroer_pg.install import install as install_in

    for message in install_in(dsn, python_paths or None).messages:
        click.echo(message)
