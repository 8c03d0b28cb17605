"""How a command is told which server to use."""

import os

import click

SERVER_VARIABLES = ("PGHOST", "PGHOSTADDR", "PGPORT", "PGDATABASE", "PGUSER", "PGSERVICE")

dsn_option = click.option(
    "--dsn", default="", help="Connection string or URI. Default: the PG* variables."
)


def names_a_server(dsn: str) -> bool:
    return bool(dsn) or any(os.environ.get(name) for name in SERVER_VARIABLES)
