"""From the neighbours of the records to a model: the sources, the prior, then the mixture."""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.graph import spanning_forest
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.ceilings import Ceilings
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.fitting import PRIOR_SHARE, Fit, TrainingPairs, fit
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.own_duplicates import LEAST_SHARE, infer_exclusive, with_own_duplicates
from zeroer_pg.engine.model.prior import Prior
from zeroer_pg.engine.model.rivalry import Rivalry
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.model.transitivity import consistent
from zeroer_pg.engine.problem import Floats, Ints, Pairs, Settings
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import Verdicts

FEW_ACROSS, CLEAR = 1 / 3, 0.9  # a share of the likely pairs, and the mean chance of the others
BEST_PAIRS_TILT = 0.4  # among groups the favourites are only the best of an entity's pairs


@dataclass(frozen=True)
class Training:
    model: Model
    fit: Fit
    margins: Floats  # (2, 2, 2): the mean and deviation of each margin in each class
    favourites: Pairs


def train(
    near: Neighbourhood, verdicts: Verdicts, settings: Settings, device: Device, runtime: Runtime
) -> Training:
    runtime.enter("fitting")
    sources, off = _sources(near, settings), settings.without
    rivalry = Rivalry.among(near.pairs, near.scores, sources)
    prior, favourites, likely = _prior(near, rivalry, settings)

    # Records of one source are written alike, which would blur both classes.
    taken = near.sample(likely, verdicts)
    taken = taken[~sources.within(near.pairs[taken])]
    pairs, scores = near.pairs[taken], near.scores[taken]
    features = near.similarities.of_many(taken, runtime)
    margins = rivalry.margins(pairs, scores)
    log_odds = prior.log_odds(scores, margins)
    forgiven = log_odds + prior.per_score * near.agreement.cost_of_differences(features)
    of_partner = PRIOR_SHARE * prior.offset if sources.compete else 0
    ceilings = Ceilings.learn(near.agreement, features[forgiven > min(prior.offset, 0)], of_partner)
    highest = ceilings.lowest(features)
    renumbered, records = pairs.renumbered()
    sampled = sources.among(sources.of_records[records])

    def constrain(log_odds: Floats) -> Floats:
        held = verdicts.impose(pairs, np.minimum(log_odds, highest))
        return held if "transitivity" in off else consistent(renumbered, held, sampled)

    sample = TrainingPairs(features, near.agreement.layout.groups(), log_odds, constrain)
    fitted = fit(sample, settings, device, runtime)
    scorer = None if "mixture" in off else fitted.scorer
    model = Model(near.agreement, rivalry, prior, ceilings, scorer)
    if sources.count and not sources.linking:
        model = replace(model, rivalry=replace(rivalry, sources=_own_pairs(near, model, runtime)))
    classes = [margins[chosen] for chosen in (log_odds > 0, log_odds <= 0)]
    moments = [[m.mean(axis=0), m.std(axis=0)] if len(m) else np.zeros((2, 2)) for m in classes]
    return Training(model, fitted, np.array(moments), favourites)


def _sources(near: Neighbourhood, settings: Settings) -> Sources:
    records = near.records
    if records.linking and settings.cardinality != "auto":
        return Sources.of_link(settings.cardinality).among(records.sources)
    unknown = Sources.of_link(None).among(records.sources)
    if not records.linking and (not records.is_stacked or _keep_apart(near, unknown, settings)):
        return unknown
    exclusive = infer_exclusive(near.pairs, near.scores, records.sources, records.source_count)
    sources = Sources.of(exclusive, records.linking).among(records.sources)
    leeway = 0 if records.linking else LEAST_SHARE
    return replace(sources, own_duplicates=sources.own_duplicates + leeway)


def _keep_apart(near: Neighbourhood, unknown: Sources, settings: Settings) -> bool:
    """Whether the duplicates plainly lie within the sources, so that pairs across teach little."""
    rivalry = Rivalry.among(near.pairs, near.scores, unknown)
    prior, _, likely = _prior(near, rivalry, settings)
    own = likely[unknown.of_records[likely.left] == unknown.of_records[likely.right]]
    if len(likely) - len(own) >= FEW_ACROSS * len(likely):
        return False
    scores = near.scores[near.pairs.find(own)]
    return bool(sigmoid(prior.log_odds(scores, rivalry.margins(own, scores))).mean() > CLEAR)


def _prior(near: Neighbourhood, rivalry: Rivalry, settings: Settings) -> tuple[Prior, Pairs, Pairs]:
    """And the favourites, and those of them that it takes for matches."""
    favourites, off = rivalry.favourites(near.pairs, near.scores), settings.without
    pairs, scores = near.pairs[favourites], near.scores[favourites]
    margins, seekers = rivalry.margins(pairs, scores), _seekers(rivalry.sources, pairs)
    prior = Prior.of(rivalry.sources)
    if "rivals" in off:
        prior = replace(prior, per_lead=0)
    if settings.epsilon is not None:
        prior = prior.cut_at(settings.epsilon)
    elif "share" not in off:
        prior = prior.for_table(
            scores, margins, seekers, 1.0 if prior.saturation == 1 else BEST_PAIRS_TILT
        )
    likely = pairs[prior.log_odds(scores, margins) > 0]
    if settings.epsilon is None and "chance" not in off:
        prior = prior.with_look_alikes(rivalry, len(likely), seekers)
    return prior, pairs, likely


def _seekers(sources: Sources, favourites: Pairs) -> list[int]:
    """The records that can each gain one partner, or join one group: of one source, or of two.

    A record of no known source fills no slot, so there is room for each favourite that has one.
    """
    unknown = sources.unknown
    free = int(np.sum(unknown[favourites.left] | unknown[favourites.right]))
    largest = int(np.max(sources.sizes() * sources.exclusive))
    others = len(unknown) - largest + max(free - int(unknown.sum()), 0)
    is_like_a_link = sources.pair_off and sources.exclusive[:2].all()
    return [others, largest + free] if is_like_a_link else [others]


def _own_pairs(near: Neighbourhood, model: Model, runtime: Runtime) -> Sources:
    """The sources, with what is learnt of the pairs within them."""
    sources, rivalry, count = model.sources, model.rivalry, near.records.count

    def likely(places: Ints, offset: float) -> tuple[Pairs, Floats]:
        pairs = near.pairs[places]
        log_odds = model.log_odds(pairs, near.similarities.of_many(places, runtime)) + offset
        return pairs[log_odds > 0], log_odds[log_odds > 0]

    partners, _ = likely(np.flatnonzero(rivalry.winners(near.pairs, near.scores)), 0)
    own = np.flatnonzero(sources.within(near.pairs) & (near.scores > 0))
    own = own[spanning_forest(near.pairs[own], near.scores[own], count)]
    pairs, scores = near.pairs[own], near.scores[own]
    offset = model.prior.for_table(
        scores, rivalry.margins(pairs, scores), [count], tilting=0
    ).offset
    offset = PRIOR_SHARE * (offset - model.prior.offset)
    return with_own_duplicates(sources, partners, *likely(own, offset), offset)
