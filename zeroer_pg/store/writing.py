"""Storing and publishing the engine's `Resolution`."""

import codecs
import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from zeroer_pg.engine.incremental.refreshing import RefreshResult
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.resolution import DOUBTFUL_PAIRS, CandidateBatch, Outcome
from zeroer_pg.engine.runtime import spans
from zeroer_pg.engine.status import is_required, shown
from zeroer_pg.store.examples import stored_examples
from zeroer_pg.store.findings import listed_sources
from zeroer_pg.store.packing import ScoredPairs, as_float16, as_fractions, fixed_point
from zeroer_pg.store.reading import ORDINALS_PER_BATCH, Job, Tick
from zeroer_pg.store.session import Attempt

PAIRS_PER_BATCH = 256  # reading one pair's features decompresses its whole batch
PAIRS_PER_WRITE = 16_384
MEMBERS_PER_WRITE = 64 * ORDINALS_PER_BATCH
MATCHES_PER_WRITE = 400_000  # each write unpacks most batches of ids, and delays a cancellation
SHARD_BYTES_PER_WRITE = 4 << 20


@dataclass(frozen=True)
class Members:
    """Consecutive records of one side, from the start of a batch."""

    side: str
    ordinals: slice
    entity_ids: Ints
    as_left: ScoredPairs
    first_pair: int  # the number of the first of those
    as_right: Pairs  # turned round, and sorted


def write_candidates(
    attempt: Attempt, job: Job, batches: Iterable[CandidateBatch], tick: Tick, first_pair: int = 0
) -> ScoredPairs:
    """Stores the features and weights, and returns the rest. `tick` hears how many are stored."""
    pack_features = as_float16 if job.has_papers_features else as_fractions
    parts, written = [], first_pair
    for batch in batches:
        parts.append(ScoredPairs.of(batch.pairs, batch.log_odds))
        for span in spans(len(batch.pairs), PAIRS_PER_WRITE):
            count = span.stop - span.start
            packed = pack_features(batch.features[span]), as_float16(batch.weights[span])
            attempt.command("_host_write_candidates", written, count, PAIRS_PER_BATCH, *packed)
            written += count
            tick(written)
    return ScoredPairs.joined(parts)


def doubt_bound(fixed_log_odds: Ints) -> int:
    """The certainty up to which the left record of a pair is marked as doubtful."""
    rank = min(DOUBTFUL_PAIRS, len(fixed_log_odds)) - 1
    return int(np.partition(np.abs(fixed_log_odds), rank)[rank]) if rank >= 0 else -1


def members_of(job: Job, candidates: ScoredPairs, entity_ids: Ints) -> Iterator[Members]:
    """Of whole tables."""
    turned = Pairs(candidates.right, candidates.left).distinct()
    for (side, size), ids in zip(
        job.sizes.items(), np.split(entity_ids, [job.left_rows]), strict=False
    ):
        as_left = candidates if side == "l" else ScoredPairs.joined([])
        as_right = turned if side == job.right_side else Pairs.none()
        yield Members(side, slice(0, size), ids, as_left, 0, as_right)


def write_members(attempt: Attempt, members: Members, bound: int, tick: Tick) -> None:
    candidates, first, count = members.as_left, members.ordinals.start, len(members.entity_ids)
    doubtful = np.zeros(count, np.uint8)
    doubtful[candidates.left[np.abs(candidates.fixed_log_odds) <= bound] - first] = 1
    for span in spans(count, MEMBERS_PER_WRITE):
        tick(span.start / count)
        ordinals = slice(first + span.start, first + span.stop)
        pairs, pair_ends = _runs_of(ordinals, candidates.left)
        lefts, left_ends = _runs_of(ordinals, members.as_right.left)
        attempt.command(
            "_host_write_members",
            *(members.side, ordinals.start, members.entity_ids[span], doubtful[span].tobytes()),
            *(members.first_pair + pairs.start, pair_ends, candidates.elements(pairs)),
            *(left_ends, members.as_right.right[lefts].astype(np.int32)),
        )


def _runs_of(span: slice, ordinals: Ints) -> tuple[slice, Ints]:
    """Where the span's records stand among sorted ordinals, and where each begins within that."""
    ends = np.searchsorted(ordinals, np.arange(span.start, span.stop + 1, dtype=ordinals.dtype))
    return slice(int(ends[0]), int(ends[-1])), (ends - ends[0]).astype(np.int32)


