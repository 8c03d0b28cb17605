"""Storing and publishing the engine's `Resolution`."""

import codecs
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from zeroer_pg.engine.incremental.refreshing import Refreshment
from zeroer_pg.engine.resolution import Resolution
from zeroer_pg.engine.runtime import spans
from zeroer_pg.store.packing import fixed_point, pack
from zeroer_pg.store.reading import Job
from zeroer_pg.store.session import Attempt

Tick = Callable[[float], None]

FEWEST_MATCHES_PER_WRITE = 200_000
SHARD_BYTES_PER_WRITE = 4 << 20


def write_candidates(attempt: Attempt, resolution: Resolution | Refreshment, tick: Tick) -> None:
    written = 0
    for batch in resolution.candidate_batches():
        for row in pack(batch):
            attempt.call("_host_write_candidates", *row)
            written += int(row.starts[-1])
            tick(written / max(resolution.candidate_count, written))


def write_matches(attempt: Attempt, job: Job, resolution: Resolution, tick: Tick) -> None:
    # Each write scans the right records, so their number bounds how many writes pay off.
    size = max(FEWEST_MATCHES_PER_WRITE, (job.right_rows or job.left_rows) // 2)
    for span in spans(len(resolution.matches), size):
        tick(span.start / len(resolution.matches))
        pairs = resolution.matches[span]
        log_odds = fixed_point(resolution.match_log_odds[span])
        attempt.call("_host_write_matches", job.right_side, pairs.left, pairs.right, log_odds)


def write_shards(attempt: Attempt, shards: Iterable[tuple[int, bytes]], tick: Tick) -> None:
    held: list[tuple[int, bytes]] = []
    held_bytes = 0

    def flush() -> None:
        tick(1.0)
        numbers, blobs = zip(*held, strict=True)
        sizes = np.array([len(blob) for blob in blobs])
        attempt.call("_host_write_shards", np.array(numbers), sizes, b"".join(blobs))
        held.clear()

    for shard in shards:
        held.append(shard)
        held_bytes += len(shard[1])
        if held_bytes >= SHARD_BYTES_PER_WRITE:
            flush()
            held_bytes = 0
    if held:
        flush()


def publish(attempt: Attempt, job: Job, resolution: Resolution, facts: Mapping[str, Any]) -> int:
    """Returns the number of matches. `facts` holds what only the host knows of `zeroer.runs`."""
    summary = {
        "attributes": [asdict(attribute) for attribute in resolution.attributes],
        "features": [asdict(feature) for feature in resolution.features],
        "left_out": [asdict(column) for column in resolution.left_out],
        "cardinality": resolution.cardinality,
        "prior_log_odds": resolution.prior_log_odds,
        "candidates": resolution.candidate_count,
        "iterations": resolution.iterations,
        "converged": resolution.converged,
        "warnings": resolution.warnings,
        "device": resolution.device,
        **(asdict(resolution.assessment) if resolution.assessment else {}),
        **facts,
    }
    labels = np.unique(resolution.entities, return_inverse=True)[1] + 1
    return attempt.call("_host_publish", to_json(summary, job.encoding), resolution.model, labels)


def publish_refresh(
    attempt: Attempt, job: Job, refreshment: Refreshment, facts: Mapping[str, Any]
) -> int:
    summary = {"candidates": refreshment.candidate_count, "warnings": refreshment.warnings, **facts}
    pairs, log_odds = refreshment.matches.pairs, fixed_point(refreshment.matches.log_odds)
    return attempt.call(
        "_host_publish_refresh", to_json(summary, job.encoding), pairs.left, pairs.right, log_odds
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
