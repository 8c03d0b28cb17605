"""How much memory a process holds, and how much it may hold if nobody has said."""

import ctypes
import functools
import os
from contextlib import suppress
from pathlib import Path

from zeroer_pg import control_groups

PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")
DEFAULT_SHARE = 0.75  # PostgreSQL's own buffers usually take the other quarter


def resident_mb(pid: int) -> int:
    """0 on a system that does not tell, which is any but Linux."""
    try:
        return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * PAGE_BYTES >> 20
    except OSError:
        return 0


def release_unused() -> None:
    """The GNU C library keeps what a large run's statements have freed, unless it is asked."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


@functools.cache
def default_limit_mb() -> int:
    available = min([os.sysconf("SC_PHYS_PAGES") * PAGE_BYTES, *control_groups.memory_limits()])
    return int(available * DEFAULT_SHARE) >> 20
