"""Compiled kernels that a database server can load without compiling them again."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles a function that releases the GIL.

    The cache notices changes to the kernel's own file only, so a kernel calls no kernel and reads
    no constant from another file, this one aside.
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


def step(function: Function) -> Function:
    """Compiles a part of a kernel, which may make no array and becomes part of its caller.

    It counts no references to its arrays, which in a short function takes longer than the work.
    """
    compile_step = partial(njit, function, error_model="numpy", forceinline=True)
    return cast(Function, compile_step(_nrt=False))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        reading, every_level, of_data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, reading, every_level, of_data])

    return types.void(array, types.intp), generate


# In a kernel, starts to bring `array[index]` into the processor's cache. Any index is harmless.
prefetch = cast(Callable[[Any, Any], None], intrinsic(_prefetch))


@step
def prefetch_row(items: Any, offsets: Any, rows: Any, place: int) -> None:
    """For a loop that is at `rows[place]`: fetches later rows of items, and their offsets first."""
    if place + 16 < len(rows):
        prefetch(offsets, rows[place + 16])
        row = max(rows[place + 8], 0)
        first, last = offsets[row], offsets[min(row + 1, len(offsets) - 1)] - 1
        for position in (first, (2 * first + last) // 3, (first + 2 * last) // 3, last):
            prefetch(items, position)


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
