"""The released commits, built from this repository's history."""

import fcntl
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

FIRST, SECOND = RELEASES = ("10dc7cd", "a861027")
CHECKOUT = Path(__file__).resolve().parents[2]


def build(commit):
    """The directory that holds the package. It is kept, since its kernels are slow to compile."""
    target = CHECKOUT / "build" / f"{commit}-{sys.implementation.cache_tag}"
    target.parent.mkdir(exist_ok=True)
    with target.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (target / "complete").exists():
            shutil.rmtree(target, ignore_errors=True)
            _install(commit, target)
            python(target, "-m", "zeroer_pg.kernels")
            (target / "complete").touch()
    return target


def _install(commit, target):
    with tempfile.TemporaryDirectory() as source:
        archive = Path(source, "source.tar")
        subprocess.run(["git", "-C", CHECKOUT, "archive", "-o", archive, commit], check=True)
        with tarfile.open(archive) as files:
            files.extractall(source)
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "install", "--no-deps", "--target", target, source], check=True)


def python(package_directory, *arguments):
    """Runs Python with that package in place of the working tree's, and returns its output."""
    done = subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": str(package_directory)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
