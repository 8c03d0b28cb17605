"""Comparing some of a result's rows, which are known by their ordinals, under its stored model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from zeroer_pg.engine.comparing.feature_cache import FeatureCache
from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.token_index import TokenIndex
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Column, Flags, Floats, Ints, Pairs, Rule, Table
from zeroer_pg.engine.reading.records import Records, prepare
from zeroer_pg.engine.reading.values.columns import Reading
from zeroer_pg.engine.runtime import Runtime, spans

GIVEN = 2**31 - 1  # the ordinal under which a lookup offers its row, in each table
PAIRS_PER_BATCH = 16_384
RIVALS = 5  # neighbours; fewer than a full run's, since each hit brings its whole entity
PADDING = {"date": b"1873-04-17", "point": b"48.173, 17.348", "flag": b"true"}


class PublishedResult(Protocol):
    """A published result. Side 0 is the left table, and 1 the right one of a link."""

    has_rules: bool

    def shards(self, numbers: Ints) -> list[bytes]: ...

    def table(self, side: int, ordinals: Ints) -> Table:
        """These rows in this order; empty ones for those that are gone."""

    def in_key_order(self, pairs: Pairs) -> Flags:
        """For rows of a deduplication that `table` has given: whether the left key is the lower."""

    def partners(self, side: int, ordinals: Ints) -> Pairs:
        """The matches of these rows of a link."""

    def mates(self, ordinals: Ints, most: int) -> Pairs:
        """Pairs that connect these rows of a deduplication with `most` others of their entity."""

    def rules(self, ordinals: Sequence[Ints]) -> Sequence[Rule]:
        """The task's rules, with the values of these rows of each table."""

    def equal_rows(self, side: int, most: int) -> Ints:
        """Ascending, `most` of the rows that hold each new value under `same_if_equal`."""


@dataclass(frozen=True)
class RowSubset:
    ordinals: Sequence[Ints]  # for each table, ascending
    records: Records
    model: Model
    runtime: Runtime
    rivals: FeatureCache | None = None

    @staticmethod
    def of(
        stored: StoredModel, result: PublishedResult, ordinals: Sequence[Ints], runtime: Runtime
    ) -> "RowSubset":
        tables = []
        for side, readings in enumerate(stored.plan.readings):
            table = result.table(side, ordinals[side])
            padded = [_padded(table.column(name), each) for name, each in readings.items()]
            tables.append(stored.plan.read(side, padded))
        sizes = [len(of_table) + 1 for of_table in ordinals]
        sources = None
        if source := stored.source:
            # A row that is looked up is to be found in its own source too.
            of_rows = np.where(ordinals[0] == GIVEN, source.count, source.of_rows(table))
            sources = np.append(of_rows, source.count), source.count
        records = prepare(stored.plan, tables, sizes, runtime, stored.statistics, sources=sources)
        records = replace(records, of_rows=[of_rows[:-1] for of_rows in records.of_rows])
        return RowSubset(ordinals, records, stored.model, runtime)

    @staticmethod
    def of_pairs(
        stored: StoredModel, result: PublishedResult, pairs: Pairs, runtime: Runtime
    ) -> "RowSubset":
        return RowSubset.of(
            stored, result, list(map(np.unique, pairs.ends(stored.linking))), runtime
        )

    def rows(self, pairs: Pairs) -> Pairs:
        """Pairs of ordinals as pairs of places among this subset's rows."""
        left, right = self.ordinals[0], self.ordinals[-1]
        return Pairs(np.searchsorted(left, pairs.left), np.searchsorted(right, pairs.right))

    def of_records(self, pairs: Pairs) -> Pairs:
        rows, of_rows = self.rows(pairs), self.records.of_rows
        return Pairs.unordered(of_rows[0][rows.left], of_rows[-1][rows.right])

    def without_empty_rows(self, pairs: Pairs) -> Pairs:
        return pairs[self.of_records(pairs).left >= 0]

    def neighbours(self, index: TokenIndex, asking: Sequence[Ints], count: int) -> Pairs:
        """The asking rows of each table, with their nearest ones; sorted."""
        found = Pairs.none()
        linking = self.records.linking
        for side, ordinals in enumerate(asking):
            records = self.records.of_rows[side][np.searchsorted(self.ordinals[side], ordinals)]
            ordinals, records = ordinals[records >= 0], records[records >= 0]
            if not len(records):
                continue
            # In a deduplication a row also finds itself.
            near = index.nearest(self.records, records, linking - side, count + (not linking))
            own, other = ordinals[near.left], near.right
            if linking:
                found += Pairs(other, own) if side else Pairs(own, other)
            else:
                found += Pairs.unordered(own, other)[own != other]
        return found.distinct()

    def with_rivals(self, pairs: Pairs) -> "RowSubset":
        """Makes these the pairs against which others are measured."""
        rivals = self.of_records(self.without_empty_rows(pairs)).distinct()
        cache = FeatureCache(self.records.fields)
        scores = cache.add(rivals, self.model.agreement.measure, self.runtime)
        model = self.model.among(self.records, rivals, scores)
        return replace(self, model=model, rivals=cache)

    def similarities(self, records: Pairs) -> Floats:
        return self.rivals.of(records) if self.rivals else compare(self.records.fields, records)

    def describe(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """Features and weights."""
        records = self.of_records(pairs)
        return self.model.describe(records, self.similarities(records))

    def log_odds(self, pairs: Pairs) -> Floats:
        batches = [pairs[batch] for batch in spans(len(pairs), PAIRS_PER_BATCH)]
        scored = self.runtime.map(_log_odds, self, batches)
        return np.concatenate([np.empty(0, np.float32), *scored])


def _padded(column: Column, reading: Reading) -> Column:
    """With one more row: a few rows may all lack a column, and features need it to have a value."""
    return replace(column, data=column.data + PADDING.get(reading.kind, b"48173") + b"\0")


def _log_odds(subset: RowSubset, pairs: Pairs) -> Floats:
    records = subset.of_records(pairs)
    return subset.model.log_odds(records, subset.similarities(records))
