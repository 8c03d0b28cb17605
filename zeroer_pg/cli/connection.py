"""How a command is told which server to use, and how long to wait for it."""

import os

import click

SERVER_VARIABLES = ("PGHOST", "PGHOSTADDR", "PGPORT", "PGDATABASE", "PGUSER", "PGSERVICE")

dsn_option = click.option(
    "--dsn", default="", help="Connection string or URI. Default: the PG* variables."
)
timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long to wait for a worker to finish. Default: no limit.",
)


def names_a_server(dsn: str) -> bool:
    return bool(dsn) or any(os.environ.get(name) for name in SERVER_VARIABLES)
