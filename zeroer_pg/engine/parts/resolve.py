"""The steps of a run in parts. The process that leads them holds a few numbers for each row."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from operator import add
from typing import Any

import numpy as np

from zeroer_pg.engine.blocking.selection import check_limit
from zeroer_pg.engine.incremental.token_index import Shard
from zeroer_pg.engine.parts import deciding, results
from zeroer_pg.engine.parts.cluster import Cluster, Held
from zeroer_pg.engine.parts.counting import Reader, with_counts
from zeroer_pg.engine.parts.deciding import DecidedPart
from zeroer_pg.engine.parts.gathering import SAMPLE, RowGroups, gathered
from zeroer_pg.engine.parts.guide import Guide
from zeroer_pg.engine.parts.links import find_links
from zeroer_pg.engine.parts.rows import LargeProblem, Outline, Part, Rows
from zeroer_pg.engine.parts.rule_values import equal_rows
from zeroer_pg.engine.problem import Floats, Ints, Settings
from zeroer_pg.engine.reading.memory import release_free_memory
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.resolution import Outcome, Overruled
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.summing_up import Fitted, outcome

LEAST_DISTINCT = 1 / 64  # of the sample's rows; a table with fewer takes little memory
LARGEST_BLOCK = 2  # parts' worth of rows, which a predicate's pairs may connect


class Indivisible(Exception):
    """The problem is for one process. The message says why."""


@dataclass(frozen=True)
class PartedResolution:
    outcome: Outcome
    entities: Ints  # as a `Resolution` has them
    stretches: Callable[[], Iterator[results.Parcel]]
    index_shards: Callable[[], Iterator[Shard]]
    overruled: Sequence[Overruled]
    most_doubtful: Floats  # log-odds, among them those of the table's most doubtful candidates
    digests: Ints  # of each part's candidates and their log-odds


def resolve_in_parts(
    problem: LargeProblem, settings: Settings, runtime: Runtime, cluster: Cluster
) -> PartedResolution:
    outline = problem.outline
    parts, reader = _gather(problem, settings, runtime, cluster)
    runtime.enter("features")
    counted = with_counts(cluster, parts, reader, settings)
    if settings.device == "gpu":  # which is this machine's
        sample, reader = _fetch(cluster, parts[SAMPLE]), _fetch(cluster, counted)
        model = cluster.hold(deciding.fit(sample, reader, settings))
    else:
        _fetch(cluster, cluster.run(type, counted))  # waits, so that each stage gets its own time
        runtime.enter("fitting")
        model = cluster.run(deciding.fit, parts[SAMPLE], counted, settings)
    fitted = _fetch(cluster, model)

    runtime.enter("scoring")
    found = [cluster.run_and_send(deciding.decide, 2, p, model, outline, settings) for p in parts]
    decided, candidates, entries = ([each[at] for each in found] for at in range(3))
    del found, parts, counted, model
    stretches = cluster.shuffle(candidates, results.Parcel.joined, [()] * len(outline.stretches()))
    shards = cluster.shuffle(entries, results.shards_of, [(fitted.stored.index,)] * outline.parts)
    entities, summaries = np.empty(outline.rows, np.int32), []
    for part in cluster.fetch(decided):
        entities[part.numbers] = part.entities
        summaries.append(replace(part, numbers=entities[:0], entities=entities[:0]))
    return PartedResolution(
        _outcome(fitted, summaries, outline, settings),
        entities,
        lambda: cluster.fetch(stretches),
        lambda: chain.from_iterable(cluster.fetch(shards)),
        [part.overruled for part in summaries if part.overruled],
        np.concatenate([part.most_doubtful for part in summaries]),
        np.frombuffer(b"".join(part.digest for part in summaries), np.uint8),
    )


def _gather(
    problem: LargeProblem, settings: Settings, runtime: Runtime, cluster: Cluster
) -> tuple[list[Held[Part]], Reader]:
    """The parts, and how to read them.

    The first plan is made from rows drawn at random, among which duplicates are rare. If a part
    then shows other columns to matter, the rows are gathered once more.
    """
    outline = problem.outline
    if outline.problem.candidates is not None:
        _check_blocks(problem)
    stretches = [
        cluster.hold(Rows(side, outline.numbers(side, span), columns))
        for (side, span), columns in zip(outline.stretches(), problem.read(), strict=True)
    ]
    runtime.enter("normalising")
    equal, fillers = equal_rows(cluster, stretches, outline, settings.max_candidates)
    sample = cluster.run(Part.of, [cluster.run(_drawn, s, outline) for s in stretches], outline)
    for _ in range(2):
        guide: Held[Any] = cluster.run(Guide.of, sample, settings)
        if not (first_plan := _fetch(cluster, cluster.run(_plan_of, guide))):
            raise Indivisible("a sample of the rows has nothing to compare")
        runtime.enter("blocking")
        bound = chain(map(outline.numbered, problem.candidates()), equal, [outline.verdicts()])
        groups = RowGroups(outline)
        groups.link(list(cluster.fetch(find_links(cluster, stretches, outline, guide))), bound)
        parts = gathered(cluster, stretches, problem, groups.parts())
        sample = parts[SAMPLE]
        del groups
        release_free_memory(outline.rows)
        fewest = int(LEAST_DISTINCT * outline.rows_per_part)
        reader = _fetch(cluster, cluster.run(Reader.of, sample, fillers, settings, fewest))
        if not reader:
            raise Indivisible("a part has too few distinct rows to learn from")
        if _compare_alike(first_plan, reader):
            break
    return parts, reader


def _check_blocks(problem: LargeProblem) -> None:
    groups = RowGroups(problem.outline)
    groups.bind(map(problem.outline.numbered, problem.candidates()))
    if groups.largest() > LARGEST_BLOCK * problem.outline.rows_per_part:
        raise Indivisible(f"the predicate's pairs connect {groups.largest():,} rows")


def _drawn(rows: Rows, outline: Outline) -> Rows:
    """Its share of a part's worth, to which both tables of a link give equally."""
    sizes = outline.problem.sizes()
    share = outline.rows_per_part / len(sizes) / sizes[rows.side]
    lots = np.random.default_rng(int(rows.numbers[0])).random(len(rows.numbers))
    return rows.split([np.flatnonzero(lots < share)])[0]


