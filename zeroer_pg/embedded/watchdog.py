"""Removes a server whose owner had no chance to, as when a notebook's kernel is killed."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Each line of input is the server's process id, or empty. The input ends when the owner does.
SCRIPT = """
while read -r line; do server=$line; done
if [ -n "$server" ] && kill -QUIT "$server"; then sleep 1; fi
if [ -d "$0" ]; then rm -rf "$0"; fi
"""

ProcessReport = Callable[[int | None], None]


@contextmanager
def watchdog(directory: Path) -> Iterator[ProcessReport]:
    """Yields a function to call whenever the server has started or stopped."""
    with subprocess.Popen(
        ["/bin/sh", "-c", SCRIPT, directory],
        bufsize=0,
        cwd="/",
        env={"PATH": "/usr/bin:/bin"},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:

        def report(process_id: int | None) -> None:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.write(f"{process_id or ''}\n".encode())

        try:
            yield report
        finally:
            if not directory.exists():
                process.kill()  # a fork of this process may hold the pipe open
                process.wait()
