import logging

import click

from zeroer_pg.cli.connection import dsn_option


@click.command()
@dsn_option
@click.option("--once", is_flag=True, help="Exit when the queue is empty.")
@click.option("--threads", type=click.IntRange(min=1), help="Most threads to use. Default: all.")
@click.option("--dask", metavar="ADDRESS", help="Spread the work over this Dask cluster.")
def worker(dsn: str, once: bool, threads: int | None, dask: str | None) -> None:
    """Serve queued runs."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("zeroer_pg").setLevel(logging.INFO)

    from zeroer_pg.engine.runtime import Runtime
    from zeroer_pg.hosts.scale_out import dask_runtimes
    from zeroer_pg.worker import serve

    make_runtime = Runtime if dask is None else dask_runtimes(dask)
    serve(dsn, once=once, threads=threads, make_runtime=make_runtime)
