"""A run's snapshot as the engine's `Problem`.

Users write their own snapshots and compiled kernels do not check bounds, so everything that is
read here is checked.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np

from zeroer_pg.engine.arrays.delimited import FIELD_END, columns_of
from zeroer_pg.engine.incremental.refreshing import Changes
from zeroer_pg.engine.problem import (
    Column,
    EngineError,
    Ints,
    Pairs,
    Problem,
    RuleKind,
    Settings,
    Table,
)
from zeroer_pg.store.examples import read_examples
from zeroer_pg.store.rules import compared_part, rules_in, stored_columns
from zeroer_pg.store.session import Attempt

RECORDS_PER_READ = 16_384
HOST_OPTIONS = ("execution", "threads", "max_lost_share", "survivorship")
PLANNED_OPTIONS = ("roles", "source", *get_args(RuleKind))  # the plan has their exact column names
FRACTIONAL_OPTIONS = ("kappa", "epsilon", "threshold")


@dataclass(frozen=True)
class Job:
    kind: str  # full, learn or refresh
    plan: dict[str, Any]
    options: dict[str, Any]
    left_rows: int  # this and the next: not of a refresh
    right_rows: int | None
    pair_batches: int
    max_memory_mb: int | None
    encoding: str

    @property
    def right_side(self) -> str:
        """The side on which the right ends of pairs are stored."""
        return "r" if "right" in self.plan else "l"

    @property
    def sizes(self) -> dict[str, int]:
        """The number of records on each side."""
        right = {} if self.right_rows is None else {"r": self.right_rows}
        return {"l": self.left_rows, **right}

    @property
    def has_papers_features(self) -> bool:
        return self.settings.method == "paper" or self.settings.features == "magellan"

    @property
    def threads(self) -> int | None:
        """The option, within the administrator's cap."""
        return self.options["threads"]

    @property
    def settings(self) -> Settings:
        chosen: dict[str, Any] = {
            name: value
            if isinstance(value, str | dict) or name in FRACTIONAL_OPTIONS
            else int(value)
            for name, value in self.options.items()
            if name not in (*HOST_OPTIONS, *PLANNED_OPTIONS)
        }
        if "roles" in self.plan:
            chosen["roles"] = self.plan["roles"]
        if "source" in self.options:
            chosen["source"] = self.plan.get("source_column", self.options["source"])
        return Settings(**chosen)


def read_job(attempt: Attempt) -> Job:
    described = attempt.call("_host_read_job")
    if described is None:
        raise damaged("it is missing")
    return Job(**json.loads(described))


def read_problem(attempt: Attempt, job: Job, tick: Callable[[float], None]) -> Problem:
    total = job.left_rows + (job.right_rows or 0)
    left = _read_table(attempt, job, "left", job.left_rows, lambda done: tick(done / total))
    right = None
    if job.right_rows is not None:
        right = _read_table(
            attempt, job, "right", job.right_rows, lambda done: tick((left.size + done) / total)
        )
    rules = rules_in(job.plan, [left] if right is None else [left, right])
    left = compared_part(job.plan["left"], left)
    right = None if right is None else compared_part(job.plan["right"], right)
    column_pairs = None
    if "column_pairs" in job.plan:
        column_pairs = [
            (_names(first), _names(second)) for first, second in job.plan["column_pairs"]
        ]
    candidates = None
    if job.plan["has_predicate"]:
        read = partial(attempt.call, "_host_read_pairs")
        candidates = _within_tables(_read_pairs(job, read, tick), job)
    return Problem(
        left,
        right,
        column_pairs,
        candidates,
        *_read_verdicts(attempt, job),
        rules=rules,
        examples=read_examples(attempt),
    )


def _names(side: str | list[str]) -> Any:
    """One side of a column pair: a name, or a tuple of several."""
    return side if isinstance(side, str) else tuple(side)


