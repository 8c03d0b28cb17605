"""Creates, starts and removes a throwaway cluster."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from zeroer_pg.embedded.account import Account
from zeroer_pg.embedded.binaries import find_bindir, plpython_fits
from zeroer_pg.embedded.staging import stage_binaries, stage_python
from zeroer_pg.user_error import ZeroerError

SECONDS_TO_START = 60
SECONDS_TO_STOP = 10
LONGEST_TEMPORARY_ROOT = 60  # a socket's whole path must fit in about 100 bytes

# The data is thrown away, so nothing need survive a power cut.
DEFAULT_SETTINGS = {"fsync": "off", "full_page_writes": "off", "max_wal_size": "4GB"}


class Server:
    """A cluster in a private directory, reachable only through the socket in it."""

    port = 5432  # only names the socket file
    user = "postgres"

    def __init__(
        self, directory: Path, bindir: Path, account: Account, settings: Mapping[str, object]
    ) -> None:
        self.host = str(directory)
        self.log = directory / "server.log"
        self.dsn = make_conninfo(host=self.host, port=self.port, user=self.user, dbname="postgres")
        self._directory = directory
        self._account = account
        self.bindir = stage_binaries(bindir, account, directory)
        self._settings = {
            **DEFAULT_SETTINGS,
            **settings,
            "listen_addresses": "",
            "port": self.port,
            "unix_socket_directories": f'"{directory}"',
        }
        self._process: subprocess.Popen[bytes] | None = None

    @cached_property
    def has_plpython(self) -> bool:
        """Whether the server has a PL/Python for this version of Python, and can load it."""
        if not plpython_fits(self.bindir):
            return False
        try:
            with psycopg.connect(self.dsn) as connection:
                connection.execute("LOAD 'plpython3'")
        except psycopg.Error:
            return False
        return True

    @cached_property
    def python_paths(self) -> list[str]:
        """Where PL/Python can import this environment from; empty without PL/Python."""
        return stage_python(self._account, self._directory) if self.has_plpython else []

    def create(self) -> None:
        command = [str(self.bindir / "initdb"), "--pgdata=data", f"--username={self.user}"]
        command += ["--auth=trust", "--encoding=UTF8", "--no-sync"]
        for locale in ("C.UTF-8", "C"):
            with subprocess.Popen(
                [*command, f"--locale={locale}"],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                **self._process_options(),
            ) as initdb:
                try:
                    complaint = initdb.communicate()[1]
                finally:
                    initdb.wait()  # if interrupted, it must not write to a directory being removed
            if initdb.returncode == 0:
                return
        raise ZeroerError(f"initdb failed: {complaint.strip()}")

    def start(self) -> None:
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [self.bindir / "postgres", "-D", "data", *options],
                stdout=log,
                stderr=log,
                **self._process_options(),
            )
        deadline = time.monotonic() + SECONDS_TO_START
        while self._process.poll() is None and time.monotonic() < deadline:
            if psycopg.pq.PGconn.ping(self.dsn.encode()) == psycopg.pq.Ping.OK:
                return
            time.sleep(0.02)
        last_lines = self.log.read_text(errors="replace").splitlines()[-5:]
        raise ZeroerError("PostgreSQL did not start:\n" + "\n".join(last_lines))

    def stop(self, *, immediate: bool = False) -> None:
        """A fast shutdown, or an immediate one, after which a start recovers as from a crash."""
        if self._process is None:
            return
        self._process.send_signal(signal.SIGQUIT if immediate else signal.SIGINT)
        try:
            self._process.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
        self._process = None

    def restart(self, *, immediate: bool = False) -> None:
        self.stop(immediate=immediate)
        self.start()

    def _process_options(self) -> dict[str, Any]:
        # No PATH: PL/Python would take its standard library from the first python3 on it.
        environment = {"HOME": self.host, "TMPDIR": self.host}
        # The modules of a wheel's server would otherwise load the system's older libpq.
        own = [str(found.parent) for found in self.bindir.parent.glob("lib/libpq.so.5")]
        if libraries := os.pathsep.join(filter(None, [*own, os.environ.get("LD_LIBRARY_PATH")])):
            environment["LD_LIBRARY_PATH"] = libraries
        return {
            "cwd": self._directory,
            "env": environment,
            "stdin": subprocess.DEVNULL,
            "start_new_session": True,  # Ctrl-C in psql must not reach the server
            **self._account.process_options,
        }


@contextmanager
def temporary_server(
    settings: Mapping[str, object] | None = None, bindir: Path | None = None
) -> Iterator[Server]:
    """A running server with the given postgresql.conf settings, removed with its data on exit."""
    account = Account.for_server()
    bindir = bindir or find_bindir()
    with tempfile.TemporaryDirectory(prefix="zeroer-", dir=_temporary_root(account)) as directory:
        account.give(Path(directory))
        server = Server(Path(directory), bindir, account, settings or {})
        try:
            server.create()
            server.start()
            yield server
        finally:
            server.stop(immediate=True)


def _temporary_root(account: Account) -> str:
    root = tempfile.gettempdir()
    fits = len(os.fsencode(root)) <= LONGEST_TEMPORARY_ROOT and "," not in root
    return root if fits and account.can_enter(Path(root)) else "/tmp"
