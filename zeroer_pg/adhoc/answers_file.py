"""Keeps the verdicts on files, whose task ends with the command.

Each verdict is one line of JSON, and lines are only ever added, so a crash can cut short only one
that the page has not yet been told is saved.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from hashlib import sha256
from itertools import pairwise
from pathlib import Path
from typing import Any

from zeroer_pg.adhoc.matching import Matching, Side
from zeroer_pg.adhoc.source import SIDES
from zeroer_pg.sheets.drafts import explaining_failure
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import CORRECT, PURPOSES, TEACH, Verdict

LINE_START = b'{"left_id"'
LONGEST_NAME = 100
ENTRY = {
    "left_id": str,
    "right_id": str,
    "is_match": bool | None,
    "left_row": str,
    "right_row": str,
}

Pair = tuple[str, ...]


def usual_path(files: Sequence[str], source_names: Sequence[str]) -> Path:
    """Beside the first file, and named after all the inputs."""
    name = "+".join(re.sub(r"[^\w.-]+", "_", name) for name in source_names)
    if len(name.encode()) > LONGEST_NAME:
        name = f"{name[: LONGEST_NAME // 4]}-{sha256(name.encode()).hexdigest()[:8]}"
    folder = Path(files[0]).parent if os.path.isfile(files[0]) else Path()
    return (folder if os.access(folder, os.W_OK) else Path()) / f"{name}.answers.jsonl"


def read_entries(path: Path) -> list[dict[str, Any]]:
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return []
    except OSError as error:
        raise ZeroerError(f"cannot read {path}: {error.strerror}") from None
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
        except ValueError:
            if LINE_START.startswith(line[: len(LINE_START)]) and not line.endswith(b"}"):
                continue  # empty, or cut short
            entry = None
        if not _is_answer(entry):
            raise ZeroerError(
                f"line {number} of {path} is not an answer",
                "Mend the line, or name another file with --answers.",
            )
        entries.append(entry)
    _guess_purposes([entry for entry in entries if "purpose" not in entry])
    return entries


def _is_answer(entry: Any) -> bool:
    return (
        isinstance(entry, dict)
        and all(isinstance(entry.get(name, ...), kind) for name, kind in ENTRY.items())
        and entry.get("purpose", TEACH) in PURPOSES
    )


def _guess_purposes(entries: Sequence[dict[str, Any]]) -> None:
    """A line that gives no purpose most likely answers a question, with two exceptions.

    Questions in a row share no record, as the verdicts that correct a group do. And they get both
    answers, as a list of known matches does not.
    """
    ends = [{entry["left_id"], entry["right_id"]} for entry in entries]
    shares = [one != other and bool(one & other) for one, other in pairwise(ends)]
    is_mixed = {True, False} <= {entry["is_match"] for entry in entries}
    for place, entry in enumerate(entries):
        corrects = any(shares[max(place - 1, 0) : place + 1])
        entry["purpose"] = TEACH if is_mixed and not corrects else CORRECT


def check_writable(path: Path) -> None:
    is_new = not path.exists()
    with explaining_failure(path):
        path.open("ab").close()
    if is_new:
        path.unlink()


class AnswersFile:
    def __init__(self, path: Path, matching: Matching) -> None:
        self.path = path
        self._is_link = len(matching.sides) > 1
        sides = [_Rows(side) for side in matching.sides]
        self._rows = dict(zip(SIDES, (sides[0], sides[-1]), strict=True))

    def standing(self, entries: Sequence[dict[str, Any]]) -> dict[Pair, Verdict | None]:
        """The verdicts that these lines leave, oldest first. None if a row of the pair is gone."""
        latest: dict[Pair, Verdict | None] = {}
        for entry in entries:
            written = {side: (entry[f"{side}_id"], entry[f"{side}_row"]) for side in SIDES}
            ids = {side: self._rows[side].find(*written[side]) for side in SIDES}
            names = [ids[side] or repr(written[side]) for side in SIDES]
            pair = tuple(names if self._is_link else sorted(names))
            latest.pop(pair, None)
            if entry["is_match"] is not None:
                left, right = ids.values()
                answer = entry["is_match"], entry["purpose"]
                latest[pair] = Verdict(left, right, *answer) if left and right else None
        return latest

    def keep(self, verdicts: Sequence[Verdict]) -> None:
        lines = "".join(
            json.dumps(
                {
                    "left_id": verdict.left_id,
                    "right_id": verdict.right_id,
                    "is_match": verdict.is_match,
                    "purpose": verdict.purpose,
                    "left_row": self._rows["left"].digest(verdict.left_id),
                    "right_row": self._rows["right"].digest(verdict.right_id),
                }
            )
            + "\n"
            for verdict in verdicts
        )
        try:
            with self.path.open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                is_cut = file.read(1) not in (b"", b"\n")
                file.write(b"\n" * is_cut + lines.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise ZeroerError(f"cannot write {self.path}: {error.strerror}") from None


class _Rows:
    """A row's number is no lasting id, so such a row is known by a digest of its cells."""

    def __init__(self, side: Side) -> None:
        self._side = side
        sheet = side.source.sheet
        self._has_own_ids = not sheet or (
            not side.source.is_stack and all(side.written(name) is not None for name in sheet.key)
        )

    def digest(self, record_id: str) -> str:
        position = self._side.positions([record_id])[0]
        return "" if self._has_own_ids or position < 0 else self._digest_at(position)

    def find(self, record_id: str, digest: str) -> str | None:
        if record_id in self._side.record_ids and self.digest(record_id) == digest:
            return record_id
        moved = self._ids_by_digest.get(digest, []) if digest else []
        return moved[0] if len(moved) == 1 else None

    def _digest_at(self, position: int) -> str:
        sheet = self._side.sheet
        cells = zip(sheet.columns, sheet.rows[position], strict=True)
        own = sorted((name, cell) for name, cell in cells if cell and name != sheet.key[-1])
        return sha256(json.dumps(own).encode()).hexdigest()[:16]

    @cached_property
    def _ids_by_digest(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        if not self._has_own_ids:
            for position, record_id in enumerate(self._side.record_ids):
                found[self._digest_at(position)].append(record_id)
        return found
