"""Starting and ending a backend's child."""

import ctypes
import functools
import json
import os
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

from zeroer_pg.hosts.inline.channel import SECONDS_BETWEEN_WAKINGS, Channel

SECONDS_UNTIL_FIRST_CALL = 30
LONGEST_IDLE_SECONDS = 10
CPU_SECONDS_THAT_SHOW_WORK = 0.05  # reporting progress takes less
STARTER = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from zeroer_pg.hosts.inline.start import main; main(*map(int, sys.argv[2:]))"
)


class Child:
    def __init__(self) -> None:
        own_end, other_end = socket.socketpair()
        self.channel = Channel(own_end)
        self.has_loaded = self.is_warming_up = False
        self.loaded_mb = 0
        self._cpu_seconds = self._idle_seconds = 0.0
        # Some time after this an idle child exits by itself. Each answer brings a new time.
        self.usable_until = time.monotonic() + SECONDS_UNTIL_FIRST_CALL
        with other_end:
            numbers = [str(other_end.fileno()), str(os.getpid())]
            self._process = subprocess.Popen(
                [_interpreter(), "-S", "-c", STARTER, json.dumps(sys.path), *numbers],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[other_end.fileno()],
                cwd="/",
                # The engine has its own threads, and each of OpenBLAS's would reserve memory.
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # the server sends a backend's signals to its whole group
            )
        self.pid = self._process.pid

    def is_usable(self) -> bool:
        return self._process.poll() is None and time.monotonic() < self.usable_until

    def is_stuck(self) -> bool:
        """Asked at each waking of the channel: whether it has hardly computed through many.

        Python waits for ever for a thread that ran out of memory while it started.
        """
        try:
            state, *fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return False
        cpu_seconds = (int(fields[10]) + int(fields[11])) / os.sysconf("SC_CLK_TCK")
        is_held_up = state not in ("S", "R")  # by a disk or by a signal
        if is_held_up or cpu_seconds > self._cpu_seconds + CPU_SECONDS_THAT_SHOW_WORK:
            self._cpu_seconds, self._idle_seconds = cpu_seconds, 0.0
        self._idle_seconds += SECONDS_BETWEEN_WAKINGS
        return self._idle_seconds > LONGEST_IDLE_SECONDS

    def exit_code(self) -> int | None:
        """For a child that has closed its channel. A negative code is a signal."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        return self._process.returncode

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self.channel.close()


_child: Child | None = None


def current_child() -> Child:
    """The child of the last call, which has the engine loaded, or else a new one."""
    global _child
    if _child is None or not _child.is_usable():
        stop_child()
        _stop_child_at_exit()
        _child = Child()
    return _child


def stop_child() -> None:
    global _child
    if _child:
        _child.stop()
        _child = None


@ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)
def _on_backend_exit(exit_code: int, argument: int | None) -> None:
    stop_child()


@functools.cache
def _stop_child_at_exit() -> None:
    """PL/Python never runs Python's exit handlers, so this is one of the server's.

    In a container the postmaster is process 1 and inherits orphans. It would take a killed one for
    a crashed backend, and restart.
    """
    ctypes.CDLL(None).on_proc_exit(_on_backend_exit, None)


def _interpreter() -> Path:
    """The program for the Python that PL/Python embeds. `sys.executable` may be any, or none."""
    name = "python{}.{}".format(*sys.version_info)
    places = [Path(sys.base_exec_prefix, "bin"), Path(sysconfig.get_config_var("BINDIR"))]
    places += [Path(path).parents[2] / "bin" for path in sys.path if path.endswith("site-packages")]
    for place in places:
        if os.access(place / name, os.X_OK):
            return place / name
    raise FileNotFoundError(f"there is no program {name} in {places[0]}")
