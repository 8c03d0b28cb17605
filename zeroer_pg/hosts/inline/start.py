"""The first steps of a backend's child, before it loads the engine."""

import ctypes
import gc
import os
import resource
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

from zeroer_pg.hosts.inline.channel import Channel

PR_SET_PDEATHSIG = 1


def main(descriptor: int, backend_pid: int) -> None:
    channel = Channel(socket.socket(fileno=descriptor))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would hold users' data
    if sys.platform == "linux":
        # For a backend that dies without its exit handlers. Elsewhere the closed channel does it.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):  # if the machine runs out of memory, the kernel picks this process
            Path("/proc/self/oom_score_adj").write_text("1000")
    if os.getppid() == backend_pid:
        with suppress(ConnectionError):
            _load_and_serve(channel)
    os._exit(0)  # without waiting for the batches of a stopped run


def _load_and_serve(channel: Channel) -> None:
    gc.disable()  # imports make many objects and no garbage
    try:
        from zeroer_pg.hosts.inline.child import serve
    except Exception as error:
        channel.send("cannot load", str(error) or type(error).__name__)
    else:
        gc.freeze()
        gc.enable()
        channel.send("loaded")
        serve(channel)
