"""Compiled kernels that a database server can load without compiling them again."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


class _ReadOnlyLocator(InTreeCacheLocator):
    def ensure_cache_path(self) -> None:
        if not Path(self.get_cache_path()).is_dir():
            raise FileNotFoundError(self.get_cache_path())


class _ReadOnlyImplementation(CompileResultCacheImpl):
    _locator_classes = [_ReadOnlyLocator]  # noqa: RUF012


class _ReadOnlyCache(FunctionCache):
    _impl_class = _ReadOnlyImplementation


class _Caches:
    """Numba ignores a cache that it cannot write to, and the server's user seldom can."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._caches = []
        for kind in (_ReadOnlyCache, FunctionCache):
            with suppress(RuntimeError):  # no such directory
                self._caches.append(kind(function))
        self.cache_path = self._caches[-1].cache_path if self._caches else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The public method first imports the whole compiler, which doubles the time of a small run.
        rtsys.initialize(context)
        for cache in self._caches:
            with suppress(OSError):
                if (compiled := cache._load_overload(signature, context)) is not None:
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, IndexError):
            self._caches[-1].save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compiles a function that releases the GIL.

    The cache notices changes to the kernel's own file only, so a kernel calls no kernel and reads
    no constant from another file.
    """
    compiled: Any = njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Caches(function)
    return cast(Function, compiled)
