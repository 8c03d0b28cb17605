"""Linking two tables."""

from functools import partial

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders, leaders_of_both
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.outcome import Outcome
from zeroer_pg.engine.deciding.scored import Scored, score
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.fitting import fit
from zeroer_pg.engine.model.learnt import Model, Rivalry, with_rivals
from zeroer_pg.engine.model.sample import Sample, look_alike_emphasis
from zeroer_pg.engine.model.scoring import Scorer
from zeroer_pg.engine.model.survey import Finding, Survey, survey
from zeroer_pg.engine.model.transitivity import cluster, compete, decided, exclusive_ends
from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Pairs, Settings
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import VERDICT, Verdicts

CONFIDENT = 0.7  # agreement
ANCHORS = {Finding.DISTINCT: 0.5, Finding.DIFFUSE: 0.2, Finding.NONE: 0.9}
CALIBRATION = 0.5
CROWDING = 0.2
CARDINALITIES: dict[tuple[bool, bool], Cardinality] = {
    (False, False): "one_to_one",
    (False, True): "one_to_many",
    (True, False): "many_to_one",
    (True, True): "many_to_many",
}
REJECTED_FAVOURITE_EMPHASIS = 10


def link(
    near: Neighbourhood,
    allowed: Pairs | None,
    verdicts: Verdicts,
    settings: Settings,
    device: Device,
    runtime: Runtime,
) -> Outcome:
    pairs, scores, count = near.pairs, near.scores, near.records.count
    top = leaders_of_both(pairs, scores, count, 2)
    found = survey(near, _favourites(near, top, "one_to_one"), settings)
    cardinality = settings.cardinality
    if cardinality == "auto":
        cardinality = (
            "one_to_one" if "cardinality" in settings.without else _infer(near, top, found)
        )
    favourites = _favourites(near, top, cardinality)
    rivalry = Rivalry("many_to_many" if "margins" in settings.without else cardinality, top)
    margins = rivalry.margins(pairs, scores)
    enforced = None if "transitivity" in settings.without else cardinality
    crowding = 0 if "crowding" in settings.without else CROWDING
    constrain = partial(
        consistent, count=count, verdicts=verdicts, cardinality=enforced, crowding=crowding
    )

    all_seeds = favourites & (scores > found.threshold)
    ties = pairs[favourites & (scores > found.threshold / 2)]
    taken = near.sample(ties, int(all_seeds.sum()), verdicts)
    sampled, seeds = pairs[taken], all_seeds[taken]
    diffuse = found.finding is Finding.DIFFUSE
    emphasis = look_alike_emphasis(scores[taken], seeds)
    if not diffuse:
        # Below the valley, a record's favourite is just what a false match looks like.
        rejected = favourites[taken] & ~seeds
        room = 8 * emphasis[~favourites[taken]].sum() / (emphasis[rejected].sum() + 1)
        emphasis[rejected] *= np.clip(room, 1, REJECTED_FAVOURITE_EMPHASIS)
    sample = Sample(
        pairs=sampled,
        features=np.hstack([near.similarities[taken], margins[taken]]),
        random_features=np.pad(near.random_similarities, ((0, 0), (0, margins.shape[1]))),
        groups=with_rivals(near.agreement.layout).groups(),
        seeds=seeds,
        anchor=ANCHORS[found.finding],
        bounded=not diffuse,
        calibration=CALIBRATION,
        emphasis=emphasis,
        constrain=partial(constrain, sampled),
        exclusive_ends=exclusive_ends(sampled, enforced),
    )
    runtime.enter("fitting")
    fitted = fit(sample, settings, device, runtime)
    model = Model(near.agreement, fitted.scorer, rivalry)

    runtime.enter("scoring")
    if allowed is None:
        features = np.hstack([near.similarities, margins])
        scored = Scored(pairs, runtime.map_rows(Scorer.log_odds, model.scorer, features))
    else:
        scored = score(near.records.fields, model, allowed, runtime)
    runtime.enter("clustering")
    result = Scored(scored.pairs, constrain(scored.pairs, scored.log_odds))
    return Outcome(model, result, cardinality, found.finding, fitted)


def consistent(
    pairs: Pairs,
    log_odds: Floats,
    count: int,
    verdicts: Verdicts,
    cardinality: Cardinality | None,
    crowding: float = CROWDING,
) -> Floats:
    log_odds = verdicts.impose(pairs, log_odds)
    if cardinality == "many_to_many":
        labels = cluster(pairs, log_odds, count, unscored_weight=0)
        return decided(log_odds, (labels[pairs.left] == labels[pairs.right]) & (log_odds > 0))
    if cardinality in ("one_to_many", "many_to_one"):
        # A further partner needs more evidence the better the record's best partner is.
        ends = pairs.left if cardinality == "one_to_many" else pairs.right
        modelled = np.abs(log_odds) < VERDICT
        best = leaders(ends, log_odds * modelled, count, 1)[ends, 0]
        log_odds -= crowding * (best - log_odds) * (modelled & (best > 0))
    if cardinality:
        # Whatever the model says of a rival, a verdict beats it.
        taken = np.zeros(count, bool)
        for ends in exclusive_ends(verdicts.yes, cardinality):
            taken[ends] = True
        log_odds[taken[pairs.left] | taken[pairs.right]] = 1 - VERDICT
        log_odds = verdicts.impose(pairs, compete(pairs, log_odds, count, cardinality))
    return decided(log_odds, log_odds > 0)


def _favourites(near: Neighbourhood, top: Floats, cardinality: Cardinality) -> Flags:
    """The pairs that come first for each of their records that can have only one partner."""
    favourites = np.ones(len(near.pairs), bool)
    for ends in exclusive_ends(near.pairs, cardinality):
        favourites &= near.scores >= top[ends, 0]
    return favourites


def _infer(near: Neighbourhood, top: Floats, found: Survey) -> Cardinality:
    """A record may have many partners if records often are the clear favourite of several."""
    pairs, scores = near.pairs, near.scores
    confident = scores > max(found.threshold, CONFIDENT)
    fans = []
    for ends, others in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
        claims = ends[confident & (scores >= top[others, 0])]
        claimed = len(np.unique(claims))
        fans.append((len(claims) - claimed) / (claimed + 10))
    usual = 0.12 if found.finding is Finding.DISTINCT else 0.5
    return CARDINALITIES[fans[1] > usual, fans[0] > usual]
