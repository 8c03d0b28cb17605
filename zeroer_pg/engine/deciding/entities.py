"""From the model's log-odds to the pairs that match, and the groups that they form."""

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.blocking.selection import neighbours_among
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.evidence import Evidence
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY, probes, touching
from zeroer_pg.engine.deciding.pruning import HOPELESS
from zeroer_pg.engine.deciding.scored import Scored, score, score_neighbours
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.merging import cluster
from zeroer_pg.engine.model.transitivity import consistent, decided, given_groups
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.status import CONFIRMED
from zeroer_pg.engine.verdicts import Verdicts

GROWTH_ROUNDS = 4
LARGE_GROUP, REPRESENTATIVES = (
    6,
    2,
)  # records; those of a large group are mostly each other's neighbours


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
    records = near.records
    if allowed is None:
        scored = score_neighbours(near.cache, model, runtime)
    else:
        scored = score(near.cache, model, allowed, runtime)
    scored = Scored(scored.pairs, verdicts.impose(scored.pairs, scored.log_odds))

    runtime.enter("clustering")
    if "transitivity" in settings.without:
        return scored, decided(scored.log_odds, scored.log_odds > 0)
    if records.linking:
        cardinality = model.rivalry.cardinality
        return scored, consistent(scored.pairs, scored.log_odds, records.count, cardinality)
    labels = cluster(scored.pairs, scored.log_odds, records.count)
    evidence = Evidence(near, model, runtime, scored)
    if allowed is None:
        for _ in range(0 if "growth" in settings.without else GROWTH_ROUNDS):
            runtime.tick(0.5)
            _probe(evidence, labels, records, runtime)
            labels, before = cluster(*evidence.all(), records.count, labels), labels
            if np.count_nonzero(labels != before) < 0.002 * records.count:
                break
        runtime.tick(0.8)
        evidence.add(_within(labels, records, settings))
        labels = _split(*evidence.all(), labels)
        evidence.complete(labels)
    runtime.tick(0.9)
    scored = evidence.scored
    return scored, given_groups(*evidence.all(), labels)[: len(scored.pairs)]


def _split(pairs: Pairs, log_odds: Floats, labels: Ints) -> Ints:
    """With all their pairs scored, groups that a few rows had chained come apart."""
    own, weak = labels.take(pairs.left), np.zeros(len(labels), bool)
    together = own == labels.take(pairs.right)
    weak[own[together & (log_odds <= 0)]] = True
    inside = np.flatnonzero(together & weak.take(own))
    # The larger a group, the less one weak pair says against the many paths around it.
    benefit = np.log(np.bincount(labels)[own[inside]] / 2).clip(0)
    own_odds = log_odds[inside]
    held = np.where(np.abs(own_odds) < CONFIRMED / 2, own_odds + benefit, own_odds)
    parts = cluster(pairs[inside], held, len(labels))
    return np.where(weak[labels], parts, labels)


def _probe(evidence: Evidence, labels: Ints, records: Records, runtime: Runtime) -> None:
    """Adds pairs between groups that may be one: a large entity outgrows its neighbours."""
    groups = Groups(labels, records.count)
    large = np.flatnonzero(groups.sizes >= LARGE_GROUP)
    representatives = groups.members[
        (groups.starts[large][:, None] + np.arange(REPRESENTATIVES)).ravel()
    ]
    met = neighbours_among(records, representatives, runtime)
    met = Pairs.unordered(met.left, met.right)[labels[met.left] != labels[met.right]]
    evidence.add(met)
    scored = evidence.scored
    places = scored.pairs.find(met)
    hopeful = met[(places >= 0) & (scored.log_odds[places] > HOPELESS)]
    links = scored.pairs[scored.log_odds > 0] + hopeful
    evidence.add(probes(labels, touching(labels, links)))


def _within(labels: Ints, records: Records, settings: Settings) -> Pairs:
    groups = Groups(labels, records.count)
    rows = np.bincount(labels, records.copies(), records.count)
    listed = np.flatnonzero((groups.sizes > 2) & (rows <= LARGEST_LISTED_ENTITY))
    if np.sum(groups.sizes[listed] ** 2) / 2 > settings.max_candidates:
        return Pairs.none()
    pairs, _ = groups.products(Pairs(listed, listed))
    return pairs[pairs.left < pairs.right]
