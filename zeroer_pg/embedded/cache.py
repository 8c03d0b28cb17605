"""Keeps an empty cluster with zeroer installed, so that only the first call waits for initdb."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from zeroer_pg.embedded.packing import PackedCluster, is_sound
from zeroer_pg.embedded.staging import PACKAGE

MOST_KEPT = 4  # for a user with several environments


def load(bindir: Path) -> PackedCluster | None:
    with suppress(OSError):
        path = _entry(bindir)
        if is_sound(archive := path.read_bytes()):
            with suppress(OSError):
                path.touch()
            return PackedCluster(bindir, archive)
    return None


def save(cluster: PackedCluster) -> None:
    """Does nothing where there is no private directory to write to."""
    with suppress(OSError):
        path = _entry(cluster.bindir)
        # Renamed when whole, so that other processes see all of it or none.
        with tempfile.TemporaryDirectory(dir=path.parent) as drafts:
            draft = Path(drafts, path.name)
            draft.touch(0o600)
            draft.write_bytes(cluster.archive)
            draft.replace(path)
        for old in sorted(path.parent.glob("cluster-*.zip"), key=os.path.getmtime)[:-MOST_KEPT]:
            old.unlink()


def _entry(bindir: Path) -> Path:
    """Named after all that the cluster is made from, so that no upgrade finds a stale one."""
    server = (bindir / "postgres").stat()
    digest = hashlib.sha256(repr((str(bindir), server.st_size, server.st_mtime_ns)).encode())
    for path in _ingredients():
        digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return _private_directory() / f"cluster-{digest.hexdigest()[:32]}.zip"


def _ingredients() -> Iterator[Path]:
    # Not through `resources`, whose import of Alembic takes longer than starting the server.
    root = PACKAGE if (PACKAGE / "sql").is_dir() else PACKAGE.parent
    yield PACKAGE / "install.py"
    for directory in (root / "sql", root / "migrations", PACKAGE / "admin", PACKAGE / "embedded"):
        yield from sorted(path for path in directory.rglob("*") if path.suffix in (".sql", ".py"))


def _private_directory() -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    directory = root / "zeroer-pg"
    nearest = next(path for path in (directory, *directory.parents) if path.exists())
    if not root.is_absolute() or nearest.stat().st_uid != os.geteuid():  # as under sudo
        raise PermissionError(directory)
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    found = directory.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError(directory)
    return directory
