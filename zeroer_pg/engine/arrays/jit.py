"""Compiled kernels that a database server can load without compiling them again.

Numba is imported only to compile, so no file of kernels may import it at its top.
"""

import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from zeroer_pg.engine.arrays import machine_code

Function = TypeVar("Function", bound=Callable[..., Any])

_loading = threading.RLock()
_listeners: list[Callable[[], None]] = []


def kernel(function: Function) -> Function:
    """Compiles a function that releases the GIL. It takes arrays, numbers and tuples of them.

    The cache notices changes to the kernel's own file, and to those from which that imports a
    kernel, a step or an intrinsic by name. So a kernel reads no constant from any other file.
    """
    return cast(Function, _Kernel(function, _cached))


def step(function: Function) -> Function:
    """Compiles a part of a kernel, which may make no array and becomes part of its caller.

    It counts no references to its arrays, which in a short function takes longer than the work.
    Only kernels and steps can call it.
    """
    return cast(Function, _Kernel(function, _inlined))


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator of this name."""

    def defined(function: Callable[..., Any]) -> Any:
        from numba import extending

        return extending.intrinsic(function)

    return _Kernel(define, defined)


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    from numba import njit

    options["no_cfunc_wrapper"] = True
    return njit(function, error_model="numpy", **options)


def _inlined(function: Callable[..., Any]) -> Any:
    from numba.core.types import unliteral

    compiled = _jit(function, forceinline=True, _nrt=False, no_cpython_wrapper=True)
    # Numba would compile it again for each constant that it is called with. Inlining folds those.
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda types, named: template(
            tuple(map(unliteral, types)), named
        )
    return compiled


def _cached(function: Callable[..., Any]) -> Any:
    # Numba's own cache watches one file and few settings, so the name has to tell the rest.
    stamp = zlib.crc32(repr((_source(function), machine_code.compiler())).encode())
    stamped = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    stamped.__qualname__ = f"{function.__qualname__}_{stamp:08x}"
    try:
        return _jit(stamped, nogil=True, cache=True)
    except RuntimeError:  # Numba has nowhere to write
        return _jit(function, nogil=True)


def _source(function: Callable[..., Any]) -> int:
    """A checksum of the files that a kernel is made from."""
    files, waiting = {__file__, machine_code.__file__}, [function]
    while waiting:
        part = waiting.pop()
        if part.__code__.co_filename not in files:
            files.add(part.__code__.co_filename)
            waiting += [v.py_func for v in list(part.__globals__.values()) if type(v) is _Kernel]
    return zlib.crc32(repr(sorted(map(_checksum, files))).encode())


@cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


class _Kernel:
    def __init__(self, function: Callable[..., Any], decorate: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        self._decorate = decorate
        self._variants: dict[tuple, Callable[..., Any]] = {}
        # Now, since an upgrade may replace the files while this process still has the old code.
        for file in (function.__code__.co_filename, machine_code.__file__):
            _checksum(file)

    def __call__(self, *arguments: Any) -> Any:
        kinds = _kinds(arguments)
        if (variant := self._variants.get(kinds)) is None:
            with _loading:
                variant = self._variants.get(kinds) or self._variant(kinds, arguments)
                self._variants[kinds] = variant
        return variant(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def decorated(self) -> Any:
        return self._decorate(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this for when another kernel calls it."""
        from numba.core.registry import cpu_target

        decorated = self.decorated
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(decorated)

    def _variant(self, kinds: tuple, arguments: tuple) -> Callable[..., Any]:
        if self._decorate is not _cached:  # it has no entry for Python, and a call would crash
            raise TypeError(f"only a kernel can call {self.py_func.__name__}")
        machine_code.check_executable_memory()
        source = _source(self.py_func)
        with suppress(Exception):
            return machine_code.load(self.py_func, source, kinds)
        from numba import typeof

        signature = tuple(map(typeof, arguments))
        if not isinstance(self.decorated, FunctionType):  # as it is under NUMBA_DISABLE_JIT
            with _telling_listeners():
                self.decorated.compile(signature)
        # With nowhere to write, or with an unknown release of Numba, its own cache remains.
        with suppress(Exception):
            machine_code.save(self.py_func, source, kinds, self.decorated.overloads[signature])
        return self.decorated


def _kinds(arguments: tuple) -> tuple:
    """All that the arguments' types in Numba depend on."""
    return tuple(map(_kind, arguments))


def _kind(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return argument.dtype, argument.ndim, layout, flags.writeable, flags.aligned
    if isinstance(argument, np.generic):
        return argument.dtype
    if isinstance(argument, tuple):
        return type(argument).__qualname__, _kinds(argument)
    if argument is None or isinstance(argument, int | float):
        return np.asarray(argument).dtype
    raise TypeError(f"a kernel takes no {type(argument).__name__}")


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, starts to bring `array[index]` into the processor's cache. Any index will do."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        reading, every_level, of_data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, reading, every_level, of_data])

    return types.void(array, types.intp), generate


@step
def prefetch_row(items: Any, offsets: Any, rows: Any, place: int) -> None:
    """For a loop that is at `rows[place]`: fetches later rows of items, and their offsets first."""
    if place + 16 < len(rows):
        prefetch(offsets, rows[place + 16])
        row = max(rows[place + 8], 0)
        first, last = offsets[row], offsets[min(row + 1, len(offsets) - 1)] - 1
        for position in (first, (2 * first + last) // 3, (first + 2 * last) // 3, last):
            prefetch(items, position)


@contextmanager
def announcing(listener: Callable[[], None]) -> Iterator[None]:
    """Calls `listener` once, if in the block any thread meets a kernel that no cache holds.

    If it raises, that kernel is not compiled.
    """
    _listeners.append(listener)
    try:
        yield
    finally:
        with suppress(ValueError):
            _listeners.remove(listener)


def _telling_listeners() -> AbstractContextManager[Any]:
    """Only Numba knows whether its own cache has the kernel."""
    from numba.core import event

    class Relay(event.Listener):
        def on_start(self, _: event.Event) -> None:
            while _listeners:
                _listeners.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Relay())


class _Compiling(Exception):
    pass


def _refuse() -> None:
    raise _Compiling


def needs_compiling(work: Callable[[], None]) -> bool:
    """Whether `work` meets a kernel that no cache holds for this CPU. It is stopped there."""
    try:
        with announcing(_refuse):
            work()
    except _Compiling:
        return True
    return False
