from collections.abc import Callable
from functools import partial

import click

from zeroer_pg.cli.connection import dsn_option


def python_options(command: Callable[..., None]) -> Callable[..., None]:
    paths = click.option(
        "--python-path",
        "python_paths",
        multiple=True,
        metavar="DIRECTORY",
        help="Where the server's PL/Python imports zeroer from; repeatable. "
        "Default: this environment.",
    )
    worker_only = click.option(
        "--worker-only", is_flag=True, help="Do not use PL/Python: every run goes to a worker."
    )
    return paths(worker_only(command))


def chosen_paths(python_paths: tuple[str, ...], worker_only: bool) -> list[str] | None:
    if worker_only and python_paths:
        raise click.UsageError("--python-path is for PL/Python, which --worker-only turns off.")
    return [] if worker_only else list(python_paths) or None


@click.command()
@dsn_option
@python_options
@click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for the runs and transactions that use zeroer.",
)
def install(dsn: str, python_paths: tuple[str, ...], worker_only: bool, timeout: float) -> None:
    """Install zeroer in a database, or upgrade it."""
    from zeroer_pg.install import install as install_in

    paths = chosen_paths(python_paths, worker_only)
    done = install_in(dsn, paths, timeout=timeout, on_wait=partial(click.echo, err=True))
    for message in done.messages:
        click.echo(message)
