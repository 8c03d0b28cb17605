"""Mirrors what the server's account cannot read, without touching the originals' permissions."""

import os
import shutil
import site
import stat
import sys
from collections.abc import Sequence
from pathlib import Path

from zeroer_pg.embedded.account import Account

PACKAGE = Path(__file__).resolve().parents[1]
CHECKOUT_PARTS = (PACKAGE.name, "sql", "migrations")


def stage_binaries(bindir: Path, account: Account, stage: Path) -> Path:
    if account.can_enter(bindir):
        return bindir
    root = bindir.parent
    # A repaired wheel keeps its shared libraries two levels up, found by a relative path.
    libraries = [path.name for path in root.parents[1].glob(f"{root.parent.name}.libs")]
    inner = Path(root.parent.name, root.name)
    _mirror_parts(root.parents[1], [inner, *libraries], stage / "postgresql")
    return stage / "postgresql" / inner / bindir.name


def stage_python(account: Account, stage: Path) -> list[str]:
    """The directories from which the server can import this package and its dependencies."""
    site_directories = [
        Path(path).resolve()
        for path in (site.getusersitepackages(), *site.getsitepackages())
        if path in sys.path and os.path.isdir(path)
    ]
    paths = []
    for number, directory in enumerate(dict.fromkeys([PACKAGE.parent, *site_directories])):
        if account.can_enter(directory):
            paths.append(str(directory))
            continue
        parts = os.listdir(directory) if directory in site_directories else CHECKOUT_PARTS
        _mirror_parts(directory, parts, stage / f"python{number}")
        paths.append(str(stage / f"python{number}"))
    return paths


def _mirror_parts(source: Path, parts: Sequence[str | Path], target: Path) -> None:
    for part in parts:
        _make_directory((target / part).parent)
        _mirror(str(source / part), str(target / part))


def _make_directory(path: Path) -> None:
    if not path.is_dir():
        _make_directory(path.parent)
        path.mkdir()
        path.chmod(0o755)


def _mirror(source: str, target: str) -> None:
    """Hard links, else copies. Both keep the file times that validate .pyc and Numba caches."""
    if os.path.isdir(source):
        _make_directory(Path(target))
        for name in os.listdir(source):
            _mirror(os.path.join(source, name), os.path.join(target, name))
    elif os.path.isfile(source):
        mode = os.stat(source).st_mode
        if not (mode & stat.S_IROTH and _link(source, target)):
            shutil.copy2(source, target)
            os.chmod(target, 0o755 if mode & stat.S_IXUSR else 0o644)


def _link(source: str, target: str) -> bool:
    try:
        os.link(os.path.realpath(source) if os.path.islink(source) else source, target)
    except OSError:
        return False
    return True
