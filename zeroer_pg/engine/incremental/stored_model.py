"""What a run keeps so that later records are read and scored as its own were."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from zeroer_pg.engine.incremental import serialising
from zeroer_pg.engine.incremental.token_index import IndexShape
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.problem import Cardinality, EngineError
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import Records, Statistics

# Raise it when a stored field, a token's hash or a feature changes its meaning.
FORMAT = 1


@dataclass(frozen=True)
class StoredModel:
    plan: Plan
    statistics: Sequence[Statistics]
    model: Model
    cardinality: Cardinality | None  # None in a deduplication
    index: IndexShape
    rows: int  # that it was fitted on

    @staticmethod
    def of(
        plan: Plan, records: Records, model: Model, cardinality: Cardinality | None
    ) -> "StoredModel":
        if model.rivalry:  # rivals are found afresh, since records come and go
            model = replace(model, rivalry=replace(model.rivalry, top=model.rivalry.top[:0]))
        statistics = [field.statistics for field in records.fields]
        rows = sum(map(len, records.of_rows))
        return StoredModel(plan, statistics, model, cardinality, IndexShape.of(records), rows)

    @property
    def linking(self) -> bool:
        return len(self.plan.readings) == 2

    def to_bytes(self) -> bytes:
        return serialising.to_bytes(self, FORMAT)

    @staticmethod
    def from_bytes(data: bytes) -> "StoredModel":
        try:
            return serialising.from_bytes(data, StoredModel, FORMAT)
        except ValueError as error:
            raise EngineError(
                f"this release of zeroer-pg cannot use the stored model: {error}",
                "Start a full run with zeroer.run. Entity ids and verdicts are kept.",
                "55000",
            ) from error
