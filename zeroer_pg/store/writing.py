"""Storing and publishing the engine's `Resolution`."""

import codecs
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from zeroer_pg.engine.incremental.refreshing import RefreshResult
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Problem
from zeroer_pg.engine.resolution import Resolution
from zeroer_pg.engine.runtime import spans
from zeroer_pg.engine.status import is_required, shown
from zeroer_pg.store.entity_ids import number_entities
from zeroer_pg.store.examples import stored_examples
from zeroer_pg.store.findings import listed_sources
from zeroer_pg.store.packing import ScoredPairs, as_float16, as_fractions, fixed_point
from zeroer_pg.store.reading import Job
from zeroer_pg.store.session import Attempt

Tick = Callable[[float], None]

PAIRS_PER_BATCH = 256  # reading one pair's features decompresses its whole batch
PAIRS_PER_WRITE = 16_384
MEMBERS_PER_WRITE = 8192  # zeroer._ends_batch begins a batch at each multiple
MATCHES_PER_WRITE = 400_000  # each write unpacks most batches of ids, and delays a cancellation
SHARD_BYTES_PER_WRITE = 4 << 20
DOUBTFUL_PAIRS = 1000


def write_candidates(
    attempt: Attempt, job: Job, resolution: Resolution | RefreshResult, tick: Tick
) -> ScoredPairs:
    """Stores the features and weights, and returns the rest."""
    pack_features = as_float16 if job.has_papers_features else as_fractions
    parts, written = [], 0
    for batch in resolution.candidate_batches():
        parts.append(ScoredPairs.of(batch.pairs, batch.log_odds))
        for span in spans(len(batch.pairs), PAIRS_PER_WRITE):
            count = span.stop - span.start
            packed = pack_features(batch.features[span]), as_float16(batch.weights[span])
            attempt.command("_host_write_candidates", written, count, PAIRS_PER_BATCH, *packed)
            written += count
            tick(written / max(resolution.candidate_count, written))
    return ScoredPairs.joined(parts)


def write_members(
    attempt: Attempt, job: Job, candidates: ScoredPairs, entities: Ints, tick: Tick
) -> int:
    """Returns the certainty up to which the left record of each pair is marked as doubtful."""
    certainty = np.abs(candidates.fixed_log_odds)
    rank = min(DOUBTFUL_PAIRS, len(certainty)) - 1
    bound = int(np.partition(certainty, rank)[rank]) if len(certainty) else -1
    doubtful = np.zeros(len(entities), np.uint8)
    doubtful[candidates.left[certainty <= bound]] = 1
    turned = Pairs(candidates.right, candidates.left).distinct()
    entity_ids = number_entities(attempt, job, entities)  # last, as it waits for earlier writes

    for (side, size), offset in zip(job.sizes.items(), (0, job.left_rows), strict=False):
        as_left = candidates.left[: None if side == "l" else 0]
        as_right = turned.left[: None if side == job.right_side else 0]
        for span in spans(size, MEMBERS_PER_WRITE):
            records = slice(offset + span.start, offset + span.stop)
            tick(records.start / len(entity_ids))
            pairs, pair_ends = _runs_of(span, as_left)
            lefts, left_ends = _runs_of(span, as_right)
            attempt.command(
                "_host_write_members",
                *(side, span.start, entity_ids[records], doubtful[records].tobytes()),
                *(pairs.start, pair_ends, candidates.elements(pairs)),
                *(left_ends, turned.right[lefts].astype(np.int32)),
            )
    return bound


def _runs_of(span: slice, ordinals: Ints) -> tuple[slice, Ints]:
    """Where the span's records stand among sorted ordinals, and where each begins within that."""
    ends = np.searchsorted(ordinals, np.arange(span.start, span.stop + 1, dtype=ordinals.dtype))
    return slice(int(ends[0]), int(ends[-1])), (ends - ends[0]).astype(np.int32)


def write_matches(attempt: Attempt, job: Job, resolution: Resolution, tick: Tick) -> None:
    for span in spans(len(resolution.matches), MATCHES_PER_WRITE):
        tick(span.start / len(resolution.matches))
        pairs = resolution.matches[span]
        lefts, starts = np.unique(pairs.left, return_index=True)
        rights, places = np.unique(pairs.right, return_inverse=True)
        numbers = lefts, np.append(starts, len(pairs)), rights, places + 1
        attempt.command(
            "_host_write_matches",
            job.right_side,
            *(each.astype(np.int32) for each in numbers),
            fixed_point(resolution.match_log_odds[span]),
            _required(job, resolution.match_log_odds[span]),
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


def summarise(job: Job, problem: Problem, resolution: Resolution) -> dict[str, Any]:
    """What `zeroer._run` and `zeroer._result` keep of a resolution."""
    summary = {
        "attributes": [asdict(attribute) for attribute in resolution.attributes],
        "features": [asdict(feature) for feature in resolution.features],
        "left_out": [asdict(column) for column in resolution.left_out],
        "cardinality": resolution.cardinality,
        "prior_log_odds": resolution.prior_log_odds,
        "status_log_odds": shown(job.settings.cut),
        "candidates": resolution.candidate_count,
        "matches": len(resolution.matches),
        "entities": np.count_nonzero(np.bincount(resolution.entities)),
        "iterations": resolution.iterations,
        "converged": resolution.converged,
        "warnings": resolution.warnings,
        "device": resolution.device,
        "questions": resolution.questions.keys().tolist(),
        "examples": stored_examples(resolution.examples),
        "sources": listed_sources(resolution.sources),
        "words": resolution.words and vars(resolution.words),
        **(asdict(resolution.assessment) if resolution.assessment else {}),
    }
    # With the records, which the server compares, this settles every candidate's features.
    digest = hashlib.sha256(to_json(summary, "utf-8").encode())
    digest.update(resolution.model)
    given = problem.candidates or Pairs.none(), problem.known_matches, problem.known_non_matches
    for numbers in (
        *(pairs.keys() for pairs in (*given, resolution.matches)),
        resolution.match_log_odds,
        resolution.entities,
    ):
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
