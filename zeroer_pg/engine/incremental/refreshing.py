"""What new and changed rows add to a result. Verdicts and entity ids are left to the store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from zeroer_pg.engine.blocking.selection import check_limit
from zeroer_pg.engine.deciding.pruning import is_pruned, worth_keeping
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.deciding.threshold import published, raised
from zeroer_pg.engine.incremental.joining import Decision, Newcomers, join_entities, join_partners
from zeroer_pg.engine.incremental.row_subset import (
    PAIRS_PER_BATCH,
    RIVALS,
    PublishedResult,
    RowSubset,
)
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.stored_rules import equal_pairs, with_rules
from zeroer_pg.engine.incremental.token_index import (
    Shard,
    TokenIndex,
    build_shards,
    retirement_shards,
)
from zeroer_pg.engine.model.transitivity import decided
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.resolution import CandidateBatch
from zeroer_pg.engine.runtime import Runtime, spans
from zeroer_pg.engine.status import is_match

STALE_SHARE = 0.5  # of the rows that the model was fitted on


@dataclass(frozen=True)
class Changes:
    """A changed row is retired, and added under a new ordinal."""

    added: Sequence[Ints]  # for each table, ascending
    retired: Sequence[Ints]
    candidates: Pairs | None  # a predicate's pairs, sorted; None: automatic
    ordinals_used: int  # by the run and every refresh since, this one included


@dataclass(frozen=True)
class RefreshResult:
    candidate_count: int
    candidate_batches: Callable[[], Iterator[CandidateBatch]]
    matches: Scored  # the new ones, and below the threshold the old ones that they displace
    index_shards: Sequence[Shard]
    warnings: Sequence[str]


def refresh(
    stored: StoredModel,
    result: PublishedResult,
    changes: Changes,
    settings: Settings,
    runtime: Runtime,
) -> RefreshResult:
    stored = replace(stored, model=raised(stored.model, settings.cut))
    with threadpool_limits(1):
        runtime.enter("normalising")
        added = RowSubset.of(stored, result, changes.added, runtime)
        shards = retirement_shards(changes.retired)
        shards += build_shards(stored.index, added.records, runtime, changes.added)
        index = TokenIndex(stored.index, result.shards, shards)

        runtime.enter("blocking")
        # The index knows no sources, and look-alikes from a row's own may come first.
        count = settings.neighbours or RIVALS * (3 if stored.source else 1)
        near = added.neighbours(index, changes.added, count)
        pairs = near if changes.candidates is None else changes.candidates
        check_limit(len(pairs), settings)
        equal, warnings = equal_pairs(result, changes.added, stored.plan, settings)

        runtime.enter("scoring")
        subset = RowSubset.of_pairs(stored, result, near + pairs + equal, runtime)
        subset = subset.with_rivals(near)
        pairs = subset.without_empty_rows(pairs)
        own = Scored(pairs, subset.log_odds(pairs))

        runtime.enter("clustering")
        has_predicate = changes.candidates is not None
        new = Newcomers(stored, result, index, changes.added, near, subset, own, has_predicate)
        decision = join_partners(new, settings) if stored.linking else join_entities(new)

    scored = _with_decision(own, decision)
    if not has_predicate and is_pruned(stored.rows * RIVALS, settings):
        scored = _pruned(scored, changes.added)
    if result.has_rules:
        scored = with_rules(scored, equal, subset, result)
    if not stored.linking:
        scored = _in_key_order(scored, result)
    scored = published(scored, stored.model)
    matched = is_match(scored.log_odds, settings.cut)
    matches = Scored(scored.pairs[matched], scored.log_odds[matched])
    return RefreshResult(
        candidate_count=len(scored.pairs),
        candidate_batches=partial(_candidate_batches, scored, subset, decision),
        matches=matches + published(decision.displaced, stored.model) if decision else matches,
        index_shards=shards,
        warnings=_warnings(stored, changes) + warnings,
    )


def _with_decision(own: Scored, decision: Decision | None) -> Scored:
    rejected = decided(own.log_odds, np.zeros(len(own.pairs), bool))
    if decision is None:
        return Scored(own.pairs, rejected)
    others = decision.pairs.pairs.find(own.pairs) < 0
    return Scored(own.pairs[others], rejected[others]) + decision.pairs


def _pruned(scored: Scored, added: Sequence[Ints]) -> Scored:
    # A link's two tables number their rows apart.
    offset = (len(added) - 1) << 32
    rows = Pairs(scored.pairs.left, scored.pairs.right.astype(np.int64) + offset)
    pairs, numbers = rows.renumbered()
    is_new = np.isin(numbers, np.append(added[0], added[-1].astype(np.int64) + offset))
    kept = worth_keeping(pairs, scored.log_odds, is_new)
    return Scored(scored.pairs[kept], scored.log_odds[kept])


def _in_key_order(scored: Scored, result: PublishedResult) -> Scored:
    """A full run has the lower key on the left, and a pair should not turn round between runs."""
    pairs, stays = scored.pairs, result.in_key_order(scored.pairs)
    turned = Pairs(pairs.right[~stays], pairs.left[~stays])
    return Scored(pairs[stays], scored.log_odds[stays]) + Scored(turned, scored.log_odds[~stays])


def _candidate_batches(
    scored: Scored, subset: RowSubset, decision: Decision | None
) -> Iterator[CandidateBatch]:
    for batch in spans(len(scored.pairs), PAIRS_PER_BATCH):
        pairs = scored.pairs[batch]
        asked = pairs if subset.records.linking else Pairs.unordered(pairs.left, pairs.right)
        if decision is None:
            features, weights = _described(subset, asked)
        else:
            is_decided = decision.pairs.pairs.find(asked) >= 0
            parts = (
                _described(subset, asked[~is_decided]),
                decision.subset.describe(asked[is_decided]),
            )
            order = np.argsort(np.argsort(is_decided, kind="stable"))
            features, weights = (np.concatenate(both)[order] for both in zip(*parts, strict=True))
        yield CandidateBatch(pairs, features, weights, scored.log_odds[batch])


def _described(subset: RowSubset, pairs: Pairs) -> tuple[Floats, Floats]:
    """A rule can match a row that has nothing to compare."""
    has_values = subset.of_records(pairs).left >= 0
    known = subset.describe(pairs[has_values])
    features = np.full((len(pairs), known[0].shape[1]), np.nan, np.float32)
    weights = np.zeros((len(pairs), known[1].shape[1]), np.float32)
    features[has_values], weights[has_values] = known
    return features, weights


def _warnings(stored: StoredModel, changes: Changes) -> list[str]:
    later = changes.ordinals_used - stored.rows
    if later <= STALE_SHARE * stored.rows:
        return []
    return [
        f"The model was fitted on {stored.rows} rows, and {later} have been added or changed "
        "since. A full run with zeroer.run fits it to the present data."
    ]
