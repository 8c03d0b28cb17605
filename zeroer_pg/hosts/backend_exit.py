"""Makes a backend wait for the engine's threads before it exits.

A stopped run leaves its last batches running. If the session then ends, LLVM is torn down under a
batch that is loading its kernel. The backend crashes, and PostgreSQL ends all other sessions too.
"""

import ctypes
import functools
import os
import threading


@ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)
def _join_threads(exit_code: int, argument: int | None) -> None:
    # What the interpreter calls when it exits. Unlike a plain join, it also ends idle pools.
    threading._shutdown()  # type: ignore[attr-defined]


@functools.cache
def wait_for_threads_at_exit() -> None:
    """PL/Python never runs Python's exit handlers. The server's run once its locks are free."""
    if os.name == "posix":
        ctypes.CDLL(None).on_proc_exit(_join_threads, None)
