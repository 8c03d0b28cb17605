"""Making sure that every process of a cluster computes alike, and can read what the others send."""

import functools
import platform
from collections.abc import Callable, Mapping
from importlib import metadata

from distributed import Client

from zeroer_pg.engine.problem import EngineError

# Functions of the standard library, which a process without zeroer can run too.
PROBES: dict[str, Callable[[], str]] = {
    "Python": platform.python_version,
    **{name: functools.partial(metadata.version, name) for name in ("zeroer-pg", "numpy", "numba")},
}


@functools.cache
def own_versions() -> dict[str, str]:
    return {name: probe() for name, probe in PROBES.items()}


def check_cluster(client: Client) -> None:
    for name, probe in PROBES.items():
        try:
            found = {"the Dask scheduler": client.run_on_scheduler(probe)}
        except metadata.PackageNotFoundError as error:
            found = {"the Dask scheduler": error}
        for worker, answer in client.run(probe, on_error="return").items():
            found[f"the Dask worker at {worker}"] = answer
        for process, answer in found.items():
            if isinstance(answer, metadata.PackageNotFoundError):
                _check(process, name, None, own_versions()[name])
            elif isinstance(answer, str):  # otherwise it has just died
                _check(process, name, answer, own_versions()[name])


def check_this_process(wanted: Mapping[str, str]) -> None:
    """For a Dask worker, which may have joined after the run began."""
    for name, version in wanted.items():
        _check("a Dask worker", name, own_versions()[name], version)


def _check(process: str, name: str, found: str | None, wanted: str) -> None:
    significant = 2 if name == "Python" else None
    if found and found.split(".")[:significant] == wanted.split(".")[:significant]:
        return
    has = f"{name} {found}" if found else f"no {name}"
    raise EngineError(
        f"{process} has {has}, and this worker has {wanted}",
        "Give the whole cluster the versions of Python, zeroer-pg[dask], NumPy and Numba that "
        "zeroer worker has, and restart it.",
        "55000",
    )
