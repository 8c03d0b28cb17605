"""From a problem to its plan and its records, for a run or a preview."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood, explore
from zeroer_pg.engine.deciding.rows import verdicts_on_records
from zeroer_pg.engine.model.source_finding import find_source, possible_sources
from zeroer_pg.engine.problem import AUTO, EngineError, Pairs, Problem, Settings
from zeroer_pg.engine.reading.fillers import without_rows_of_defaults
from zeroer_pg.engine.reading.plan import SIDES, Plan, make_plan
from zeroer_pg.engine.reading.records import Records, Statistics, prepare
from zeroer_pg.engine.reading.sources import SourceColumn
from zeroer_pg.engine.reading.values.columns import Values
from zeroer_pg.engine.runtime import Runtime


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    records: Records
    empty_shares: dict[tuple[str, str], float]  # by side and column; placeholders count as empty
    source: SourceColumn | None
    near: Neighbourhood | None = None  # if the search for a source has explored it


def prepared(problem: Problem, equal: Pairs, settings: Settings, runtime: Runtime) -> Prepared:
    """`equal` has the pairs that a rule matches."""
    if settings.source not in (AUTO, None):
        return _read(problem, _declared(problem, settings), equal, settings, runtime)[0]
    first, possible = _read(problem, None, equal, settings, runtime)
    is_sought = settings.source == AUTO and settings.method == settings.features == "auto"
    if not (is_sought and possible and problem.column_pairs is None and first.records.count > 1):
        return first
    verdicts = verdicts_on_records(first.records, problem)
    near = explore(first.records, verdicts, settings, runtime)
    source, doubts = find_source(near, problem.left, possible)
    if source is None:
        plan = replace(first.plan, doubts=[*first.plan.doubts, *doubts])
        return replace(first, plan=plan, near=near)
    del first, near
    runtime.enter("normalising")
    return _read(problem, source, equal, settings, runtime)[0]


def records_by_plan(
    problem: Problem,
    equal: Pairs,
    plan: Plan,
    source: SourceColumn | None,
    statistics: Sequence[Statistics],
    runtime: Runtime,
) -> Records:
    """Of rows that the plan was not made from."""
    tables = problem.tables()
    values = [
        without_rows_of_defaults(plan.read(side, table.columns), plan.compared(side))
        for side, table in enumerate(tables)
    ]
    return _records(problem, plan, values, source, equal, runtime, statistics)


def nothing_to_compare(problem: Problem, records: Records) -> str | None:
    for rows_of_table, source in zip(records.of_rows, ("left", "right"), strict=False):
        table = f"The {source} table" if records.linking else "The table"
        if len(rows_of_table) == 0:
            return f"{table} is empty, so there are no matches."
        if rows_of_table.max() < 0:
            return f"{table} has no values to compare, so there are no matches."
    if not records.linking and np.sum(records.of_rows[0] >= 0) == 1:
        return "The table has only one row with values, so there are no matches."
    if problem.candidates is not None and not len(problem.candidates + problem.known_matches):
        return "The blocking predicate selects no pair, so there are no matches."
    return None


def _declared(problem: Problem, settings: Settings) -> SourceColumn:
    if problem.right is not None:
        raise EngineError(
            'option "source" is for one table that holds several sources',
            "In a link each table is a source. Leave the option out.",
        )
    names = [column.name for column in problem.left.columns]
    if settings.source not in names:
        raise EngineError(
            f'option "source" names column "{settings.source}", which does not exist',
            f"The columns are: {', '.join(names)}. Give null if there is one source.",
            "42703",
        )
    if len(names) == 1:
        raise EngineError(
            f'column "{settings.source}" names the source, which leaves nothing to compare',
            "Add the columns that describe the entity.",
        )
    return SourceColumn.of(problem.left.column(settings.source))


def _read(
    problem: Problem,
    source: SourceColumn | None,
    equal: Pairs,
    settings: Settings,
    runtime: Runtime,
) -> tuple[Prepared, list[str]]:
    """And the columns that might name a source."""
    plan, values = make_plan(
        problem,
        runtime,
        settings.roles,
        settings.entity,
        settings.synonyms,
        source.name if source else None,
    )
    shares = {
        (side, name): 1 - float(column.counts().sum()) / len(column.codes)
        if len(column.codes)
        else 0.0
        for side, table in zip(SIDES, values, strict=False)
        for name, column in table.items()
    }
    possible = [] if problem.right else possible_sources(plan, values[0])
    records = _records(problem, plan, values, source, equal, runtime)
    return Prepared(plan, records, shares, source), [c for c in possible if c != settings.entity]


def _records(
    problem: Problem,
    plan: Plan,
    values: list[dict[str, Values]],
    source: SourceColumn | None,
    equal: Pairs,
    runtime: Runtime,
    statistics: Sequence[Statistics] | None = None,
) -> Records:
    """A row with a verdict is a record of its own, and so is an empty one that a rule matches."""
    linking = problem.right is not None
    sources = (source.of_rows(problem.left), source.count) if source else None
    judged = (problem.known_matches + problem.known_non_matches).ends(linking)
    records = prepare(plan, values, problem.sizes(), runtime, statistics, judged, sources)
    required = zip(equal.ends(linking), records.of_rows, strict=True)
    empty = [rows[own[rows] < 0] for rows, own in required]
    if not any(map(len, empty)):
        return records
    del records
    singled_out = [np.append(*both) for both in zip(judged, empty, strict=True)]
    return prepare(plan, values, problem.sizes(), runtime, statistics, singled_out, sources)