def _plan_of(guide: Guide | None) -> Plan | None:
    return guide.plan if guide else None


def _compare_alike(first: Plan, reader: Reader) -> bool:
    source = reader.source and reader.source.name
    before, now = (
        {(a.left_columns, a.right_columns) for a in plan.attributes[:-1]}
        for plan in (first, reader.plan)
    )
    return before - {((source,), (source,))} == now


def _outcome(
    fitted: Fitted, parts: Sequence[DecidedPart], outline: Outline, settings: Settings
) -> Outcome:
    records, rows = reduce(add, (p.records for p in parts)), reduce(add, (p.rows for p in parts))
    check_limit(records.neighbours, settings)
    # A known filler is seen only where it stands.
    fillers = zip(fitted.stored.plan.rule_fillers, *(p.rule_fillers for p in parts), strict=True)
    plan = replace(fitted.stored.plan, rule_fillers=[sorted({*chain(*own)}) for own in fillers])
    source_rows = reduce(add, (part.source_rows for part in parts)).tolist()
    whole = replace(
        fitted,
        stored=replace(fitted.stored, plan=plan, rows=outline.rows),
        answers=len(outline.problem.asked) + len(outline.problem.examples),
        sources=[(name, n) for (name, _), n in zip(fitted.sources, source_rows, strict=False)],
    )
    return outcome(whole, records, rows)


def _fetch(cluster: Cluster, held: Held[Any]) -> Any:
    return next(cluster.fetch([held]))
