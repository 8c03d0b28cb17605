"""A person's answers about the rows of frames."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zeroer_pg.adhoc.answers_file import read_entries
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.adhoc.replay import replay
from zeroer_pg.frames.converting import as_pandas, is_frame
from zeroer_pg.frames.explaining import IdMap
from zeroer_pg.frames.sources import own_ids
from zeroer_pg.sheets.cells import is_missing
from zeroer_pg.user_error import ZeroerError

COLUMNS = ("left_id", "right_id", "is_match")
HINT = "Give the path of an answers file, or rows of left_id, right_id and is_match."

Answer = tuple[Any, Any, bool]


def checked(answers: Any) -> Path | list[Answer]:
    """Raises now for what can be seen before the run."""
    if isinstance(answers, str | os.PathLike):
        if not (path := Path(answers)).exists():
            raise ZeroerError(f"there is no file {path}", "zeroer match --review makes it.")
        read_entries(path)
        return path
    if is_frame(answers):
        answers = _rows(as_pandas(answers, "answers"))
    rows = list(answers) if isinstance(answers, Iterable) else [answers]
    for row in rows:
        if not isinstance(row, tuple | list) or len(row) != 3 or not _is_verdict(row[2]):
            raise ZeroerError(f"{row!r} is not an answer", HINT)
    return [(left, right, bool(own)) for left, right, own in rows if not is_missing(own)]


def apply_answers(
    answers: Path | list[Answer], matching: Matching, say: Callable[[str], None]
) -> None:
    if isinstance(answers, Path):
        replay(matching, answers, say)
        return
    id_maps = [IdMap(own_ids(side.source), side.record_ids) for side in matching.sides]
    for left, right, is_match in answers:
        matching.client.decide(
            matching.task,
            id_maps[0].record_id(left, "left_id"),
            id_maps[-1].record_id(right, "right_id"),
            is_match,
        )
    if answers:
        matching.client.learn(matching.task)


def _rows(frame: pd.DataFrame) -> Iterable[tuple[Any, ...]]:
    if absent := [name for name in COLUMNS if name not in frame]:
        raise ZeroerError(f"answers has no column {absent[0]}", HINT)
    ends = [
        zip(frame[f"{side}_source"], frame[f"{side}_id"], strict=True)
        if f"{side}_source" in frame
        else frame[f"{side}_id"]
        for side in ("left", "right")
    ]
    return zip(*ends, frame["is_match"], strict=True)


def _is_verdict(value: object) -> bool:
    """The text "no" would count as true."""
    is_plain = isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1)
    return is_plain or is_missing(value)
