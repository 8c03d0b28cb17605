"""Fills the cache of compiled kernels, which the server's user can read but may not write."""

import functools


@functools.cache
def compile_kernels() -> None:
    from zeroer_pg.engine import paper, resolve  # slow to import, and not always needed

    resolve.warm_up()
    paper.warm_up()


if __name__ == "__main__":
    compile_kernels()
