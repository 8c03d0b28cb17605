"""Output files that appear whole or not at all."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    file = None
    try:
        with explaining_failure(path):
            file = draft.open("wb")
            if target.is_file() and replaceable:
                draft.chmod(target.stat().st_mode)
        yield file
        with explaining_failure(path):
            file.close()
            if replaceable:
                draft.replace(target)
    finally:
        if file:
            with suppress(OSError):  # a full disk has been reported already
                file.close()
        if replaceable and os.path.exists(draft):
            draft.unlink()


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has seen enough
        raise
    except OSError as error:
        raise ZeroerError(f"cannot write {path}: {error.strerror}") from None
    except ZeroerError as error:
        raise ZeroerError(f"cannot write {path}: {error.message}", error.hint) from None
