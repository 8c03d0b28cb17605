"""Expectation-maximisation for the default method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.mixture import NON_MATCH, Mixture, sigmoid
from zeroer_pg.engine.model.scoring import Scorer, discounts, tempered_ratios
from zeroer_pg.engine.problem import Floats, Settings
from zeroer_pg.engine.runtime import Runtime

KAPPA = 0.05
# A pair's log-odds pool two opinions that rest on the same features, so neither counts in full.
PRIOR_SHARE, MIXTURE_SHARE = 0.6, 0.35
NEARNESS = 0.15  # a non-match weighs its prior probability to this power: look-alikes count most
MAX_ITERATIONS = 50
TOLERANCE = 0.01  # of the matches' total weight, moved in one iteration
UNDAMPED_ITERATIONS = 5
# Imagined pairs with every feature at one level. They decide only where there are few real ones.
IMAGINED_MATCHES, IMAGINED_NON_MATCHES = (1.0, 0.8, 0.6), (0.0, 0.1, 0.3)


@dataclass(frozen=True)
class TrainingPairs:
    """The pairs that EM runs on."""

    features: Floats
    groups: Sequence[int]
    prior_log_odds: Floats
    constrain: Callable[[Floats], Floats]  # log-odds, as differences and transitivity change them


@dataclass(frozen=True)
class Fit:
    scorer: Scorer
    iterations: int
    converged: bool


def fit(sample: TrainingPairs, settings: Settings, device: Device, runtime: Runtime) -> Fit:
    count, width = sample.features.shape
    imagined = np.repeat([*IMAGINED_MATCHES, *IMAGINED_NON_MATCHES], width).reshape(-1, width)
    rows = np.concatenate([sample.features, imagined], dtype=np.float32)
    data = mixture.observe(device.put(rows), sample.groups)
    correlation = mixture.shared_correlation(data)
    if "correlation" in settings.without:
        correlation = data.groups.identity()
    kappa = KAPPA if settings.kappa is None else settings.kappa
    weights = np.zeros((2, len(rows)))
    weights[:, count:] = np.repeat(np.eye(2), len(imagined) // 2, axis=1)

    posteriors, converged = sigmoid(sample.constrain(sample.prior_log_odds)), False
    # A class learns from a pair only as far as the prior allows it there. Left to itself, the match
    # class widens until it means "same household".
    allowed = mixture.class_weights(posteriors)
    allowed[NON_MATCH] *= sigmoid(sample.prior_log_odds.astype(float)) ** NEARNESS
    similarities = np.unique(sample.groups, return_index=True)[1]
    limit = settings.max_iterations or MAX_ITERATIONS
    for iteration in range(1, limit + 1):
        runtime.tick(iteration / limit)
        # M-step
        weights[:, :count] = mixture.class_weights(posteriors) * allowed
        fitted = mixture.maximise(data, device.put(weights), correlation, kappa)
        # E-step
        ratios = device.get(tempered_ratios(data, fitted))[:count]
        shares = MIXTURE_SHARE * discounts(ratios, weights[:, :count])
        # An attribute in which matches agree no more than others would only lower every pair.
        shares *= np.greater(*device.get(fitted.means)[:, similarities])
        offset = MIXTURE_SHARE * float(device.get(mixture.prior_log_odds(fitted)))
        log_odds = PRIOR_SHARE * sample.prior_log_odds + ratios @ shares + offset
        if not np.isfinite(log_odds).all():  # CuPy does not raise where NumPy would
            raise FloatingPointError("the mixture's evidence is not finite")
        # Constraints can make a few pairs flip for ever, so late steps get shorter.
        step = sigmoid(sample.constrain(log_odds)) - posteriors
        step /= max(iteration - UNDAMPED_ITERATIONS + 1, 1)
        posteriors = posteriors + step
        if converged := np.abs(step).sum() <= TOLERANCE * (posteriors.sum() + 5):
            break
    on_host = Mixture(*map(device.get, (fitted.match_share, fitted.means, fitted.covariances)))
    return Fit(Scorer(sample.groups, on_host, shares, offset), iteration, bool(converged))
