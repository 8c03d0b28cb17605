"""Giving memory back to the system."""

import ctypes
import sys

FEWEST_ROWS = 100_000  # less is not worth the time


def release_free_memory(rows: int) -> None:
    """The GNU C library keeps what each thread has freed, where later stages cannot use it."""
    if rows < FEWEST_ROWS or sys.platform != "linux":
        return
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
