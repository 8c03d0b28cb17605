"""Compiled kernels that a database server can load without compiling them again."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function that releases the GIL.

    The cache notices changes to the kernel's own file only, so a kernel calls no kernel and reads
    no constant from another file.
    """
    compile_kernel = partial(njit, function, nogil=True, error_model="numpy")
    try:
        compiled = compile_kernel(cache=True)
    except RuntimeError:  # Numba has nowhere to write
        compiled = compile_kernel()
    with suppress(Exception):  # if Numba's private parts have changed, its public cache remains
        from zeroer_pg.engine.arrays import read_only_cache

        read_only_cache.attach(compiled)
    return cast(Function, compiled)


class _Compiling(Exception):
    pass


class _CompilingRefused(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _Compiling

    def on_end(self, _: event.Event) -> None:
        pass


def needs_compiling(work: Callable[[], None]) -> bool:
    """Whether `work` meets a kernel that no cache holds for this CPU. It is stopped there."""
    try:
        with event.install_listener("numba:compile", _CompilingRefused()):
            work()
    except _Compiling:
        return True
    return False
