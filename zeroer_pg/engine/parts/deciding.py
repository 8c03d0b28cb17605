"""Fitting the model to the sample, and deciding a part by it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.comparing.neighbourhood import explore
from zeroer_pg.engine.deciding.decided_rows import decide_rows
from zeroer_pg.engine.deciding.rows import verdicts_on_records
from zeroer_pg.engine.deciding.tally import RecordTally, RowTally
from zeroer_pg.engine.default_method import fit_and_decide
from zeroer_pg.engine.incremental.token_index import Entries
from zeroer_pg.engine.model.device import choose_device, falling_back_to_cpu
from zeroer_pg.engine.parts import results
from zeroer_pg.engine.parts.counting import Reader
from zeroer_pg.engine.parts.rows import Outline, Part
from zeroer_pg.engine.preparing import Prepared
from zeroer_pg.engine.problem import Floats, Ints, Settings
from zeroer_pg.engine.resolution import Overruled
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.summing_up import Fitted


@dataclass(frozen=True)
class DecidedPart:
    """What the process that leads the run needs to know of it."""

    numbers: Ints  # of its rows
    entities: Ints  # for each, the number of its entity's first
    records: RecordTally
    rows: RowTally
    source_rows: Ints
    rule_fillers: Sequence[Sequence[int]]
    overruled: Overruled | None
    most_doubtful: Floats  # log-odds
    digest: bytes


def fit(sample: Part, reader: Reader, settings: Settings) -> Fitted:
    fitted = _fit((sample, reader), settings, Runtime(threads=1))
    left, right = sample.ordinals[0], sample.ordinals[-1]
    examples = [(int(left[one]), int(right[other]), e) for one, other, e in fitted.examples]
    return replace(fitted, questions=sample.in_whole(fitted.questions), examples=examples)


@falling_back_to_cpu
def _fit(given: tuple[Part, Reader], settings: Settings, runtime: Runtime) -> Fitted:
    (sample, reader), device = given, choose_device(settings.device)
    ruled, records = reader.read(sample, settings)
    ready = Prepared(reader.plan, records, {}, reader.source)
    return fit_and_decide(ruled, ready, settings, device, runtime)[0]


def decide(
    part: Part, fitted: Fitted, outline: Outline, settings: Settings
) -> tuple[DecidedPart, list[results.Parcel], list[list[Entries]]]:
    """And the parcels for the stretches, and those for the shards of the token index."""
    stored, runtime = fitted.stored, Runtime(threads=1)
    ruled, records = Reader(stored.plan, stored.source, stored.statistics).read(part, settings)
    verdicts = verdicts_on_records(records, ruled.problem)
    near = explore(records, verdicts, settings, runtime, stored.model.agreement)
    model = stored.model.among(records, near.pairs, near.scores)
    # A part lists the pairs within its entities if the whole table could afford to.
    share = max(settings.max_candidates * sum(part.problem.sizes()) // outline.rows, 1)
    decided = decide_rows(ruled, near, model, replace(settings, max_candidates=share), runtime)

    numbers, overruled, source = part.numbers(outline), decided.overruled, stored.source
    pairs, log_odds = part.in_whole(decided.candidates.pairs), decided.candidates.log_odds
    found = DecidedPart(
        numbers,
        numbers[decided.entities],
        decided.record_tally,
        decided.row_tally,
        occurrences(source.of_rows(part.problem.left), source.count + 1) if source else numbers[:0],
        ruled.rules.filler_hashes(),
        overruled and replace(overruled, pairs=part.in_whole(overruled.pairs)),
        results.most_doubtful(log_odds),
        hashlib.sha256(pairs.keys().tobytes() + log_odds.astype(np.float32).tobytes()).digest(),
    )
    return (
        found,
        results.candidates_by_stretch(part, decided.candidate_batches(), outline),
        results.entries_by_shard(part, records, stored.index, outline.parts),
    )
