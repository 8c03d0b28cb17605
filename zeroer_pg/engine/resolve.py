"""The engine's entry points."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from zeroer_pg.engine.arrays.delimited import FIELD_END, columns_of
from zeroer_pg.engine.blocking import selection
from zeroer_pg.engine.comparing import screening
from zeroer_pg.engine.deciding.rules import Ruled
from zeroer_pg.engine.default_method import resolve_records
from zeroer_pg.engine.incremental import token_index
from zeroer_pg.engine.model.device import choose_device, falling_back_to_cpu
from zeroer_pg.engine.preparing import nothing_to_compare, prepared
from zeroer_pg.engine.preview import Preview, preview
from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.resolution import Attribute, Resolution
from zeroer_pg.engine.runtime import Runtime

__all__ = ["Preview", "preview", "resolve", "warm_up"]


@falling_back_to_cpu
def resolve(problem: Problem, settings: Settings, runtime: Runtime) -> Resolution:
    device = choose_device(settings.device)
    # The runtime's threads are the only ones: that caps them, and keeps sums in one order.
    with threadpool_limits(1):
        runtime.enter("normalising")
        ruled = Ruled.of(problem, settings.max_candidates)
        problem = ruled.problem
        ready = prepared(problem, ruled.equal, settings, runtime)
        plan = replace(ready.plan, rule_fillers=ruled.rules.filler_hashes())
        ready, records = replace(ready, plan=plan), ready.records
        if reason := nothing_to_compare(problem, records):
            return _without_candidates(problem, plan, reason)
        if settings.method == "paper" or settings.features == "magellan":
            return _as_paper(problem, plan, records, settings, runtime)
        return resolve_records(ruled, ready, settings, device, runtime)


def _without_candidates(problem: Problem, plan: Plan, warning: str) -> Resolution:
    return Resolution(
        attributes=plan.attributes[:-1],
        left_out=plan.left_out,
        features=[],
        prior_log_odds=0.0,
        cardinality=None,
        candidate_count=0,
        match_count=0,
        entity_count=sum(problem.sizes()),
        candidate_batches=lambda: iter(()),
        matches=Pairs.none(),
        match_log_odds=np.empty(0, np.float32),
        entities=np.arange(sum(problem.sizes()), dtype=np.int32),
        iterations=0,
        converged=True,
        warnings=[warning],
    )


def _as_paper(
    problem: Problem, plan: Plan, records: Records, settings: Settings, runtime: Runtime
) -> Resolution:
    from zeroer_pg.engine.paper import resolve_as_paper  # its imports would slow every other run

    planned = {
        pair: attribute for attribute in plan.attributes[:-1] for pair in _paper_pairs(attribute)
    }
    candidates = problem.candidates
    if candidates is None:
        candidates = selection.automatic_row_pairs(records, settings, runtime)
    if not planned or not len(candidates):
        return _without_candidates(
            problem, plan, "No columns or rows pair up, so there are no matches."
        )
    result = resolve_as_paper(
        replace(problem, column_pairs=list(planned), candidates=candidates), settings, runtime
    )
    attributes = [
        replace(attribute, reason=source.reason, role=source.role)
        for attribute, source in zip(result.attributes, planned.values(), strict=True)
    ]
    return replace(result, attributes=attributes, left_out=plan.left_out)


def _paper_pairs(attribute: Attribute) -> list[tuple[tuple[str, ...], tuple[str, ...]]]:
    """The paper compares the parts of a place or a date one by one."""
    left, right = attribute.left_columns, attribute.right_columns
    if attribute.kind != "text" and len(left) == len(right):
        return [((a,), (b,)) for a, b in zip(left, right, strict=True)]
    return [(left, right)]


def warm_up(runtime: Runtime | None = None) -> None:
    """Compiles every kernel of the default method, or loads it from the cache."""
    names = [
        "ada lovelace 12 st james sq",
        "ada lovelace 12 st james square",
        "alan turing 4 high st",
    ]
    table = Table.of(
        {
            "text": names,
            "full_name": ["Lovelace, Ada", "Ada Lovelace", "Alan Turing"],
            "year": ["1815", "1815", "1912"],
            "born": ["1815-12-10", "1815-12-10", "1912-06-23"],
            "phone": ["020 7946 0001", "+44 20 7946 0001", "020 7946 0002"],
        }
    )
    columns_of(FIELD_END, 1, 1)
    things = Table.of({"title": names, "shop": ["a", "b", "a"]})
    for problem, source in (
        (Problem(table), None),
        (Problem(table, table), None),
        (Problem(things), "shop"),
    ):
        result = resolve(
            problem, Settings(device="cpu", source=source), runtime or Runtime(threads=1)
        )
        list(result.candidate_batches())
        list(result.index_shards())
    screening.warm_up()
    token_index.warm_up()
