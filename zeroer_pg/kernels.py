"""Fills the caches of kernels and bytecode, which the server's user can read but may not write."""

import compileall
import functools
import sys


@functools.cache
def compile_kernels() -> None:
    from zeroer_pg import plpython  # noqa: F401
    from zeroer_pg.engine import (
        paper,  # slow to import, and not always needed
        resolve,  # slow to import, and not always needed
    )
    from zeroer_pg.hosts.inline import child, start  # noqa: F401

    resolve.warm_up()
    paper.warm_up()
    # Some installers leave bytecode out, which would cost each new connection two seconds.
    for module in list(sys.modules.values()):
        if source := getattr(getattr(module, "__spec__", None), "origin", None):
            compileall.compile_file(source, quiet=2)


if __name__ == "__main__":
    compile_kernels()
