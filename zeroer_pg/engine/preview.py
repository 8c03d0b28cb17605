"""What a run would do, without a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.blocking import selection
from zeroer_pg.engine.preparing import prepared
from zeroer_pg.engine.problem import Pairs, Problem, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import Attribute, LeftOut, SourceCounts
from zeroer_pg.engine.runtime import Runtime

BLOCKS_SHOWN = 5


@dataclass(frozen=True)
class Preview:
    attributes: Sequence[Attribute]  # the last is the whole record
    left_out: Sequence[LeftOut]
    empty_shares: dict[tuple[str, str], float]  # by source and column; placeholders count as empty
    candidate_count: int  # a deduplication adds the pairs that its entities imply
    largest_blocks: Sequence[tuple[str, int]]
    notes: Sequence[str]
    doubts: Sequence[str]
    sources: SourceCounts | None


def preview(problem: Problem, settings: Settings, runtime: Runtime) -> Preview:
    ready = prepared(problem, Pairs.none(), settings, runtime)
    plan, records, source = ready.plan, ready.records, ready.source
    candidates = problem.candidates
    if candidates is None:
        candidates = selection.automatic_row_pairs(records, settings, runtime)
    return Preview(
        plan.attributes,
        plan.left_out,
        ready.empty_shares,
        len(candidates),
        _blocks(records),
        plan.notes,
        plan.doubts,
        SourceCounts(source.name, source.names(problem.left)) if source else None,
    )


def _blocks(records: Records) -> list[tuple[str, int]]:
    """Automatic blocking gives each record a few neighbours; only identical rows form blocks."""
    copies = records.copies()
    texts = records.fields[-1].strings
    return [
        (
            f"identical rows: {texts.text(int(record))[:80].replace(chr(1), ' | ')}",
            int(copies[record]),
        )
        for record in np.argsort(-copies, kind="stable")[:BLOCKS_SHOWN]
        if copies[record] > 1
    ]
