"""From the model's log-odds to the pairs that match, and the groups that they form."""

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.blocking.selection import neighbours_among
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.keeping import HOPELESS
from zeroer_pg.engine.deciding.scored import Judge, Scored
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.model.merging import cluster
from zeroer_pg.engine.model.transitivity import consistent, decided, given_groups
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import VERDICT, Verdicts

GROWTH_ROUNDS = 4
PROBES = 16  # pairs that test whether two groups are one
LARGE_GROUP, ENVOYS = 6, 2  # records; those of a large group are mostly each other's neighbours
LARGEST_LISTED_ENTITY = 1000


def decide(
    near: Neighbourhood,
    model: Model,
    allowed: Pairs | None,
    verdicts: Verdicts,
    settings: Settings,
    runtime: Runtime,
) -> tuple[Scored, Floats]:
    """The pairs with the model's own log-odds, and log-odds that are positive just for matches."""
    runtime.enter("scoring")
    records, judge = near.records, Judge(near.compared, model, runtime)
    scored = judge.score_neighbours() if allowed is None else judge.score(allowed)
    scored = Scored(scored.pairs, verdicts.impose(scored.pairs, scored.log_odds))

    runtime.enter("clustering")
    if "transitivity" in settings.without:
        return scored, decided(scored.log_odds, scored.log_odds > 0)
    if records.linking:
        cardinality = model.rivalry.cardinality
        return scored, consistent(scored.pairs, scored.log_odds, records.count, cardinality)
    labels = cluster(scored.pairs, scored.log_odds, records.count)
    if allowed is None:
        for _ in range(0 if "growth" in settings.without else GROWTH_ROUNDS):
            runtime.tick(0.5)
            scored, before = _probed(scored, labels, records, judge), labels
            labels = cluster(scored.pairs, scored.log_odds, records.count, labels)
            if np.count_nonzero(labels != before) < 0.002 * records.count:
                break
        runtime.tick(0.8)
        scored = judge.extend(scored, _within(labels, records, settings))
        labels = _split(scored, labels)
    runtime.tick(0.9)
    return scored, given_groups(scored.pairs, scored.log_odds, labels)


def _split(scored: Scored, labels: Ints) -> Ints:
    """With all their pairs scored, groups that a few rows had chained come apart."""
    own, weak = labels[scored.pairs.left], np.zeros(len(labels), bool)
    inside = own == labels[scored.pairs.right]
    weak[own[inside & (scored.log_odds <= 0)]] = True
    inside &= weak[own]
    # The larger a group, the less one weak pair says against the many paths around it.
    benefit = np.log(np.bincount(labels)[own[inside]] / 2).clip(0)
    own_odds = scored.log_odds[inside]
    held = np.where(np.abs(own_odds) < VERDICT / 2, own_odds + benefit, own_odds)
    parts = cluster(scored.pairs[inside], held, len(labels))
    return np.where(weak[labels], parts, labels)


def _probed(scored: Scored, labels: Ints, records: Records, judge: Judge) -> Scored:
    """With pairs between groups that may be one: a large entity outgrows its neighbours."""
    groups = Groups(labels, records.count)
    large = np.flatnonzero(groups.sizes >= LARGE_GROUP)
    envoys = groups.members[(groups.starts[large][:, None] + np.arange(ENVOYS)).ravel()]
    met = neighbours_among(records, envoys, judge.runtime)
    met = Pairs.unordered(met.left, met.right)[labels[met.left] != labels[met.right]]
    scored = judge.extend(scored, met)
    links = (
        scored.pairs[scored.log_odds > 0] + met[scored.log_odds[scored.pairs.find(met)] > HOPELESS]
    )
    touching = Pairs.unordered(labels[links.left], labels[links.right])
    probes, _ = groups.products(touching[touching.left != touching.right].distinct(), PROBES)
    return judge.extend(scored, probes)


def _within(labels: Ints, records: Records, settings: Settings) -> Pairs:
    groups = Groups(labels, records.count)
    rows = np.bincount(labels, records.copies(), records.count)
    listed = np.flatnonzero((groups.sizes > 2) & (rows <= LARGEST_LISTED_ENTITY))
    if np.sum(groups.sizes[listed] ** 2) / 2 > settings.max_candidates:
        return Pairs.none()
    pairs, _ = groups.products(Pairs(listed, listed))
    return pairs[pairs.left < pairs.right]
