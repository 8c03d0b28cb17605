"""What one timed run cost and found. Memory and processor time are read from Linux's /proc."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

SECONDS_BETWEEN_SAMPLES = 0.05


@dataclass(frozen=True)
class Measurement:
    seconds: float
    processor_seconds: float | None  # None where several processes did the work
    peak_bytes: int | None
    f1: float
    stages: dict[str, float] = field(default_factory=dict)
    backend_seconds: float | None = None  # the part of the processor time that is not the engine's


class PeakMemory:
    """The highest sum of the resident sizes of a process and its children."""

    def __init__(self, pid: int) -> None:
        self.bytes = 0
        self._pid = pid
        self._own_peaks: dict[int, int] = {}

    def sample(self) -> None:
        total = 0
        for pid in (self._pid, *_children(self._pid)):
            with suppress(OSError, IndexError):  # it has just ended
                resident, peak = _status_bytes(pid, "VmRSS"), peak_bytes(pid)
                # A peak between two samples counts too.
                total += peak if peak > self._own_peaks.get(pid, 0) else resident
                self._own_peaks[pid] = peak
        self.bytes = max(self.bytes, total)


@contextmanager
def watching_memory(pid: int) -> Iterator[PeakMemory]:
    peak, done = PeakMemory(pid), threading.Event()

    def watch() -> None:
        while not done.wait(SECONDS_BETWEEN_SAMPLES):
            peak.sample()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
    peak.sample()


def peak_bytes(pid: int) -> int:
    """The highest resident size that the process has had."""
    return _status_bytes(pid, "VmHWM")


def processor_seconds(pid: int, *, with_children: bool = False) -> float:
    """User and system time of all the process's threads."""
    ticks = [int(count) for count in _stat(pid)[11:15]]
    if not with_children:
        return sum(ticks[:2]) / os.sysconf("SC_CLK_TCK")
    return sum(ticks) / os.sysconf("SC_CLK_TCK") + sum(map(processor_seconds, _children(pid)))


def _children(pid: int) -> list[int]:
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def _status_bytes(pid: int, name: str) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{name}:")[2].split()[0]) * 1024
