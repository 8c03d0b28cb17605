"""A run's snapshot as the engine's `Problem`.

Users write their own snapshots and compiled kernels do not check bounds, so everything that is
read here is checked.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, get_args

import numpy as np

from zeroer_pg.engine.arrays.delimited import FIELD_END, columns_of
from zeroer_pg.engine.incremental.refreshing import Changes
from zeroer_pg.engine.problem import (
    Column,
    EngineError,
    Pairs,
    Problem,
    RuleKind,
    Settings,
    Table,
)
from zeroer_pg.engine.runtime import Runtime, spans
from zeroer_pg.store.examples import read_examples
from zeroer_pg.store.rules import compared_part, rules_in, stored_columns
from zeroer_pg.store.session import Attempt

Tick = Callable[[float], None]

SOURCES = ("left", "right")
ORDINALS_PER_BATCH = 128  # zeroer._ends_batch begins a batch at each multiple
RECORDS_PER_READ = 128 * ORDINALS_PER_BATCH
SAMPLED_BATCHES = 16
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
    def rows(self) -> int:
        return sum(self.sizes.values())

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


def read_problem(attempt: Attempt, job: Job, tick: Tick) -> Problem:
    whole = [(side, slice(0, size)) for side, size in enumerate(job.sizes.values())]
    problem = _problem(attempt, job, list(read_stretches(attempt, job, whole, tick)))
    if not job.plan["has_predicate"]:
        return problem
    return replace(problem, candidates=_joined(read_pair_batches(attempt, job, tick), job))


def read_outline(attempt: Attempt, job: Job) -> Problem:
    """Without the tables' data and a predicate's pairs."""
    widths = (len(stored_columns(job.plan[source])) for source in SOURCES[: len(job.sizes)])
    problem = _problem(attempt, job, [[b""] * width for width in widths])
    return replace(problem, candidates=Pairs.none() if job.plan["has_predicate"] else None)


def _problem(attempt: Attempt, job: Job, data: Sequence[Sequence[bytes]]) -> Problem:
    stored = []
    for source, columns, size in zip(SOURCES, data, job.sizes.values(), strict=False):
        described = zip(stored_columns(job.plan[source]), columns, strict=True)
        stored.append(Table([Column(c["name"], own, c["type"]) for c, own in described], size))
    left, *right = map(compared_part, (job.plan[source] for source in SOURCES[: len(data)]), stored)
    column_pairs = None
    if "column_pairs" in job.plan:
        column_pairs = [
            (_names(first), _names(second)) for first, second in job.plan["column_pairs"]
        ]
    return Problem(
        left,
        right[0] if right else None,
        column_pairs,
        None,
        *_read_verdicts(attempt, job),
        rules=rules_in(job.plan, stored),
        examples=read_examples(attempt),
    )


def _names(side: str | list[str]) -> Any:
    """One side of a column pair: a name, or a tuple of several."""
    return side if isinstance(side, str) else tuple(side)


def read_changes(attempt: Attempt, job: Job, tick: Tick) -> Changes:
    found = json.loads(attempt.call("_host_begin_refresh"))
    tables = 2 if job.right_side == "r" else 1
    added, retired = (
        [np.array(ordinals, np.int32) for ordinals in found[key][:tables]]
        for key in ("added", "retired")
    )
    candidates = None
    if job.plan["has_predicate"]:
        read = partial(attempt.call, "_host_read_refresh_pairs", job.right_side)
        pairs = _joined(_pair_batches(job, read, tick), job)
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


def read_stretches(
    attempt: Attempt, job: Job, stretches: Sequence[tuple[int, slice]], tick: Tick
) -> Iterator[list[bytes]]:
    """The stored columns of each side's ordinals, which begin and end with a batch."""
    reads = [
        [(side, range(ordinals.stop)[ordinals][span]) for span in _reads_of(ordinals)]
        for side, ordinals in stretches
    ]
    every, done = list(chain.from_iterable(reads)), 0
    found = Runtime(threads=attempt.connections).map(partial(_read_columns, attempt), job, every)
    for (side, _), own in zip(stretches, reads, strict=True):
        parts: list[list[bytes]] = [[] for _ in stored_columns(job.plan[SOURCES[side]])]
        for _, ordinals in own:
            tick(done / job.rows)
            for column, data in zip(parts, next(found), strict=True):
                column.append(data)
            done += len(ordinals)
        yield [b"".join(parts.pop(0)) for _ in range(len(parts))]


def bytes_per_row(attempt: Attempt, job: Job) -> int:
    """In the wider table, by some of its batches."""
    widths = [1]
    for side, size in enumerate(job.sizes.values()):
        batches = spans(
            size, max(size // SAMPLED_BATCHES // ORDINALS_PER_BATCH, 1) * ORDINALS_PER_BATCH
        )
        drawn = [range(size)[span][:ORDINALS_PER_BATCH] for span in batches]
        read = sum(len(data) for own in drawn for data in _read_columns(attempt, job, (side, own)))
        widths.append(read // max(sum(map(len, drawn)), 1))
    return max(widths)


def _reads_of(ordinals: slice) -> list[slice]:
    return spans(ordinals.stop - ordinals.start, RECORDS_PER_READ)


def _read_columns(attempt: Attempt, job: Job, read: tuple[int, range]) -> list[bytes]:
    side, ordinals = read
    width, done, parts = len(stored_columns(job.plan[SOURCES[side]])), ordinals.start, []
    while done < ordinals.stop:
        batches = attempt.rows("_host_read_records", SOURCES[side][0], done, ordinals.stop)
        rows = sum(batch.count(FIELD_END) + 1 for batch in batches) // width
        if not 0 < rows <= ordinals.stop - done:
            raise damaged("its records do not fit its columns")
        parts.append(split_lines(batches, rows, width, job.encoding))
        done += rows
    return [b"".join(column) for column in zip(*parts, strict=True)]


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


def read_pair_batches(attempt: Attempt, job: Job, tick: Tick) -> Iterator[Pairs]:
    """A full run's predicate."""
    read = partial(attempt.call, "_host_read_pairs")
    return (_within_tables(pairs, job) for pairs in _pair_batches(job, read, tick))


def _pair_batches(job: Job, read: Callable[[int], bytes], tick: Tick) -> Iterator[Pairs]:
    for batch in range(job.pair_batches):
        tick(1.0)
        ordinals = np.frombuffer(read(batch), ">i4").astype(np.int32)
        pairs = Pairs(ordinals[0::2], ordinals[1::2])
        if job.right_side == "l":
            pairs = pairs[pairs.left != pairs.right]
            pairs = Pairs.unordered(pairs.left, pairs.right)
        yield pairs


def _joined(parts: Iterable[Pairs], job: Job) -> Pairs:
    batches = [np.empty(0, np.int64), *(pairs.keys() for pairs in parts)]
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
