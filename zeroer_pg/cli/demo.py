from __future__ import annotations

import signal
import subprocess
from contextlib import ExitStack
from typing import TYPE_CHECKING

import click
from rich.console import Console
from rich.table import Table

from zeroer_pg.cli.display import console, start_server, watched_client
from zeroer_pg.cli.scratch_task import scratch_task
from zeroer_pg.synthetic import restaurants

if TYPE_CHECKING:
    from zeroer_pg.demo import Example
    from zeroer_pg.embedded import Server

output = Console(markup=False, highlight=False)


@click.command()
@click.option(
    "--dsn",
    default="",
    help="Use this database, where zeroer is installed, and leave nothing in it. "
    "Default: a temporary server.",
)
@click.option("--psql", is_flag=True, help="Then keep the temporary server up and open psql on it.")
@click.option("--seed", default=0, show_default=True, help="Seed of the synthetic tables.")
def demo(dsn: str, psql: bool, seed: int) -> None:
    """Match two synthetic restaurant directories on a real PostgreSQL."""
    from zeroer_pg import demo as tables

    if dsn and psql:
        raise click.UsageError("--psql opens the temporary server, so it cannot go with --dsn.")
    directories = restaurants.generate(seed=seed)
    with ExitStack() as cleanup:
        server = None if dsn else start_server(cleanup)
        with watched_client(server.dsn if server else dsn) as client, ExitStack() as task_cleanup:
            tables.load(client.connection, directories, temporary=server is None)
            version = (client.connection.info.parameter_status("server_version") or "").split()[0]
            console.print(
                f"PostgreSQL {version} holds two synthetic restaurant tables: guide "
                f"({len(directories.left)} rows) and reviews ({len(directories.right)} rows).\n"
                "\n    SELECT zeroer_match('guide', 'reviews');\n"
            )
            name = None if server else task_cleanup.enter_context(scratch_task(client))
            run = client.match("guide", "reviews", name=name)
            examples = tables.examples(client.connection, run.task)
            score = client.evaluate(run.task, "truth").iloc[0]
        output.print(_side_by_side(examples, f"{len(examples)} of the {run.matches} matches"))
        output.print(
            f"Against the generator's {len(directories.truth)} true pairs: precision "
            f"{score['precision']:.3f}, recall {score['recall']:.3f}, F1 {score['f1']:.3f}",
            soft_wrap=True,
        )
        if server and psql:
            _open_psql(server, run.task)


def _side_by_side(examples: list[Example], title: str) -> Table:
    table = Table("guide", "reviews", "probability", "true pair", title=title, show_lines=True)
    for left, right, probability, is_true in examples:
        table.add_row(left, right, f"{probability:.3f}", "yes" if is_true else "no")
    return table


def _open_psql(server: Server, task: str) -> None:
    console.print(
        f"\nTry: SELECT * FROM zeroer.matches WHERE task = '{task}';\n"
        f"Other clients can connect to: {server.dsn}\n"
        "\\q stops the server and deletes its data.\n"
    )
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is psql's, to cancel a query
    subprocess.run([server.bindir / "psql", server.dsn])
