"""Creates, starts and removes a throwaway cluster."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import make_conninfo

from zeroer_pg.embedded.account import Account
from zeroer_pg.embedded.binaries import find_bindir, plpython_fits
from zeroer_pg.embedded.packing import PackedCluster, pack, unpack
from zeroer_pg.embedded.staging import stage_binaries, stage_python
from zeroer_pg.embedded.watchdog import ProcessReport, watchdog
from zeroer_pg.user_error import ZeroerError

SECONDS_TO_START = 60
SECONDS_TO_STOP = 60
LONGEST_TEMPORARY_ROOT = 60  # a socket's whole path must fit in about 100 bytes

# The data is thrown away, so nothing need survive a power cut.
DEFAULT_SETTINGS = {"fsync": "off", "full_page_writes": "off", "max_wal_size": "4GB"}
PRIVATE_CONNECTION = {
    "hostaddr": "",
    "options": "",
    "sslmode": "disable",
    "sslnegotiation": "postgres",
    "sslrootcert": "",
    "gssencmode": "disable",
    "channel_binding": "disable",
    "require_auth": "",
    "requirepeer": "",
    "target_session_attrs": "any",
}


class Server:
    """A cluster in a private directory, reachable only through the socket in it."""

    port = 5432  # only names the socket file
    user = "postgres"

    def __init__(
        self,
        directory: Path,
        bindir: Path,
        account: Account,
        settings: Mapping[str, object],
        report_process: ProcessReport,
    ) -> None:
        self.host = str(directory)
        self.log = directory / "server.log"
        self.dsn = make_conninfo(
            host=self.host,
            port=self.port,
            user=self.user,
            dbname="postgres",
            **_against_environment(),
        )
        self._installation = bindir
        self._report_process = report_process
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

    def unpack(self, cluster: PackedCluster) -> None:
        unpack(cluster.archive, self._directory / "data", self._account)

    def stop_and_pack(self) -> PackedCluster:
        self.stop()
        return PackedCluster(self._installation, pack(self._directory / "data"))

    def create(self, options: Sequence[str] = ()) -> None:
        command = [str(self.bindir / "initdb"), "--pgdata=data", f"--username={self.user}"]
        command += ["--auth=trust", "--encoding=UTF8", "--no-sync", *options]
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
        self._report_process(self._process.pid)
        deadline = time.monotonic() + SECONDS_TO_START
        while self._process.poll() is None and time.monotonic() < deadline:
            answer = psycopg.pq.PGconn.ping(self.dsn.encode())
            if answer == psycopg.pq.Ping.OK:
                return
            if answer == psycopg.pq.Ping.NO_ATTEMPT:
                raise ZeroerError(
                    "a PG* variable keeps this process from connecting to any server",
                    "Correct or unset it. PGSERVICE, for one, must name a service that exists.",
                )
            time.sleep(0.005)
        last_lines = self.log.read_text(errors="replace").splitlines()[-5:]
        raise ZeroerError("PostgreSQL did not start:\n" + "\n".join(last_lines))

    def stop(self, *, immediate: bool = False) -> None:
        """A fast shutdown, or an immediate one, after which a start recovers as from a crash."""
        if (process := self._process) is None:
            return
        process.send_signal(signal.SIGQUIT if immediate else signal.SIGINT)
        try:
            process.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGQUIT)
            process.wait()
        self._process = None
        self._report_process(None)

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
    settings: Mapping[str, object] | None = None,
    bindir: Path | None = None,
    *,
    cluster: PackedCluster | None = None,
    initdb_options: Sequence[str] = (),
) -> Iterator[Server]:
    """A running server with the given postgresql.conf settings, removed with its data on exit."""
    account = Account.for_server()
    bindir = cluster.bindir if cluster else bindir or find_bindir()
    scratch = tempfile.TemporaryDirectory(prefix="zeroer-", dir=_temporary_root(account))
    directory = Path(scratch.name)
    with watchdog(directory) as report_process, scratch:
        account.give(directory)
        server = Server(directory, bindir, account, settings or {}, report_process)
        try:
            if cluster:
                server.unpack(cluster)
            else:
                server.create(initdb_options)
            server.start()
            yield server
        finally:
            server.stop(immediate=True)


def _against_environment() -> dict[str, str]:
    """PG* variables are meant for the user's own server, and must not send the data there."""
    if not any(name.startswith("PG") for name in os.environ):
        return {}
    known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
    return {name: value for name, value in PRIVATE_CONNECTION.items() if name in known}


def _temporary_root(account: Account) -> str:
    root = tempfile.gettempdir()
    fits = len(os.fsencode(root)) <= LONGEST_TEMPORARY_ROOT and "," not in root
    return root if fits and account.can_enter(Path(root)) else "/tmp"
