"""What the report says, read from the public views in one snapshot."""

import math
from dataclasses import dataclass
from importlib import resources
from typing import Any

import psycopg
from psycopg.rows import namedtuple_row

from zeroer_pg.user_error import ZeroerError

PROBABILITY_BINS = 20
SAMPLED_PAIRS = 20_000
MOST_PAIRS_SCANNED = 200_000  # in search of the sampled matches
MOST_RECORDS_SCANNED = 100_000
EXAMPLES = 6
CONFIDENT = 0.9
A_FEW_DOZEN = 24

Row = Any  # a named tuple with the columns of its query


@dataclass(frozen=True)
class Example:
    pair: Row
    weights: list[Row]


@dataclass(frozen=True)
class PairClass:
    """The matches or the non-matches."""

    total: int
    sample: list[Row]  # by rising log-odds

    @property
    def is_sampled(self) -> bool:
        return len(self.sample) < self.total


@dataclass(frozen=True)
class Result:
    run: Row
    refresh: Row | None  # the last one since that run
    quality: Row  # what the audit has found
    verdicts: Row  # how many there are of each kind
    attributes: list[str]
    margins: list[str]  # the attributes that measure a lead over other candidates
    matches: PairClass
    non_matches: PairClass
    match_histogram: dict[int, int]  # all matches, by bin of probability
    left_records: int
    matched_left_records: int
    entity_sizes: dict[int, int]  # entities, by their number of records
    confident: list[Example]
    doubtful: list[Example]
    near_misses: list[Example]

    @property
    def records(self) -> int:
        return sum(size * entities for size, entities in self.entity_sizes.items())

    @property
    def matched_records(self) -> int:
        return self.records - self.entity_sizes.get(1, 0)

    @property
    def opinion(self) -> str | None:
        """The run's summary without its counts, which verdicts and refreshes outdate."""
        return self.run.summary and self.run.summary.partition(": ")[0].removesuffix(".")

    @property
    def notes(self) -> str:
        """The summary's further sentences, on how the table was read."""
        return (self.run.summary or "").partition(". ")[2]

    @property
    def needs_answers(self) -> bool:
        return self.run.trust == "low" and self.verdicts.answers < A_FEW_DOZEN

    @property
    def warnings(self) -> list[str]:
        """Without that on low trust: it repeats the opinion, and answers outdate its advice."""
        every = dict.fromkeys(self.run.warnings + (self.refresh.warnings if self.refresh else []))
        return [text for text in every if not (self.opinion and "`zeroer review`" in text)]


@dataclass(frozen=True)
class Facts:
    task: Row
    latest_run: Row | None
    result: Result | None


def read_facts(dsn: str, name: str) -> Facts:
    with psycopg.connect(
        dsn, client_encoding="utf8", row_factory=namedtuple_row, prepare_threshold=None
    ) as connection:
        # A run that publishes meanwhile must not give the page half of each result.
        connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        connection.read_only = True
        connection.execute("SET LOCAL jit = off")
        task = _find_task(connection, name)
        reader = _Reader(connection, task)
        runs = reader.rows("runs", published=task.published_run_id, refreshed=task.refreshed_run_id)
        by_id = {run.run_id: run for run in runs}
        published = by_id.get(task.published_run_id)
        result = reader.result(published, by_id.get(task.refreshed_run_id)) if published else None
        return Facts(task, runs[-1] if runs else None, result)


def _query(name: str) -> bytes:
    return (resources.files(__package__) / "queries" / f"{name}.sql").read_bytes()


def _find_task(connection: psycopg.Connection[Row], name: str) -> Row:
    try:
        task = connection.execute(_query("task"), {"task": name}).fetchone()
    except psycopg.errors.UndefinedTable as error:
        message = f"zeroer is not installed in database {connection.info.dbname}"
        raise ZeroerError(message, "Run zeroer install.", "55000") from error
    if task is None:
        hint = "zeroer.tasks lists your tasks and those shared with you."
        raise ZeroerError(f"task '{name}' does not exist", hint, "42704")
    return task


class _Reader:
    def __init__(self, connection: psycopg.Connection[Row], task: Row) -> None:
        self._connection = connection
        self._task = {"task": task.task, "task_id": task.task_id}

    def rows(self, query: str, **parameters: object) -> list[Row]:
        return self._connection.execute(_query(query), self._task | parameters).fetchall()

    def result(self, run: Row, refresh: Row | None) -> Result:
        attributes = self.rows("attributes")
        positions = [attribute.position for attribute in attributes]
        histogram = dict(self.rows("match_histogram", bins=PROBABILITY_BINS))
        sizes = self.rows("entity_sizes")
        match_count = sum(histogram.values())
        candidate_count = self.rows("candidate_count")[0].pairs

        # Matches may be one candidate in thousands, so each class has a sample of its own.
        matches, non_matches = [], []
        left_records = sum(size.left_records for size in sizes)
        records_per_pair = left_records / max(candidate_count, 1)
        if match_count:
            records = min(MOST_PAIRS_SCANNED * records_per_pair, SAMPLED_PAIRS / 4)
            matches = self._sample(run, True, records, positions)
        if candidate_count > match_count:
            records = min(SAMPLED_PAIRS * records_per_pair, MOST_RECORDS_SCANNED)
            non_matches = self._sample(run, False, records, positions)

        # Spread over the better half, because the very best are all exact copies.
        confident = [pair for pair in matches[len(matches) // 2 :] if pair.probability >= CONFIDENT]
        confident = confident[:: max(len(confident) // EXAMPLES, 1)][:EXAMPLES][::-1]
        return Result(
            run=run,
            refresh=refresh,
            quality=self.rows("quality")[0],
            verdicts=self.rows("verdict_counts")[0],
            attributes=[attribute.name for attribute in attributes],
            margins=[attribute.name for attribute in attributes if attribute.is_margin],
            matches=PairClass(match_count, matches),
            non_matches=PairClass(candidate_count - match_count, non_matches),
            match_histogram=histogram,
            left_records=left_records,
            matched_left_records=sum(size.left_records for size in sizes if size.size > 1),
            entity_sizes={size.size: size.entities for size in sizes},
            confident=self._explained(confident),
            doubtful=self._explained([p for p in matches[:EXAMPLES] if p not in confident]),
            near_misses=self._explained(non_matches[::-1][:EXAMPLES]),
        )

    def _sample(
        self, run: Row, is_match: bool, record_count: float, positions: list[int]
    ) -> list[Row]:
        """One class's pairs of so many left records, which gives every pair the same chance."""
        query = "some_matched_records" if is_match else "some_records"
        records = [row.record_id for row in self.rows(query, count=math.ceil(record_count))]
        pairs = self.rows(
            "pairs",
            records=records,
            is_match=is_match,
            threshold=run.threshold,
            positions=positions,
            count=2 * SAMPLED_PAIRS,
        )
        return sorted(pairs, key=lambda pair: (pair.log_odds, pair.left_id, pair.right_id))

    def _explained(self, pairs: list[Row]) -> list[Example]:
        return [
            Example(pair, self.rows("explain", left_id=pair.left_id, right_id=pair.right_id))
            for pair in pairs
        ]
