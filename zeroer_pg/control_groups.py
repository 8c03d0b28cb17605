"""The limits that a container or a systemd unit sets, under both versions of Linux's interface.

A backend imports this, so it uses only the standard library.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")


def memory_limits() -> Iterator[int]:
    """In bytes."""
    for folder, is_unified in _folders("memory"):
        with suppress(OSError, ValueError):  # no limit is written "max"
            yield int(
                (folder / ("memory.max" if is_unified else "memory.limit_in_bytes")).read_text()
            )


def core_limits() -> Iterator[int]:
    """Each quota of CPU time, as the number of cores that it takes to use it up."""
    for folder, is_unified in _folders("cpu"):
        files = ["cpu.max"] if is_unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):  # no limit is written "max", or -1
            quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
            if quota > 0:
                yield math.ceil(quota / period)


def _folders(controller: str) -> Iterator[tuple[Path, bool]]:
    """Of this process's group and those above it, and whether each is of version 2."""
    with suppress(OSError):
        for line in MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                for level in (group, *group.parents):
                    yield GROUPS / controllers / level, not controllers
