"""Output files that appear whole or not at all."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from zeroer_pg.user_error import ZeroerError

STANDARD_OUTPUT = Path("-")


@contextmanager
def open_output(path: Path) -> Iterator[BinaryIO]:
    """Fails at once if `path` cannot be written, and replaces it only when the block succeeds."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    replaceable = path.is_file() or not path.exists()  # not a pipe or a device
    target = path.resolve()
    draft = target.with_name(f".zeroer-{uuid.uuid4().hex[:12]}.part") if replaceable else path
    try:
        with _open(draft, path) as file:
            if target.is_file() and replaceable:
                draft.chmod(target.stat().st_mode)
            yield file
        if replaceable:
            draft.replace(target)
    finally:
        if replaceable and draft.exists():
            draft.unlink()


def _open(draft: Path, path: Path) -> BinaryIO:
    try:
        return draft.open("wb")
    except OSError as error:
        raise ZeroerError(f"cannot write {path}: {error.strerror}") from None
