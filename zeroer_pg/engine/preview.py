"""What a run would do, without features or a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.blocking import selection
from zeroer_pg.engine.problem import Problem, Settings
from zeroer_pg.engine.reading.plan import SIDES, make_plan
from zeroer_pg.engine.reading.records import Records, prepare
from zeroer_pg.engine.resolution import Attribute, LeftOut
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


def preview(problem: Problem, settings: Settings, runtime: Runtime) -> Preview:
    plan, tables = make_plan(problem, runtime, settings.roles, settings.entity, settings.synonyms)
    shares = {
        (source, column): float(np.mean(values.codes < 0)) if len(values.codes) else 0.0
        for source, table in zip(SIDES, tables, strict=False)
        for column, values in table.items()
    }
    records = prepare(plan, tables, problem.sizes(), runtime)
    candidates = problem.candidates
    if candidates is None:
        candidates = selection.automatic_row_pairs(records, settings, runtime)
    return Preview(
        plan.attributes,
        plan.left_out,
        shares,
        len(candidates),
        _blocks(records),
        plan.notes,
        plan.doubts,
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
