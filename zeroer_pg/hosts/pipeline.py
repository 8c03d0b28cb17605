"""A run from snapshot to published result, the same in both hosts."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from zeroer_pg.engine import resolve as engine
from zeroer_pg.engine.incremental.refreshing import refresh
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.runtime import Progress, Runtime
from zeroer_pg.hosts.progress import Tracker
from zeroer_pg.store import reading, writing
from zeroer_pg.store.findings import listed_sources
from zeroer_pg.store.published import PublishedResult
from zeroer_pg.store.rules import write_overruled
from zeroer_pg.store.session import Attempt

RuntimeFactory = Callable[[Progress, int | None], Runtime]

# What a host says when a run has to compile, and its hint.
COMPILING = (
    "compiling zeroer's kernels, which can take half a minute",
    "To have that done once, run python -P -m zeroer_pg.kernels on this process's machine, as a "
    "user who may write to its Python environment.",
)


def execute(attempt: Attempt, report: Progress, make_runtime: RuntimeFactory = Runtime) -> int:
    """Returns the number of matches. `report` is called often, and may raise to stop the run."""
    tracker = Tracker(report)
    job = reading.read_job(attempt)
    runtime = make_runtime(tracker, job.threads)
    return (_refresh if job.kind == "refresh" else _run)(attempt, job, tracker, runtime)


def _run(attempt: Attempt, job: reading.Job, tracker: Tracker, runtime: Runtime) -> int:
    problem = reading.read_problem(attempt, job, partial(tracker, "reading"))
    resolution = engine.resolve(problem, job.settings, runtime)
    summary = {**writing.summarise(job, problem, resolution), "threads": runtime.threads}
    del problem
    tracker("storing", 0.0)
    matches = writing.confirm(attempt, job, {**summary, "timings": tracker.timings()})
    if matches is not None:
        return matches
    # Inline, the backend indexes the matches while the engine describes the candidates, and then
    # the members while the engine builds the token index.
    writing.write_matches(attempt, job, resolution, lambda _: tracker("storing", 0.0))
    candidates = writing.write_candidates(attempt, job, resolution, partial(tracker, "storing"))
    tracker("indexing", 0.0)
    tick = partial(tracker, "indexing")
    summary["doubt_bound"] = writing.write_members(
        attempt, job, candidates, resolution.entities, tick
    )
    del candidates
    writing.write_shards(attempt, resolution.index_shards(), tick)
    write_overruled(attempt, resolution.overruled)
    attempt.call("_host_check_attempt")  # waits for the writes, whose time belongs to this stage
    tracker("publishing", 0.0)
    summary["timings"] = tracker.timings()
    return writing.publish(attempt, job, summary, resolution.model)


def _refresh(attempt: Attempt, job: reading.Job, tracker: Tracker, runtime: Runtime) -> int:
    changes = reading.read_changes(attempt, job, partial(tracker, "reading"))
    result = PublishedResult(
        lambda name, *arguments: attempt.rows(f"_host_read_{name}", *arguments),
        job.plan,
        job.encoding,
    )
    stored = StoredModel.from_bytes(result.model() or b"")
    refreshment = refresh(stored, result, changes, job.settings, runtime)
    tracker("storing", 0.0)
    candidates = writing.write_candidates(attempt, job, refreshment, partial(tracker, "storing"))
    tracker("indexing", 0.0)
    writing.write_shards(attempt, refreshment.index_shards, partial(tracker, "indexing"))
    tracker("publishing", 0.0)
    facts = {"threads": runtime.threads, "device": "cpu", "timings": tracker.timings()}
    return writing.publish_refresh(attempt, job, refreshment, candidates, facts)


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
        "sources": listed_sources(seen.sources),
        "notes": seen.notes,
        "doubts": seen.doubts,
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
