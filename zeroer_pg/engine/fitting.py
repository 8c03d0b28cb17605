"""Expectation-maximisation for the default method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine import mixture
from zeroer_pg.engine.agreement import independence
from zeroer_pg.engine.device import Device
from zeroer_pg.engine.graph import spanning_forest
from zeroer_pg.engine.mixture import Array, Mixture, Observations, sigmoid
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs, Settings
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.scoring import Scorer, tempered_ratios

KAPPA = 0.1
MAX_ITERATIONS = 50
TOLERANCE = 0.005  # of the matches' total weight, moved in one iteration
UNDAMPED_ITERATIONS = 8
RANDOM_SHARE = 0.1
SEEDS_KEPT = 0.7
# Imagined pairs with every feature at one level. They decide only where there are few real ones.
IMAGINED_MATCHES = (1.0, 0.8, 0.6)
IMAGINED_NON_MATCHES = (0.0, 0.1, 0.3)


@dataclass(frozen=True)
class Sample:
    pairs: Pairs
    features: Floats
    random_features: Floats  # of pairs that are taken to be non-matches
    groups: Sequence[int]
    seeds: Flags
    anchor: float  # the seeds' share in each M-step; without it the match class keeps widening
    growth: float | None  # at most so many times the merges that the seeds make
    emphasis: Floats  # how much each pair counts when it is a non-match
    constrain: Callable[[Floats], Floats]  # log-odds, as transitivity and verdicts change them
    exclusive_ends: Sequence[Ints] = ()  # of the pairs, where a record can have only one partner


@dataclass(frozen=True)
class Fit:
    scorer: Scorer
    iterations: int
    converged: bool


def look_alike_emphasis(scores: Floats, seeds: Flags) -> Floats:
    """Non-matches count by their rank in agreement: the boundary lies among the closest ones."""
    ranks = len(scores) - np.searchsorted(np.sort(scores), scores, "right")
    return 1 / (1 + ranks / (2 * seeds.sum() + 20))


def fit(sample: Sample, settings: Settings, device: Device, runtime: Runtime) -> Fit:
    sample, off = _ablated(sample, settings.without), settings.without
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
    seed_merges = len(_merges(sample.pairs, posteriors))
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

        prior = _prior(sample, posteriors, anchored, evidence)
        log_odds = sample.constrain(evidence + prior)
        if sample.growth:
            merges = _merges(sample.pairs, np.where(log_odds > 0, evidence + prior, 0))
            if (ceiling := _admitting(int(seed_merges * sample.growth), evidence[merges])) < prior:
                prior, log_odds = ceiling, sample.constrain(evidence + ceiling)
        previous, posteriors = posteriors, sigmoid(log_odds)
        if iteration > UNDAMPED_ITERATIONS:  # constraints can make a few pairs flip for ever
            posteriors = previous + (posteriors - previous) / (iteration - UNDAMPED_ITERATIONS + 1)
        if converged := np.abs(posteriors - previous).sum() <= TOLERANCE * (posteriors.sum() + 5):
            break
    on_host = Mixture(*map(device.get, (fitted.match_share, fitted.means, fitted.covariances)))
    return Fit(
        Scorer(sample.groups, on_host, tempered, discounts, prior), iteration, bool(converged)
    )


def _ablated(sample: Sample, off: frozenset[str]) -> Sample:
    if "anchor" in off:
        sample = replace(sample, anchor=0)
    if "emphasis" in off:
        sample = replace(sample, emphasis=np.ones(len(sample.seeds)))
    if "random pairs" in off:
        sample = replace(sample, random_features=sample.random_features[:0])
    return sample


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


def _prior(sample: Sample, posteriors: Floats, anchored: Floats, evidence: Floats) -> float:
    """The odds of a match among the pairs whose records are not taken by another pair."""
    open_pairs = 1 - anchored
    for ends in sample.exclusive_ends:
        open_pairs *= np.clip(1 - np.bincount(ends, posteriors)[ends] + posteriors, 0, 1)
    prior = float(np.log((anchored.sum() + 1) / (open_pairs.sum() + 1)))
    if not sample.seeds.any():
        return prior
    # Where every attribute is weak, a falling prior and a shrinking match class feed each other.
    return max(prior, 0.1 - float(np.quantile(evidence[sample.seeds], 1 - SEEDS_KEPT)))


def _merges(pairs: Pairs, scores: Floats) -> Ints:
    """The positive pairs that each join two groups, best first. Copies of a row count as one."""
    positive = np.flatnonzero(scores > 0)
    count = int(pairs.right.max(initial=0)) + 1
    return positive[spanning_forest(pairs[positive], scores[positive], count)]


def _admitting(allowed: int, evidence: Floats) -> float:
    """The highest prior at which at most `allowed` of this descending evidence makes a match."""
    if len(evidence) <= allowed:
        return np.inf
    return -float(evidence[allowed - 1 : allowed + 1].mean() if allowed else evidence[0] + 1)