def write_matches(attempt: Attempt, job: Job, matches: Pairs, log_odds: Floats, tick: Tick) -> None:
    for span in spans(len(matches), MATCHES_PER_WRITE):
        tick(span.start / len(matches))
        pairs = matches[span]
        lefts, starts = np.unique(pairs.left, return_index=True)
        rights, places = np.unique(pairs.right, return_inverse=True)
        numbers = lefts, np.append(starts, len(pairs)), rights, places + 1
        attempt.command(
            "_host_write_matches",
            job.right_side,
            *(each.astype(np.int32) for each in numbers),
            fixed_point(log_odds[span]),
            _required(job, log_odds[span]),
        )


def _required(job: Job, log_odds: Floats) -> Ints:
    """1 for each match that a rule requires, and otherwise 0. Empty for a task without rules."""
    return is_required(log_odds[: None if "rules" in job.plan else 0]).astype(np.int32)


def write_shards(attempt: Attempt, shards: Iterable[tuple[int, bytes]], tick: Tick) -> None:
    held: list[tuple[int, bytes]] = []
    held_bytes = 0

    def flush() -> None:
        tick(1.0)
        numbers, blobs = zip(*held, strict=True)
        sizes = np.array([len(blob) for blob in blobs])
        attempt.command("_host_write_shards", np.array(numbers), sizes, b"".join(blobs))
        held.clear()

    for shard in shards:
        held.append(shard)
        held_bytes += len(shard[1])
        if held_bytes >= SHARD_BYTES_PER_WRITE:
            flush()
            held_bytes = 0
    if held:
        flush()


def summarise(job: Job, outcome: Outcome, settling: Iterable[Ints | Floats]) -> dict[str, Any]:
    """What `zeroer._run` and `zeroer._result` keep. The arrays settle all else of the result."""
    summary = {
        "attributes": [asdict(attribute) for attribute in outcome.attributes],
        "features": [asdict(feature) for feature in outcome.features],
        "left_out": [asdict(column) for column in outcome.left_out],
        "cardinality": outcome.cardinality,
        "prior_log_odds": outcome.prior_log_odds,
        "status_log_odds": shown(job.settings.cut),
        "candidates": outcome.candidate_count,
        "matches": outcome.match_count,
        "entities": outcome.entity_count,
        "iterations": outcome.iterations,
        "converged": outcome.converged,
        "warnings": outcome.warnings,
        "device": outcome.device,
        "questions": outcome.questions.keys().tolist(),
        "examples": stored_examples(outcome.examples),
        "sources": listed_sources(outcome.sources),
        "words": outcome.words and vars(outcome.words),
        **(asdict(outcome.assessment) if outcome.assessment else {}),
    }
    # With the records, which the server compares, this settles every candidate's features.
    digest = hashlib.sha256(to_json(summary, "utf-8").encode())
    digest.update(outcome.model)
    for numbers in settling:
        digest.update(b"%d " % len(numbers))
        digest.update(np.ascontiguousarray(numbers).data)
    return {**summary, "digest": digest.hexdigest()}


def confirm(attempt: Attempt, job: Job, summary: Mapping[str, Any]) -> int | None:
    """Ends the run if its result is the published one, and then returns the number of matches."""
    return attempt.call("_host_confirm", to_json(summary, job.encoding))


def publish(attempt: Attempt, job: Job, summary: Mapping[str, Any], model: bytes) -> int:
    """Returns the number of matches."""
    return attempt.call("_host_publish", to_json(summary, job.encoding), model)


def publish_refresh(
    attempt: Attempt,
    job: Job,
    refreshment: RefreshResult,
    candidates: ScoredPairs,
    facts: Mapping[str, Any],
) -> int:
    summary = {"candidates": refreshment.candidate_count, "warnings": refreshment.warnings, **facts}
    matches = ScoredPairs.of(refreshment.matches.pairs, refreshment.matches.log_odds)
    return attempt.call(
        "_host_publish_refresh",
        to_json(summary, job.encoding),
        *(candidates.left, candidates.elements(), matches.left, matches.elements()),
        _required(job, refreshment.matches.log_odds),
    )


def to_json(value: Any, encoding: str) -> str:
    """JSON that jsonb accepts in a database of this encoding."""
    return storable(json.dumps(_plain(value), ensure_ascii=False), encoding)


def storable(text: str, encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding.replace("WIN", "cp")).name
    except LookupError:
        codec = "utf-8"
    return text.replace("\0", " ").encode(codec, errors="replace").decode(codec)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
