import logging
from pathlib import Path

import click

from zeroer_pg.cli.connection import dsn_option

COUNT = click.IntRange(min=1)


@click.command()
@dsn_option
@click.option("--once", is_flag=True, help="Exit when the queue is empty.")
@click.option("--threads", type=COUNT, help="Most threads to use. Default: all.")
@click.option(
    "--connections", type=COUNT, help="Read and store a large run over so many. Default: 2."
)
@click.option("--dask", metavar="ADDRESS", help="Match large tables in parts on this Dask cluster.")
@click.option(
    "--local-cluster",
    is_flag=True,
    help="Match large tables in parts on this machine, in little memory.",
)
@click.option("--dask-workers", type=COUNT, help="Its processes. Default: one for each thread.")
@click.option(
    "--dask-memory",
    metavar="SIZE",
    help="The limit of each, such as 3GB. Default: they share half the machine's.",
)
@click.option(
    "--spill-dir",
    type=click.Path(path_type=Path),
    help="Where they keep what exceeds it. Default: the temporary directory.",
)
def worker(
    dsn: str,
    once: bool,
    threads: int | None,
    connections: int | None,
    dask: str | None,
    local_cluster: bool,
    dask_workers: int | None,
    dask_memory: str | None,
    spill_dir: Path | None,
) -> None:
    """Serve queued runs."""
    local_options = dask_workers, dask_memory, spill_dir
    if local_cluster and dask is not None:
        raise click.UsageError("Give --dask or --local-cluster, but not both.")
    if not local_cluster and any(option is not None for option in local_options):
        raise click.UsageError(
            "--dask-workers, --dask-memory and --spill-dir need --local-cluster."
        )
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("zeroer_pg").setLevel(logging.INFO)

    from zeroer_pg.engine.runtime import Runtime
    from zeroer_pg.hosts.scale_out import Factory, dask_runtimes, local_runtimes
    from zeroer_pg.hosts.worker import CONNECTIONS, serve

    runtimes: Factory = Runtime
    if local_cluster:
        runtimes = local_runtimes(*local_options)
    elif dask is not None:
        runtimes = dask_runtimes(dask)
    connections = connections or CONNECTIONS
    serve(dsn, once=once, threads=threads, make_runtime=runtimes, connections=connections)
