"""A run from snapshot to published result, the same in both hosts."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from zeroer_pg.engine import resolve as engine
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Progress, Runtime
from zeroer_pg.progress import Tracker
from zeroer_pg.store import reading, writing
from zeroer_pg.store.session import Attempt

RuntimeFactory = Callable[[Progress, int | None], Runtime]


def execute(attempt: Attempt, report: Progress, make_runtime: RuntimeFactory = Runtime) -> int:
    """Returns the number of matches. `report` is called often, and may raise to stop the run."""
    tracker = Tracker(report)
    job = reading.read_job(attempt)
    runtime = make_runtime(tracker, job.threads)
    resolution = engine.resolve(
        reading.read_problem(attempt, job, partial(tracker, "reading")), job.settings, runtime
    )
    tracker("storing", 0.0)
    writing.write_candidates(attempt, resolution, partial(tracker, "storing"))
    tracker("indexing", 0.0)
    writing.write_matches(attempt, job, resolution, lambda done: tracker("indexing", done / 2))
    entities = writing.write_entities(
        attempt, job, resolution, lambda done: tracker("indexing", (1 + done) / 2)
    )
    writing.write_shards(attempt, resolution.index_shards(), partial(tracker, "indexing"))
    tracker("publishing", 0.0)
    facts = {"entities": entities, "threads": runtime.threads, "timings": tracker.timings()}
    writing.publish(attempt, job, resolution, facts)
    return len(resolution.matches)


def preview(attempt: Attempt, report: Progress) -> dict[str, Any]:
    """The facts that `zeroer._preview_rows` lays out."""
    tracker = Tracker(report)
    job = reading.read_job(attempt)
    problem = reading.read_problem(attempt, job, partial(tracker, "reading"))
    seen = engine.preview(problem, job.settings, Runtime(tracker, job.threads))
    return {
        "attributes": [asdict(attribute) for attribute in seen.attributes],
        "left_out": [asdict(column) for column in seen.left_out],
        "empty_shares": [
            {"source": source, "column": column, "share": share}
            for (source, column), share in seen.empty_shares.items()
        ],
        "candidates": seen.candidate_count,
        "blocks": [{"block": block, "size": size} for block, size in seen.largest_blocks],
        "block_unit": "records",
    }


def as_engine_error(error: Exception) -> EngineError:
    """What the user is told about any exception."""
    if isinstance(error, EngineError):
        return error
    if isinstance(error, MemoryError):
        return EngineError(
            "the run ran out of memory",
            "Compare fewer columns, lower the option neighbours, or use a larger worker.",
            "53200",
        )
    return EngineError(
        f"internal error in zeroer: {type(error).__name__}: {error}",
        "This is a bug. The log of the worker, or of the server for an inline run, has details.",
        "XX000",
    )
