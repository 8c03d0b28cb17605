"""A run from snapshot to published result, the same in both hosts."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from functools import partial
from itertools import chain
from typing import Any

from zeroer_pg.engine import resolve as engine
from zeroer_pg.engine.incremental.refreshing import RefreshResult, refresh
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.problem import USE_A_CLUSTER, EngineError, Pairs
from zeroer_pg.engine.resolution import Resolution
from zeroer_pg.engine.runtime import Progress, Runtime
from zeroer_pg.hosts.progress import Tracker
from zeroer_pg.hosts.scale_out import ClusterRuntime
from zeroer_pg.store import reading, writing
from zeroer_pg.store.entity_ids import number_entities
from zeroer_pg.store.findings import listed_sources
from zeroer_pg.store.packing import ScoredPairs
from zeroer_pg.store.published import PublishedResult
from zeroer_pg.store.rules import write_overruled
from zeroer_pg.store.session import Attempt

RuntimeFactory = Callable[[Progress, int | None], Runtime]
Widen = Callable[[Attempt], AbstractContextManager[Attempt]]

ROWS_WORTH_A_CONNECTION = 50_000

# What a host says when a run has to compile, and its hint.
COMPILING = (
    "compiling zeroer's kernels, which can take half a minute",
    "To have that done once, run python -P -m zeroer_pg.kernels on this process's machine, as a "
    "user who may write to its Python environment.",
)


def execute(
    attempt: Attempt,
    report: Progress,
    make_runtime: RuntimeFactory = Runtime,
    widen: Widen = nullcontext,
) -> int:
    """Returns the number of matches. `report` is called often, and may raise to stop the run.

    `widen` gives an attempt further connections.
    """
    tracker = Tracker(report)
    job = reading.read_job(attempt)
    runtime = make_runtime(tracker, job.threads)
    if job.kind == "refresh":
        return _refresh(attempt, job, tracker, runtime)
    with (widen if job.rows >= ROWS_WORTH_A_CONNECTION else nullcontext)(attempt) as attempt:
        matches = None
        if isinstance(runtime, ClusterRuntime):
            from zeroer_pg.hosts import in_parts  # which no other host should have to load

            matches = in_parts.run(attempt, job, tracker, runtime)
        return _run(attempt, job, tracker, runtime) if matches is None else matches


def _run(attempt: Attempt, job: reading.Job, tracker: Tracker, runtime: Runtime) -> int:
    problem = reading.read_problem(attempt, job, partial(tracker, "reading"))
    result = engine.resolve(problem, job.settings, runtime)
    given = problem.candidates or Pairs.none(), problem.known_matches, problem.known_non_matches
    keys = (pairs.keys() for pairs in (*given, result.matches))
    summary = writing.summarise(job, result, chain(keys, [result.match_log_odds, result.entities]))
    summary["threads"] = runtime.threads
    del problem, given
    tracker("storing", 0.0)
    matches = writing.confirm(attempt, job, {**summary, "timings": tracker.timings()})
    if matches is not None:
        return matches
    # The backend indexes the matches while the engine describes the candidates, and then the
    # members while the engine builds the token index.
    entity_ids = number_entities(attempt, job, result.entities)  # first, as it waits for writes
    writing.write_matches(
        attempt, job, result.matches, result.match_log_odds, lambda _: tracker("storing", 0.0)
    )
    candidates = _write_candidates(attempt, job, result, tracker)
    tracker("indexing", 0.0)
    tick = partial(tracker, "indexing")
    summary["doubt_bound"] = writing.doubt_bound(candidates.fixed_log_odds)
    for members in writing.members_of(job, candidates, entity_ids):
        writing.write_members(attempt, members, summary["doubt_bound"], tick)
    del candidates, members, entity_ids
    writing.write_shards(attempt, result.index_shards(), tick)
    write_overruled(attempt, [result.overruled] if result.overruled else [])
    attempt.call("_host_check_attempt")  # waits for the writes, whose time belongs to this stage
    tracker("publishing", 0.0)
    summary["timings"] = tracker.timings()
    return writing.publish(attempt, job, summary, result.model)


def _write_candidates(
    attempt: Attempt, job: reading.Job, result: Resolution | RefreshResult, tracker: Tracker
) -> ScoredPairs:
    def tick(written: float) -> None:
        tracker("storing", written / max(result.candidate_count, 1))

    return writing.write_candidates(attempt, job, result.candidate_batches(), tick)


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
    candidates = _write_candidates(attempt, job, refreshment, tracker)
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
            f"Compare fewer columns, or lower the option neighbours. {USE_A_CLUSTER}",
            "53200",
        )
    return EngineError(
        f"internal error in zeroer: {type(error).__name__}: {error}",
        "This is a bug. The log of the worker, or of the server for an inline run, has details.",
        "XX000",
    )
