from pathlib import Path

import click

from zeroer_pg.cli.install import chosen_paths, python_options


@click.command()
@click.option("--pg-config", default="pg_config", metavar="PROGRAM", help="The server's pg_config.")
@click.option(
    "--directory",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write here. Default: the extension directory that pg_config names.",
)
@click.option(
    "--from",
    "earlier_releases",
    multiple=True,
    metavar="RELEASE",
    help="Allow an update from this release, whose files are no longer there; repeatable.",
)
@python_options
def extension(
    pg_config: str,
    directory: Path | None,
    earlier_releases: tuple[str, ...],
    python_paths: tuple[str, ...],
    worker_only: bool,
) -> None:
    """Write the files for CREATE EXTENSION zeroer. Run it on the server's machine."""
    from zeroer_pg.admin.extension import extension_directory, write_extension
    from zeroer_pg.admin.plpython import environment_paths
    from zeroer_pg.kernels import compile_kernels

    paths = chosen_paths(python_paths, worker_only)
    if directory is None:
        directory = extension_directory(pg_config)
        if paths is None and not (directory / "plpython3u.control").exists():
            click.echo("This server has no PL/Python, so runs will need zeroer worker.", err=True)
            paths = []
    paths = environment_paths() if paths is None else paths
    for path in write_extension(directory, paths, earlier_releases):
        click.echo(path)
    if paths:
        compile_kernels()
    click.echo(
        "As a superuser, run CREATE EXTENSION zeroer CASCADE, or ALTER EXTENSION zeroer UPDATE.",
        err=True,
    )
