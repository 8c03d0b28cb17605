"""Expectation-maximisation for the default method."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.comparing.agreement import independence
from zeroer_pg.engine.model import mixture, prior
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.mixture import Array, Mixture, Observations, sigmoid
from zeroer_pg.engine.model.sample import Sample
from zeroer_pg.engine.model.scoring import Scorer, tempered_ratios
from zeroer_pg.engine.problem import Floats, Settings
from zeroer_pg.engine.runtime import Runtime

KAPPA = 0.07
MAX_ITERATIONS = 50
TOLERANCE = 0.005  # of the matches' total weight, moved in one iteration
UNDAMPED_ITERATIONS = 8
RANDOM_SHARE = 0.1
EXPLORING = 1.15  # EM must see some matches beyond the seeds to learn what those look like
# Imagined pairs with every feature at one level. They decide only where there are few real ones.
IMAGINED_MATCHES = (1.0, 0.8, 0.6)
IMAGINED_NON_MATCHES = (0.0, 0.1, 0.3)


@dataclass(frozen=True)
class Fit:
    scorer: Scorer
    iterations: int
    converged: bool


def fit(sample: Sample, settings: Settings, device: Device, runtime: Runtime) -> Fit:
    sample, off = sample.without(settings.without), settings.without
    count, width = sample.features.shape
    imagined = np.repeat([*IMAGINED_MATCHES, *IMAGINED_NON_MATCHES], width).reshape(-1, width)
    rows = np.concatenate([sample.features, sample.random_features, imagined], dtype=np.float32)
    data = mixture.observe(device.put(rows), sample.groups)
    correlation = _correlation(data, off, device)
    kappa = KAPPA if settings.kappa is None else settings.kappa
    kappa = 1e-6 if "regularisation" in off else kappa
    tempered = "tempering" not in off

    weights = np.zeros((2, len(rows)))
    weights[1, count:] = min(RANDOM_SHARE * count / max(len(sample.random_features), 1), 1)
    weights[:, -len(imagined) :] = np.repeat(np.eye(2), len(imagined) // 2, axis=1)
    posteriors, converged = sample.seeds.astype(float), False
    limit = settings.max_iterations or MAX_ITERATIONS
    for iteration in range(1, limit + 1):
        runtime.tick(iteration / limit)
        anchored = (1 - sample.anchor) * posteriors + sample.anchor * sample.seeds
        weights[:, :count] = anchored, (1 - anchored) * sample.emphasis
        fitted = mixture.maximise(data, device.put(weights), correlation, kappa)
        ratios = device.get((tempered_ratios if tempered else mixture.log_ratios)(data, fitted))
        discounts: Floats = np.ones(ratios.shape[1])
        if "discounts" not in off:
            discounts = independence(_within_class_covariance(ratios[:count], weights[:, :count]))
        evidence = ratios[:count] @ discounts
        if not np.isfinite(evidence).all():  # CuPy does not raise where NumPy would
            raise FloatingPointError("the mixture's evidence is not finite")

        estimated = prior.estimate(sample, posteriors, anchored, evidence)
        log_odds = sample.constrain(
            evidence + prior.bounded(sample, evidence, estimated, EXPLORING)
        )
        previous, posteriors = posteriors, sigmoid(log_odds)
        if iteration > UNDAMPED_ITERATIONS:  # constraints can make a few pairs flip for ever
            posteriors = previous + (posteriors - previous) / (iteration - UNDAMPED_ITERATIONS + 1)
        if converged := np.abs(posteriors - previous).sum() <= TOLERANCE * (posteriors.sum() + 5):
            break
    on_host = Mixture(*map(device.get, (fitted.match_share, fitted.means, fitted.covariances)))
    scale, final_prior = sample.calibration, prior.bounded(sample, evidence, estimated)
    scorer = Scorer(sample.groups, on_host, tempered, discounts * scale, final_prior * scale)
    return Fit(scorer, iteration, bool(converged))


def _correlation(data: Observations, off: frozenset[str], device: Device) -> Array:
    if "correlation" in off:
        return device.put(np.eye(data.values.shape[1]))
    return mixture.shared_correlation(data)


def _within_class_covariance(values: Floats, weights: Floats) -> Floats:
    total = np.zeros((values.shape[1],) * 2)
    for class_weights in weights:
        centred = values - class_weights @ values / (class_weights.sum() + 1e-9)
        total += (centred.T * class_weights) @ centred / (class_weights.sum() + 5)
    # A handful of pairs correlates by accident.
    return total + np.eye(len(total)) * 30 / (weights[0].sum() + 3)
