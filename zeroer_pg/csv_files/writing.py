"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from zeroer_pg.user_error import ZeroerError

FORMULA_START = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")


def defuse(value: object) -> object:
    """An apostrophe makes a spreadsheet show the cell as text instead of running it."""
    risky = isinstance(value, str) and FORMULA_START.match(value)
    return f"'{value}" if risky and not PLAIN_NUMBER.fullmatch(str(value)) else value


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(map(defuse, header))
    for row in rows:
        # A spreadsheet may split on these too, and so start a cell in the middle of a value.
        splits = any(isinstance(value, str) and re.search("[;\t\r]", value) for value in row)
        (quoted if splits else plain).writerow(map(defuse, row))


@contextmanager
def open_output(path: Path) -> Iterator[TextIO]:
    """Fails at once if `path` cannot be written, and replaces it only when the block succeeds."""
    if str(path) == "-":
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        yield sys.stdout
        return
    replaceable = path.is_file() or not path.exists()  # not a pipe or a device
    target = path.resolve()
    draft = target.with_name(f".zeroer-{os.getpid()}.part") if replaceable else path
    try:
        file = draft.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise ZeroerError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            if target.is_file() and replaceable:
                draft.chmod(target.stat().st_mode)
            yield file
        if replaceable:
            draft.replace(target)
    finally:
        if replaceable:
            draft.unlink(missing_ok=True)