def read_changes(attempt: Attempt, job: Job, tick: Callable[[float], None]) -> Changes:
    found = json.loads(attempt.call("_host_begin_refresh"))
    tables = 2 if job.right_side == "r" else 1
    added, retired = (
        [np.array(ordinals, np.int32) for ordinals in found[key][:tables]]
        for key in ("added", "retired")
    )
    candidates = None
    if job.plan["has_predicate"]:
        pairs = _read_pairs(
            job, lambda batch: attempt.call("_host_read_refresh_pairs", job.right_side, batch), tick
        )
        candidates = pairs[np.isin(pairs.left, added[0]) | np.isin(pairs.right, added[-1])]
    return Changes(added, retired, candidates, found["ordinals_used"] + sum(map(len, added)))


def _read_verdicts(attempt: Attempt, job: Job) -> tuple[Pairs, Pairs, Pairs]:
    """The known matches and non-matches, and those of both that answer a question."""
    numbers = np.frombuffer(attempt.call("_host_read_verdicts"), ">i4").astype(np.int32)
    left, right, is_match, is_asked = numbers.reshape(-1, 4).T
    pairs = _within_tables(Pairs(left, right), job)
    if job.right_side == "l":
        pairs = Pairs.unordered(left, right)
    return pairs[is_match == 1].distinct(), pairs[is_match == 0].distinct(), pairs[is_asked == 1]


def _within_tables(pairs: Pairs, job: Job) -> Pairs:
    right_rows = job.left_rows if job.right_rows is None else job.right_rows
    for ordinals, size in ((pairs.left, job.left_rows), (pairs.right, right_rows)):
        if ((ordinals < 0) | (ordinals >= size)).any():
            raise damaged("a pair names a record that it lacks")
    return pairs


def _read_table(
    attempt: Attempt, job: Job, source: str, size: int, tick: Callable[[int], None]
) -> Table:
    described = stored_columns(job.plan[source])
    parts: list[list[bytes]] = [[] for _ in described]
    done = 0
    while done < size:
        tick(done)
        batches = attempt.rows("_host_read_records", source[0], done, done + RECORDS_PER_READ)
        rows = sum(batch.count(FIELD_END) + 1 for batch in batches) // len(described)
        if not 0 < rows <= size - done:
            raise damaged("its records do not fit its columns")
        read = split_lines(batches, rows, len(described), job.encoding)
        for column_parts, part in zip(parts, read, strict=True):
            column_parts.append(part)
        done += rows
    columns = [
        Column(column["name"], b"".join(parts.pop(0)), column["type"]) for column in described
    ]
    return Table(columns, size)


def split_lines(lines: list[bytes], rows: int, width: int, encoding: str) -> list[bytes]:
    """The data of each column. A line has the fields of one or more rows."""
    columns = columns_of(FIELD_END.join([*lines, b""]), rows, width)
    if columns is None:
        raise damaged("its records do not fit its columns")
    if encoding != "SQL_ASCII":
        return columns
    return [b"\0".join(map(_as_utf8, data.split(b"\0"))) for data in columns]


def _as_utf8(field: bytes) -> bytes:
    """A SQL_ASCII database holds whatever bytes its clients sent."""
    try:
        field.decode()
    except UnicodeDecodeError:
        return field.decode("cp1252", errors="replace").encode()
    return field


def _read_pairs(job: Job, read: Callable[[int], bytes], tick: Callable[[float], None]) -> Pairs:
    batches: list[Ints] = [np.empty(0, np.int64)]
    for batch in range(job.pair_batches):
        tick(1.0)
        ordinals = np.frombuffer(read(batch), ">u4").astype(np.int64)
        pairs = Pairs(ordinals[0::2], ordinals[1::2])
        if job.right_side == "l":
            pairs = pairs[pairs.left != pairs.right]
            pairs = Pairs.unordered(pairs.left, pairs.right)
        batches.append(pairs.keys())
    keys = np.concatenate(batches)
    batches.clear()
    keys.sort()
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    allowed = job.settings.max_candidates
    if is_first.sum() > allowed:
        raise EngineError(
            f"the blocking predicate selects more than max_candidates ({allowed}) pairs",
            "Tighten the predicate, or raise the option max_candidates.",
            "54000",
        )
    return Pairs.from_keys(keys[is_first])


def damaged(reason: str) -> EngineError:
    return EngineError(
        f"the run's snapshot is damaged: {reason}", "Start a new run with zeroer.run.", "XX001"
    )
