import logging

import click

from zeroer_pg.cli.connection import dsn_option


@click.command()
@dsn_option
@click.option("--once", is_flag=True, help="Exit when the queue is empty.")
@click.option("--threads", type=click.IntRange(min=1), help="Most threads to use. Default: all.")
def worker(dsn: str, once: bool, threads: int | None) -> None:
    """Serve queued runs."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("zeroer_pg").setLevel(logging.INFO)

    from zeroer_pg.worker import serve

    serve(dsn, once=once, threads=threads)
