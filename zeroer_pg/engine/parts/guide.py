"""What a sample tells of how to gather the rows: how to read them, and how alike two look."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.blocking.equal_values import telling_twos
from zeroer_pg.engine.blocking.selection import neighbouring_pairs
from zeroer_pg.engine.comparing.features import compare
from zeroer_pg.engine.comparing.neighbourhood import agreement_of
from zeroer_pg.engine.comparing.screening import SAMPLE_PAIRS, glance, glance_weights, sketch
from zeroer_pg.engine.parts.closest import token_sketches
from zeroer_pg.engine.parts.rows import Part
from zeroer_pg.engine.preparing import nothing_to_compare, prepared
from zeroer_pg.engine.problem import AUTO, Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import NO_STATISTICS, Records, Statistics
from zeroer_pg.engine.reading.sources import SourceColumn
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.teaching.examples import spaced

MOST_SKETCHED = 7  # attributes; a sketch travels with every link


@dataclass(frozen=True)
class Guide:
    plan: Plan
    source: SourceColumn | None
    statistics: Sequence[Statistics]  # of the sample; only the whole record needs its tokens
    twos: Sequence[tuple[int, int]]  # of attributes, whose values make a key
    sketched: Sequence[int]
    weights: Floats  # of a glance at two sketches

    @staticmethod
    def of(sample: Part, settings: Settings) -> "Guide | None":
        """None if the sample has nothing to compare."""
        problem, runtime = replace(sample.problem, candidates=None), Runtime(threads=1)
        if settings.source == AUTO:  # too few duplicates stand in it to show one
            settings = replace(settings, source=None)
        ready = prepared(problem, Pairs.none(), settings, runtime)
        records = ready.records
        if nothing_to_compare(problem, records):
            return None
        agreement = agreement_of(records, settings, runtime)
        weightiest = np.argsort(-agreement.importances[:-1], kind="stable")[:MOST_SKETCHED]
        sketched = [*sorted(weightiest.tolist()), len(records.fields) - 1]
        sketches = sketches_of(records, sketched, runtime)
        # A sample has few matches, so records stand in as their own.
        near = neighbouring_pairs(records, None, runtime)
        own = spaced(records.count, SAMPLE_PAIRS // 20)
        pairs = near[spaced(len(near), SAMPLE_PAIRS)] + Pairs(own, own)
        scores = agreement.score(compare(records.fields, pairs))
        return Guide(
            ready.plan,
            ready.source,
            [*[NO_STATISTICS] * len(records.fields[:-1]), records.fields[-1].statistics],
            telling_twos(records.fields[:-1]),
            sketched,
            glance_weights(glance(sketches, pairs).astype(float), scores).astype(np.float32),
        )


def sketches_of(records: Records, sketched: Sequence[int], runtime: Runtime) -> Ints:
    """Those of a screen, which see only the start of a long text, and some of the tokens."""
    of_values = sketch([records.fields[group] for group in sketched], runtime)
    return np.hstack([of_values, token_sketches(list(records.fields[-1].token_sets))])
