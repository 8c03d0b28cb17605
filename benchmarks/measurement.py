"""What one timed run cost and found. Memory and processor time are read from Linux's /proc."""

import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Measurement:
    seconds: float
    processor_seconds: float | None  # None where several processes did the work
    peak_bytes: int | None
    f1: float
    stages: dict[str, float] = field(default_factory=dict)


def peak_bytes(pid: int) -> int:
    """The highest resident size that the process has had."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def processor_seconds(pid: int) -> float:
    """User and system time of all the process's threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
