"""From the neighbours of the records to a model: first the prior, then the mixture."""

from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.ceilings import Ceilings
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.model.fitting import PRIOR_SHARE, Fit, TrainingPairs, fit
from zeroer_pg.engine.model.prior import Prior
from zeroer_pg.engine.model.rivalry import Rivalry, infer_cardinality
from zeroer_pg.engine.model.transitivity import consistent
from zeroer_pg.engine.problem import Cardinality, Floats, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.verdicts import Verdicts


@dataclass(frozen=True)
class Training:
    model: Model
    fit: Fit
    margins: Floats  # (2, 2, 2): the mean and deviation of each margin in each class


def train(
    near: Neighbourhood, verdicts: Verdicts, settings: Settings, device: Device, runtime: Runtime
) -> Training:
    runtime.enter("fitting")
    records, off = near.records, settings.without
    cardinality = _cardinality(near, settings)
    rivalry = Rivalry.among(near.pairs, near.scores, records.count, cardinality)
    favourites = rivalry.favourites(near.pairs, near.scores)
    pairs, scores = near.pairs[favourites], near.scores[favourites]
    margins = rivalry.margins(pairs, scores)
    prior = Prior.of(rivalry)
    if "rivals" in off:
        prior = replace(prior, per_lead=0)
    if settings.epsilon is not None:
        prior = prior.cut_at(settings.epsilon)
    elif "share" not in off:
        prior = prior.for_table(scores, margins, _seekers(records, cardinality))

    taken = near.sample(pairs[prior.log_odds(scores, margins) > 0], verdicts)
    pairs, scores = near.pairs[taken], near.scores[taken]
    features = near.similarities.of_many(taken, runtime)
    margins = rivalry.margins(pairs, scores)
    log_odds = prior.log_odds(scores, margins)
    forgiven = log_odds + prior.per_score * near.agreement.cost_of_differences(features)
    of_partner = PRIOR_SHARE * prior.offset if rivalry.exclusive else 0
    ceilings = Ceilings.learn(near.agreement, features[forgiven > min(prior.offset, 0)], of_partner)
    highest = ceilings.lowest(features)
    renumbered, count = pairs.renumbered()

    def constrain(log_odds: Floats) -> Floats:
        held = verdicts.impose(pairs, np.minimum(log_odds, highest))
        return held if "transitivity" in off else consistent(renumbered, held, count, cardinality)

    sample = TrainingPairs(features, near.agreement.layout.groups(), log_odds, constrain)
    fitted = fit(sample, settings, device, runtime)
    scorer = None if "mixture" in off else fitted.scorer
    model = Model(near.agreement, rivalry, prior, ceilings, scorer)
    classes = [margins[chosen] for chosen in (log_odds > 0, log_odds <= 0)]
    moments = [[m.mean(axis=0), m.std(axis=0)] if len(m) else np.zeros((2, 2)) for m in classes]
    return Training(model, fitted, np.array(moments))


def _cardinality(near: Neighbourhood, settings: Settings) -> Cardinality | None:
    if not near.records.linking:
        return None
    if settings.cardinality != "auto":
        return settings.cardinality
    return infer_cardinality(near.pairs, near.scores, near.records.count)


def _seekers(records: Records, cardinality: Cardinality | None) -> list[int]:
    """The records that can each gain one partner, or join one group, by table."""
    left, right = records.counts()[0], records.counts()[-1]
    exclusive = {"one_to_one": [left, right], "one_to_many": [right], "many_to_one": [left]}
    return exclusive.get(cardinality or "", [records.count])
