"""From the model's log-odds to the pairs that match, and the groups that they form."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.blocking.selection import neighbours_among
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.evidence import Evidence
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY, probes, touching
from zeroer_pg.engine.deciding.scored import Scored, score, score_neighbours
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.merging import cluster, join, size_bonus, usual_size
from zeroer_pg.engine.model.transitivity import consistent, decided, given_groups
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import Verdicts

GROWTH_ROUNDS = 6
LARGE_GROUP = 6  # records; those of a large group are mostly each other's neighbours
REPRESENTATIVES = 2


@dataclass(frozen=True)
class Decision:
    own: Scored  # by the model and the verdicts
    log_odds: Floats  # positive just for the matches
    usual_size: float = 1.0  # of a typical record's group, before groups grew

    def matches(self) -> Pairs:
        return self.own.pairs[self.log_odds > 0]


def decide(
    near: Neighbourhood,
    model: Model,
    allowed: Pairs | None,
    verdicts: Verdicts,
    settings: Settings,
    runtime: Runtime,
) -> Decision:
    runtime.enter("scoring")
    records = near.records
    if allowed is None:
        scored = score_neighbours(near.cache, model, runtime)
    else:
        scored = score(near.cache, model, allowed, runtime)
    scored = Scored(scored.pairs, verdicts.impose(scored.pairs, scored.log_odds))

    runtime.enter("clustering")
    if "transitivity" in settings.without:
        return Decision(scored, decided(scored.log_odds, scored.log_odds > 0))
    if records.linking:
        return Decision(scored, consistent(scored.pairs, scored.log_odds, model.sources))
    evidence = Evidence(near, model, runtime, scored)
    labels = cluster(*evidence.all(), records.count, complete=allowed is None)
    usual = usual_size(labels)
    if allowed is None:
        if "growth" not in settings.without:
            labels = _grown(evidence, labels, usual, verdicts, records, runtime)
        runtime.tick(0.8)
        evidence.add(_within(labels, records, settings))
        evidence.complete(labels)
    runtime.tick(0.9)
    scored = evidence.scored
    return Decision(scored, given_groups(*evidence.all(), labels)[: len(scored.pairs)], usual)


def _grown(
    evidence: Evidence,
    labels: Ints,
    usual: float,
    verdicts: Verdicts,
    records: Records,
    runtime: Runtime,
) -> Ints:
    """A large entity outgrows its records' neighbours. And since those are the likeliest pairs
    between two groups, a merge rests on probes that are drawn evenly."""
    changed = np.ones(records.count, bool)
    for _ in range(GROWTH_ROUNDS):
        runtime.tick(0.5)
        groups = Groups(labels, records.count)
        places = groups.starts[groups.sizes >= LARGE_GROUP][:, None] + np.arange(REPRESENTATIVES)
        met = neighbours_among(records, groups.members[places.ravel()], runtime)
        evidence.add(met[labels[met.left] != labels[met.right]])

        pairs, log_odds = evidence.all()
        places = np.flatnonzero(log_odds > -size_bonus(np.array(usual), usual))
        left, right = labels.take(pairs.left[places]), labels.take(pairs.right[places])
        bonus = size_bonus(groups.sizes[left] + groups.sizes[right], usual)
        hopeful = (changed[left] | changed[right]) & (log_odds[places] + bonus > 0)
        asked = (
            probes(labels, touching(labels, pairs[places[hopeful]])) + verdicts.yes + verdicts.no
        )
        asked = asked[labels[asked.left] != labels[asked.right]]
        labels, before = join(labels, *evidence.testimony(asked), usual), labels
        changed[:] = False
        changed[labels[labels != before]] = True
        if not changed.any():
            break
    return labels


def _within(labels: Ints, records: Records, settings: Settings) -> Pairs:
    groups = Groups(labels, records.count)
    rows = np.bincount(labels, records.copies(), records.count)
    listed = np.flatnonzero((groups.sizes > 2) & (rows <= LARGEST_LISTED_ENTITY))
    if np.sum(groups.sizes[listed] ** 2) / 2 > settings.max_candidates:
        return Pairs.none()
    pairs, _ = groups.products(Pairs(listed, listed))
    return pairs[pairs.left < pairs.right]
