"""Numba ignores a cache that it cannot write to, and the server's user seldom can.

This uses parts of Numba that are private. `jit` does without it if they change.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator
from numba.core.runtime import rtsys


class _ReadOnlyLocator(InTreeCacheLocator):
    def ensure_cache_path(self) -> None:
        if not Path(self.get_cache_path()).is_dir():
            raise FileNotFoundError(self.get_cache_path())


class _ReadOnlyImplementation(CompileResultCacheImpl):
    _locator_classes = [_ReadOnlyLocator]  # noqa: RUF012


class _ReadOnlyCache(FunctionCache):
    _impl_class = _ReadOnlyImplementation


class _Caches:
    """Reads the cache beside the source before Numba's own, which does everything else."""

    def __init__(self, function: Callable[..., Any], public: Any) -> None:
        self._public = public
        self._readable = [public] if isinstance(public, FunctionCache) else []
        with suppress(RuntimeError):  # no such directory
            self._readable.insert(0, _ReadOnlyCache(function))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._public, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._load_quickly(*arguments)
        except Exception:
            return self._public.load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            self._public.save_overload(*arguments)

    def _load_quickly(self, signature: Any, context: Any) -> Any:
        # The public method first imports the whole compiler, which doubles the time of a small run.
        rtsys.initialize(context)
        for cache in self._readable:
            with suppress(OSError):
                if (compiled := cache._load_overload(signature, context)) is not None:
                    return compiled
        return None


def attach(compiled: Any) -> None:
    compiled._cache = _Caches(compiled.py_func, compiled._cache)
