"""Deciding the likely pairs of new rows, among the matches and entities that a result has."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups, components
from zeroer_pg.engine.deciding import rows
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY, probes, testimony, touching
from zeroer_pg.engine.deciding.rules import Rules
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.incremental.row_subset import RIVALS, PublishedResult, RowSubset
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.stored_rules import rules_of
from zeroer_pg.engine.incremental.token_index import TokenIndex
from zeroer_pg.engine.model.merging import SUREST, join
from zeroer_pg.engine.model.transitivity import compete, consistent, decided, exclusive_ends
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs, Settings
from zeroer_pg.engine.status import FORBIDDEN, MOST_CERTAIN, bounded

CONTENDING = -3.0  # log-odds; a pair below them hardly affects its rivals
MOST_ENTITIES_COMPARED = 12  # each with each, where new rows connect them
PAIRS_ACROSS_ENTITIES = 2_000_000


@dataclass(frozen=True)
class Newcomers:
    """New rows with their candidates, as the model alone sees them."""

    stored: StoredModel
    result: PublishedResult
    index: TokenIndex
    added: Sequence[Ints]  # for each table
    near: Pairs  # the rows' neighbours, which are the candidates unless there is a predicate
    subset: RowSubset
    candidates: Scored
    has_predicate: bool

    def old_ends(self, pairs: Pairs) -> list[Ints]:
        ends = pairs.ends(self.stored.linking)
        return [np.setdiff1d(end, added) for end, added in zip(ends, self.added, strict=True)]

    def has_new_end(self, pairs: Pairs) -> Flags:
        return np.isin(pairs.left, self.added[0]) | np.isin(pairs.right, self.added[-1])

    def without_retired(self, pairs: Pairs) -> Pairs:
        left, right = self.index.retired(0), self.index.retired(int(self.stored.linking))
        return pairs[~np.isin(pairs.left, left) & ~np.isin(pairs.right, right)]


@dataclass(frozen=True)
class Decision:
    subset: RowSubset
    pairs: Scored  # each has a new row; those that are not here are no matches
    displaced: Scored = field(default_factory=lambda: Scored(Pairs.none(), np.empty(0, np.float32)))


def join_partners(new: Newcomers, settings: Settings) -> Decision | None:
    """In a link, new pairs compete with each other and with the matches of their old rows."""
    contending = new.candidates.pairs[new.candidates.log_odds > CONTENDING]
    if not len(contending):
        return None
    old = new.old_ends(contending)
    partners = new.without_retired(new.result.partners(0, old[0]) + new.result.partners(1, old[1]))
    rivals = new.near[
        np.isin(new.near.left, contending.left) | np.isin(new.near.right, contending.right)
    ]
    pairs = (contending + partners).distinct()
    rivals += new.subset.neighbours(new.index, old, RIVALS) + pairs
    subset = RowSubset.of_pairs(new.stored, new.result, rivals, new.subset.runtime)
    subset = subset.with_rivals(rivals)
    pairs = subset.without_empty_rows(pairs)
    rules = rules_of(new.result, subset.ordinals)
    own = rules.forbidding(subset.rows(pairs), subset.log_odds(pairs))
    log_odds = _competed(subset, pairs, own, settings, rules)

    is_new = new.has_new_end(pairs)
    challenged = np.zeros(len(pairs), bool)
    for ends in exclusive_ends(pairs, new.stored.cardinality):
        challenged |= np.isin(ends, ends[is_new & (own > 0)])
    lost = ~is_new & challenged & (log_odds < 0) & (rules.equal_on(subset.rows(pairs)) < 0)
    return Decision(
        subset, Scored(pairs[is_new], log_odds[is_new]), Scored(pairs[lost], log_odds[lost])
    )


def _competed(
    subset: RowSubset,
    pairs: Pairs,
    log_odds: Floats,
    settings: Settings,
    rules: Rules,
) -> Floats:
    """As in a full run, identical rows compete as one record."""
    keys, places = np.unique(subset.of_records(pairs).keys(), return_inverse=True)
    distinct, records = Pairs.from_keys(keys), subset.records
    own = np.full(len(keys), FORBIDDEN, np.float32)
    np.maximum.at(own, places, np.minimum(log_odds, MOST_CERTAIN))  # a rule may forbid some copies
    competed = consistent(distinct, own, subset.model.sources)
    scored = Scored(distinct, competed)
    return rows.for_rows(records, scored, subset.rows(pairs), settings, rules).log_odds


def join_entities(new: Newcomers) -> Decision | None:
    """In a deduplication, a new row joins an entity if it matches that entity's rows on average."""
    likely = new.candidates.pairs[new.candidates.log_odds > 0]
    if not len(likely):
        return None
    ties = new.without_retired(new.result.mates(new.old_ends(likely)[0], LARGEST_LISTED_ENTITY))
    ties = Pairs.unordered(ties.left, ties.right)
    rivals = new.near[np.isin(new.near.left, likely.left) | np.isin(new.near.right, likely.right)]
    subset = RowSubset.of_pairs(
        new.stored, new.result, likely + ties + rivals, new.subset.runtime
    ).with_rivals(rivals)
    ordinals = subset.ordinals[0]
    count = len(ordinals)
    pairs = new.candidates.pairs
    pairs = pairs[np.isin(pairs.left, ordinals) & np.isin(pairs.right, ordinals)]
    if not new.has_predicate:
        across = _across_entities(subset.rows(likely), subset.rows(ties), count)
        pairs += Pairs.unordered(ordinals[across.left], ordinals[across.right])
    pairs = subset.without_empty_rows(pairs.distinct())
    own = bounded(subset.log_odds(pairs))

    # As in a full run, identical rows count as one record.
    records = subset.of_records(pairs)
    keys, firsts = np.unique(records.keys(), return_index=True)
    tied = subset.of_records(subset.without_empty_rows(ties)).distinct()
    distinct, model = Pairs.from_keys(keys), subset.model
    # An entity's rows have filled each other's slots.
    claims = np.append(own[firsts], np.full(len(tied), SUREST, np.float32))
    competed = compete(distinct + tied, claims, model.sources)[: len(keys)]
    evidence = testimony(model, distinct, subset.similarities(distinct), own[firsts], competed)
    labels = components(tied, subset.records.count)
    while np.any(labels != (joined := join(labels, distinct, *evidence, model.usual_size))):
        labels = joined
    own = competed[distinct.find(records)]
    left, right = labels[records.left], labels[records.right]
    together = (left == right) & ((own > 0) | (np.bincount(labels)[left] > 1))
    is_new = new.has_new_end(pairs)
    return Decision(subset, Scored(pairs[is_new], decided(own, together)[is_new]))


def _across_entities(likely: Pairs, ties: Pairs, count: int) -> Pairs:
    """Pairs of rows between the entities that likely pairs connect. A new row is an entity."""
    entities, groups = components(ties, count), components(likely + ties, count)
    heads = Groups(np.where(entities == np.arange(count), groups, -1), count)
    small = np.flatnonzero((heads.sizes > 2) & (heads.sizes <= MOST_ENTITIES_COMPARED))
    meeting, _ = heads.products(Pairs(small, small))
    return probes(entities, touching(entities, meeting + likely), PAIRS_ACROSS_ENTITIES)
