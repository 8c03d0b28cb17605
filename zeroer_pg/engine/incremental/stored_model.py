"""What a run keeps so that later records are read and scored as its own were."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.importance import Spread
from zeroer_pg.engine.comparing.layout import Layout
from zeroer_pg.engine.incremental import serialising
from zeroer_pg.engine.incremental.token_index import IndexShape
from zeroer_pg.engine.model.ceilings import Ceilings
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.prior import Prior
from zeroer_pg.engine.model.rivalry import Rivalry
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.problem import Cardinality, EngineError
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import Records, Statistics
from zeroer_pg.engine.reading.sources import SourceColumn

# Raise it when a stored field, a token's hash or a feature changes its meaning.
FORMAT = 3


@dataclass(frozen=True)
class StoredModel:
    plan: Plan
    statistics: Sequence[Statistics]
    model: Model
    index: IndexShape
    rows: int  # that it was fitted on
    source: SourceColumn | None = None

    @staticmethod
    def of(
        plan: Plan, source: SourceColumn | None, records: Records, model: Model
    ) -> "StoredModel":
        statistics = [field.statistics for field in records.fields]
        rows = sum(map(len, records.of_rows))
        return StoredModel(
            plan, statistics, model.without_records(), IndexShape.of(records), rows, source
        )

    @property
    def cardinality(self) -> Cardinality | None:
        return self.model.sources.cardinality

    @property
    def linking(self) -> bool:
        return len(self.plan.readings) == 2

    def to_bytes(self) -> bytes:
        return serialising.to_bytes(self, FORMAT)

    @staticmethod
    def from_bytes(data: bytes) -> "StoredModel":
        try:
            version = serialising.version_of(data)
            if version == 2:
                return serialising.from_bytes(data, StoredModel, 2, former={"Rivalry": _rivalry_2})
            if version == 1:
                return serialising.from_bytes(data, Format1, 1, ignoring="model").converted()
            return serialising.from_bytes(data, StoredModel, FORMAT)
        except ValueError as error:
            raise EngineError(
                f"this release of zeroer-pg cannot use the stored model: {error}",
                "Start a full run with zeroer.run. Entity ids and verdicts are kept.",
                "55000",
            ) from error


def _rivalry_2(cardinality: Cardinality | None, rivals: object) -> Rivalry:
    """All else in format 2 is as now, but for fields that have defaults."""
    return Rivalry(Sources.of_link(cardinality))


@dataclass(frozen=True)
class Format1:
    """What still holds of format 1. Its mixture was fitted to other features."""

    plan: Plan
    statistics: Sequence[Statistics]
    cardinality: Cardinality | None
    index: IndexShape
    rows: int

    def converted(self) -> StoredModel:
        """Good for a lookup, by the prior alone."""
        layout = Layout(self.plan.attributes)
        agreement = Agreement.of(layout, [Spread()] * len(layout.attributes), max(self.rows, 1))
        rivalry = Rivalry(Sources.of_link(self.cardinality))
        model = Model(agreement, rivalry, Prior.of(rivalry.sources), Ceilings([], [], []))
        # Some texts had a third vocabulary, of their digits.
        statistics = [replace(s, vocabularies=s.vocabularies[:2]) for s in self.statistics]
        return StoredModel(self.plan, statistics, model, self.index, self.rows)
