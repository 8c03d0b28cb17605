"""Finding the duplicates within one table."""

from functools import partial

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups, leaders_of_both, spanning_forest
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.outcome import Outcome
from zeroer_pg.engine.deciding.scored import Scored, score
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.fitting import fit
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.sample import Sample, look_alike_emphasis
from zeroer_pg.engine.model.scoring import Scorer
from zeroer_pg.engine.model.survey import LOWEST_VALLEY, Finding, survey
from zeroer_pg.engine.model.transitivity import cluster, decided
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import VERDICT, Verdicts

ANCHORS = {Finding.DISTINCT: 0.5, Finding.DIFFUSE: 0.65, Finding.NONE: 0.9}
CALIBRATION = 0.8
CROWDING = 0.15
UNSCORED_WEIGHT = 0.05
GROWTH_ROUNDS = 2
PROBES = 16  # pairs that test whether two groups are one
LARGEST_LISTED_ENTITY = 1000


def deduplicate(
    near: Neighbourhood,
    allowed: Pairs | None,
    verdicts: Verdicts,
    settings: Settings,
    device: Device,
    runtime: Runtime,
) -> Outcome:
    pairs, scores, records = near.pairs, near.scores, near.records
    relevant = np.flatnonzero(scores > LOWEST_VALLEY / 2)
    merges = np.zeros(len(pairs), bool)
    merges[relevant[spanning_forest(pairs[relevant], scores[relevant], records.count)]] = True
    runtime.enter("fitting")
    found = survey(near, merges, settings)
    seeds, diffuse = scores > found.threshold, found.finding is Finding.DIFFUSE

    ties = pairs[merges & seeds]
    taken = near.sample(ties, len(ties), verdicts)
    sampled = pairs[taken]
    transitive = "transitivity" not in settings.without
    sample = Sample(
        pairs=sampled,
        features=near.similarities[taken],
        random_features=near.random_similarities,
        groups=near.agreement.layout.groups(),
        seeds=seeds[taken],
        anchor=ANCHORS[found.finding],
        bounded=not diffuse,
        calibration=CALIBRATION,
        emphasis=look_alike_emphasis(scores[taken], seeds[taken]),
        constrain=partial(_consistent, sampled, verdicts)
        if transitive
        else partial(verdicts.impose, sampled),
    )
    fitted = fit(sample, settings, device, runtime)
    model = Model(near.agreement, fitted.scorer, None)

    runtime.enter("scoring")
    if allowed is None:
        scored = Scored(pairs, runtime.map_rows(Scorer.log_odds, model.scorer, near.similarities))
    else:
        scored = score(records.fields, model, allowed, runtime)
    scored = Scored(scored.pairs, verdicts.impose(scored.pairs, scored.log_odds))

    runtime.enter("clustering")
    if not transitive:
        result = Scored(scored.pairs, decided(scored.log_odds, scored.log_odds > 0))
        return Outcome(model, result, None, found.finding, fitted)
    if allowed is None and "growth" not in settings.without:
        scored = _grown(scored, records, model, runtime)
    log_odds = scored.log_odds
    # Where matches are written loosely, a record's near copies say nothing about its other matches.
    if not diffuse and "crowding" not in settings.without:
        log_odds = _less_crowding(scored, records.count)
    runtime.tick(0.5)
    labels = cluster(scored.pairs, log_odds, records.count, UNSCORED_WEIGHT)
    if allowed is None:
        scored = _extended(scored, _within(labels, records, settings), records, model, runtime)
    runtime.tick(0.8)
    result = Scored(scored.pairs, _given_entities(scored, labels))
    runtime.tick(0.9)
    return Outcome(model, result, None, found.finding, fitted)


def _consistent(pairs: Pairs, verdicts: Verdicts, log_odds: Floats) -> Floats:
    log_odds = verdicts.impose(pairs, log_odds)
    labels = cluster(pairs, log_odds, int(pairs.right.max(initial=0)) + 1, UNSCORED_WEIGHT)
    return _given_entities(Scored(pairs, log_odds), labels)


def _less_crowding(scored: Scored, count: int) -> Floats:
    """Two records that each have many very close matches need more evidence to be joined."""
    fifth_best = leaders_of_both(scored.pairs, scored.log_odds, count, 5)[:, -1]
    crowding = np.minimum(fifth_best[scored.pairs.left], fifth_best[scored.pairs.right])
    return scored.log_odds - CROWDING * crowding * (np.abs(scored.log_odds) < VERDICT)


def _grown(scored: Scored, records: Records, model: Model, runtime: Runtime) -> Scored:
    """Adds pairs between groups that a match connects: a large entity outgrows its neighbours."""
    for _ in range(GROWTH_ROUNDS):
        runtime.tick(0)
        labels = cluster(scored.pairs, scored.log_odds, records.count, 0.3)
        links = scored.pairs[scored.log_odds > 0]
        touching = Pairs.unordered(labels[links.left], labels[links.right]).distinct()
        touching = touching[touching.left != touching.right]
        probes, _ = Groups(labels, records.count).products(touching, PROBES)
        scored = _extended(scored, probes, records, model, runtime)
    return scored


def _within(labels: Ints, records: Records, settings: Settings) -> Pairs:
    groups = Groups(labels, records.count)
    rows = np.bincount(labels, records.copies(), records.count)
    listed = np.flatnonzero((groups.sizes > 2) & (rows <= LARGEST_LISTED_ENTITY))
    if np.sum(groups.sizes[listed] ** 2) / 2 > settings.max_candidates:
        return Pairs.none()
    pairs, _ = groups.products(Pairs(listed, listed))
    return pairs[pairs.left < pairs.right]


def _extended(
    scored: Scored, pairs: Pairs, records: Records, model: Model, runtime: Runtime
) -> Scored:
    pairs = Pairs.unordered(pairs.left, pairs.right).distinct()
    return scored + score(records.fields, model, pairs[scored.pairs.find(pairs) < 0], runtime)


def _given_entities(scored: Scored, labels: Ints) -> Floats:
    """Log-odds that agree with the entities. A pair that they overrule gets its group's verdict."""
    pairs, own = scored.pairs, scored.log_odds
    left, right = labels[pairs.left], labels[pairs.right]
    # Copies of a row are one entity if they match each other, or if they match anything else.
    together = (left == right) & ((own > 0) | (np.bincount(labels)[left] > 1))
    overruled = together != (own > 0)
    concerned = np.zeros(len(labels), bool)
    concerned[left[overruled]] = concerned[right[overruled]] = True
    near = np.flatnonzero(concerned[left] & concerned[right])
    _, block = np.unique(Pairs.unordered(left[near], right[near]).keys(), return_inverse=True)
    shares = (np.bincount(block, sigmoid(own[near])) + 0.5) / (np.bincount(block) + 1)
    log_odds = own.copy()
    log_odds[near] = np.where(overruled[near], np.log(shares / (1 - shares))[block], own[near])
    return decided(log_odds, together)
