"""How the parts are read: by the sample's plan, and with token counts that add up over all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays import tokens
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import MOST_BITS, Tallies, Vocabulary
from zeroer_pg.engine.deciding.rules import Ruled
from zeroer_pg.engine.parts.cluster import Cluster, Held
from zeroer_pg.engine.parts.rows import Part
from zeroer_pg.engine.preparing import nothing_to_compare, prepared, records_by_plan
from zeroer_pg.engine.problem import Ints, Settings
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import NO_STATISTICS, Records, Statistics
from zeroer_pg.engine.reading.sources import SourceColumn
from zeroer_pg.engine.runtime import Runtime

PARTS_PER_RECEIVER = 8  # of counts, which are small; a shuffle costs time for each parcel


@dataclass(frozen=True)
class Reader:
    plan: Plan
    source: SourceColumn | None
    statistics: Sequence[Statistics]

    @staticmethod
    def of(
        sample: Part, fillers: Sequence[Sequence[int]], settings: Settings, fewest: int
    ) -> "Reader | None":
        """With the sample's quantiles, and no token counted. None if it has too few records."""
        ruled = Ruled.of(sample.problem, settings.max_candidates, fillers)
        ready = prepared(ruled.problem, ruled.equal, settings, Runtime(threads=1))
        if ready.records.count < fewest or nothing_to_compare(ruled.problem, ready.records):
            return None
        none = np.empty(0, np.uint32)
        statistics = [
            replace(
                s, vocabularies=[Vocabulary(v.size, MOST_BITS, 0, none) for v in s.vocabularies]
            )
            for s in (field.statistics for field in ready.records.fields)
        ]
        return Reader(replace(ready.plan, rule_fillers=fillers), ready.source, statistics)

    def read(self, part: Part, settings: Settings) -> tuple[Ruled, Records]:
        ruled = Ruled.of(part.problem, settings.max_candidates, self.plan.rule_fillers)
        known = (self.plan, self.source, self.statistics)
        return ruled, records_by_plan(ruled.problem, ruled.equal, *known, Runtime(threads=1))


def with_counts(
    cluster: Cluster, parts: Sequence[Held[Part]], reader: Reader, settings: Settings
) -> Held[Reader]:
    uncounted = replace(reader, statistics=[NO_STATISTICS] * len(reader.statistics))
    receivers = len(parts) // PARTS_PER_RECEIVER + 1
    found = [cluster.run_and_send(_counted, 1, p, uncounted, settings, receivers) for p in parts]
    uses, sent = [each[0] for each in found], [each[1] for each in found]
    del found
    documents = cluster.run(sum, uses)
    repeated = cluster.shuffle(sent, _repeated, [(documents,)] * receivers)
    return cluster.run(_completed, reader, repeated, documents)


def _counted(
    part: Part, reader: Reader, settings: Settings, receivers: int
) -> tuple[Ints, list[list[Tallies]]]:
    """For each vocabulary, its documents. Each receiver gets a range of the hashes."""
    corpora = [replace(f.corpus(), is_whole=False) for f in reader.read(part, settings)[1].fields]
    documents = np.array([corpus.counts.sum() for corpus in corpora for _ in corpus.sizes])
    # A hash is a tally's upper 24 bits.
    width = np.uint64(((1 << MOST_BITS) - 1) // receivers << 40)
    bounds = np.arange(1, receivers, dtype=np.uint64) * width
    ranges = [
        np.split(tallies, tallies.searchsorted(bounds))
        for corpus in corpora
        for tallies in tokens.count_tokens(corpus)
    ]
    return documents, [list(parcel) for parcel in zip(*ranges, strict=True)]


def _repeated(parcels: list[list[Tallies]], documents: Ints) -> list[Tokens]:
    return [
        tokens.repeated_tokens(tokens.added_up([parcel[at] for parcel in parcels]), int(count))
        for at, count in enumerate(documents)
    ]


def _completed(reader: Reader, ranges: list[list[Tokens]], documents: Ints) -> Reader:
    counted = zip(documents.tolist(), map(np.concatenate, zip(*ranges, strict=True)), strict=True)
    statistics = [
        replace(
            own, vocabularies=[Vocabulary(v.size, v.bits, *next(counted)) for v in own.vocabularies]
        )
        for own in reader.statistics
    ]
    return replace(reader, statistics=statistics)
