"""Compiles the engine's kernels before they are needed, on two cores, and says so."""

import compileall
import functools
import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

NOTICE = "Compiling the matching engine for this machine. This happens once, and takes about 20 s."


@functools.cache
def compile_kernels() -> None:
    """Fills the caches of kernels and bytecode, which the server's user may be unable to write."""
    from zeroer_pg import plpython  # noqa: F401
    from zeroer_pg.engine import paper  # slow to import, and not always needed
    from zeroer_pg.hosts.inline import child, start  # noqa: F401

    with compiling_meanwhile():
        paper.warm_up()
    # Some installers leave bytecode out, which would cost each new connection two seconds.
    for module in list(sys.modules.values()):
        if source := getattr(getattr(module, "__spec__", None), "origin", None):
            compileall.compile_file(source, quiet=2)


def load_kernels() -> None:
    with compiling_meanwhile():
        pass


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """After the block, the default method's kernels are loaded.

    Numba compiles one kernel at a time, so other processes do it, and leave them in the caches.
    """
    from zeroer_pg.engine.arrays.jit import needs_compiling  # slow to import

    if not needs_compiling(_warm_up):
        yield
        return
    print(NOTICE, file=sys.stderr, flush=True)
    with ExitStack() as stack:
        helpers = []
        for part in (_for_plain_text, _for_the_rest):
            with suppress(OSError):
                helpers.append(stack.enter_context(_helper(part.__name__)))
        yield
        for helper in helpers:
            helper.wait()
    _warm_up()  # also compiles whatever a helper failed to leave, and so reports its error


@functools.cache
def _warm_up() -> None:
    from zeroer_pg.engine.resolve import warm_up

    warm_up()


@contextmanager
def _helper(function: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(
        [sys.executable, "-P", "-c", f"from zeroer_pg.kernels import {function}; {function}()"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _for_plain_text() -> None:
    """About half of the work. The alignment is ready by the time that this comes to it."""
    from zeroer_pg.engine.problem import Problem, Settings, Table
    from zeroer_pg.engine.resolve import resolve
    from zeroer_pg.engine.runtime import Runtime

    gc.disable()  # a compiler makes many objects, and this process soon ends
    table = Table.of({"text": ["north quay", "north quays", "old mill"]})
    resolve(Problem(table), Settings(device="cpu"), Runtime(threads=1))


def _for_the_rest() -> None:
    """First the kernels that can be reached without those of plain text."""
    from zeroer_pg.engine.arrays import alignment
    from zeroer_pg.engine.comparing import screening
    from zeroer_pg.engine.incremental import token_index

    gc.disable()
    for module in (alignment, screening, token_index):
        module.warm_up()
    _warm_up()


if __name__ == "__main__":
    compile_kernels()
