"""A large run from snapshot to published result, through a cluster."""

import logging
import math
from functools import partial

import numpy as np

from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.parts.resolve import Indivisible, PartedResolution, resolve_in_parts
from zeroer_pg.engine.parts.rows import LargeProblem, Outline
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.status import is_match
from zeroer_pg.hosts.progress import Tracker
from zeroer_pg.hosts.scale_out import ClusterRuntime
from zeroer_pg.store import reading, writing
from zeroer_pg.store.entity_ids import number_entities
from zeroer_pg.store.packing import fixed_point
from zeroer_pg.store.rules import write_overruled
from zeroer_pg.store.session import Attempt

log = logging.getLogger(__name__)

# The most of a part. They depend on nothing but the tables, so every cluster gives the same result.
ROWS_PER_PART, BYTES_PER_PART = 1 << 17, 16 << 20
# Every part sends a parcel to every other, so beyond this many parts their size grows too.
MANY_PARTS = 128


def run(
    attempt: Attempt, job: reading.Job, tracker: Tracker, runtime: ClusterRuntime
) -> int | None:
    """Returns the number of matches, or None if the run is for one process."""
    if job.has_papers_features or job.rows <= reading.ORDINALS_PER_BATCH:
        return None
    fitting = min(ROWS_PER_PART, BYTES_PER_PART // reading.bytes_per_row(attempt, job))
    if job.rows <= fitting:
        return None
    fitting = max(fitting, math.isqrt(job.rows * fitting // MANY_PARTS))
    batches = max(fitting // reading.ORDINALS_PER_BATCH, 1)
    outline = Outline(reading.read_outline(attempt, job), batches * reading.ORDINALS_PER_BATCH)
    stretches, tick = outline.stretches(), partial(tracker, "reading")
    problem = LargeProblem(
        outline,
        lambda: reading.read_stretches(attempt, job, stretches, tick),
        lambda: reading.read_pair_batches(attempt, job, runtime.tick),
    )
    log.info("run %d: matching %d rows in %d parts", attempt.run_id, job.rows, outline.parts)
    runtime.enter("reading")
    with runtime.cluster() as cluster:
        try:
            result = resolve_in_parts(problem, job.settings, runtime, cluster)
        except Indivisible as reason:
            log.warning("run %d: matching in one process, since %s", attempt.run_id, reason)
            return None
        given = outline.problem.known_matches, outline.problem.known_non_matches
        settling = [*(pairs.keys() for pairs in given), result.digests, result.entities]
        summary = writing.summarise(job, result.outcome, settling) | {"threads": runtime.threads}
        tracker("storing", 0.0)
        matches = writing.confirm(attempt, job, {**summary, "timings": tracker.timings()})
        if matches is not None:
            return matches
        summary["doubt_bound"] = _store(attempt, job, outline, result, tracker)
    tracker("publishing", 0.0)
    summary["timings"] = tracker.timings()
    return writing.publish(attempt, job, summary, result.outcome.model)


def _store(
    attempt: Attempt, job: reading.Job, outline: Outline, result: PartedResolution, tracker: Tracker
) -> int:
    """Returns the bound of doubt."""
    entity_ids = number_entities(attempt, job, result.entities)
    bound, written = writing.doubt_bound(fixed_point(result.most_doubtful)), 0
    matches = Scored(Pairs.none(), np.empty(0, np.float32))  # kept until they fill a write
    for (side, ordinals), parcel in zip(outline.stretches(), result.stretches(), strict=True):
        first = outline.first_number(side) + ordinals.start

        def tick(_: float, done: float = first / outline.rows) -> None:
            tracker("storing", done)

        own = parcel.as_left
        matched = is_match(own.log_odds, job.settings.cut)
        matches += Scored(own.pairs[matched], own.log_odds[matched])
        while len(matches.pairs) >= writing.MATCHES_PER_WRITE:
            full = slice(writing.MATCHES_PER_WRITE)
            writing.write_matches(attempt, job, matches.pairs[full], matches.log_odds[full], tick)
            matches = Scored(matches.pairs[full.stop :], matches.log_odds[full.stop :])
        candidates = writing.write_candidates(attempt, job, own.batches(), tick, written)
        members = writing.Members(
            "lr"[side],
            ordinals,
            entity_ids[first : first + ordinals.stop - ordinals.start],
            candidates,
            written,
            Pairs(parcel.as_right.right, parcel.as_right.left).distinct(),
        )
        writing.write_members(attempt, members, bound, tick)
        written += len(own.pairs)
    tracker("indexing", 0.0)
    indexing = partial(tracker, "indexing")
    writing.write_matches(attempt, job, matches.pairs, matches.log_odds, indexing)
    writing.write_shards(attempt, result.index_shards(), indexing)
    write_overruled(attempt, result.overruled)
    attempt.call("_host_check_attempt")  # waits for the writes, whose time belongs to this stage
    return bound
