"""The share of the engine's processor time that runs on a Dask cluster. Prints Markdown.

The cluster is one worker on this machine. The engine resolves generated people, describes the
candidates and builds the token index, once alone and once with the cluster. No database takes part.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from distributed import Client, LocalCluster

from benchmarks.data import people
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Problem, Settings
from zeroer_pg.engine.resolve import resolve, warm_up
from zeroer_pg.engine.runtime import Runtime, available_cores
from zeroer_pg.hosts.scale_out import dask_runtimes


def engine_seconds(problem: Problem, address: str | None) -> float:
    warm_up()
    runtime = dask_runtimes(address)(None, None) if address else Runtime()
    start = time.process_time()
    result = resolve(problem, Settings(), runtime)
    for _ in result.candidate_batches():
        pass
    for _ in result.index_shards():
        pass
    return time.process_time() - start


def measure(problem: Problem) -> None:
    # The scheduler is in this process, so the engine gets another. It starts first, or it would
    # inherit the allocator's settings that Dask puts in the environment for its workers.
    engine = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    engine.submit(int).result()
    cluster = LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=available_cores(),
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client, engine:
        alone = engine.submit(engine_seconds, problem, None).result()
        client.run(warm_up)
        before = sum(client.run(time.process_time).values())
        own = engine.submit(engine_seconds, problem, cluster.scheduler_address).result()
        spread = sum(client.run(time.process_time).values()) - before
    print_header("Alone, s", "With Dask: own, s", "Dask's workers, s", "Their share", "Own saved")
    print_row(
        *(f"{seconds:.1f}" for seconds in (alone, own, spread)),
        f"{spread / (own + spread):.0%}",
        f"{1 - own / alone:.0%}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    measure(people(parser.parse_args().rows).problem())
