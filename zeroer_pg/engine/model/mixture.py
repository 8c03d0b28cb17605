"""ZeroER's generative model: two Gaussians over features that are grouped by attribute.

Written against the array API, so the arrays may be NumPy's or CuPy's. Shapes: n pairs, d features,
g groups of up to k features. A leading axis of 2 is the class, match first.

Nothing here waits for the GPU to report a value. That rules out `clip` and `sign`, which
array-api-compat builds from boolean masks for CuPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from zeroer_pg.engine.arrays.namespace import array_namespace
from zeroer_pg.engine.model.feature_groups import FeatureGroups

Array = Any

MATCH, NON_MATCH = 0, 1
LOG_TWO_PI = 1.8378770664093453
SMALLEST_VARIANCE = 1e-10
SMALLEST_WEIGHT = 1e-9
LARGEST_OVERLAP = 1 - 1e-6  # an overlap of 1 needs an infinite variance


@dataclass(frozen=True)
class Observations:
    values: Array  # (n, d) float64, 0 where missing
    present: Array  # (n, g) float64, 1 where the pair has the group
    groups: FeatureGroups

    @cached_property
    def squares(self) -> Array:
        return self.values * self.values


@dataclass(frozen=True)
class Mixture:
    match_share: Array  # ()
    means: Array  # (2, d)
    covariances: Array  # (2, g, k, k), a block for each group, with the identity in empty slots

    def variances(self, groups: FeatureGroups) -> Array:
        """(2, d)"""
        return groups.flat(array_namespace(self.means).linalg.diagonal(self.covariances))


def observe(features: Array, groups: Sequence[int]) -> Observations:
    """`groups[j]` is feature j's group. A NaN makes its whole group missing for that pair."""
    xp, grouping = array_namespace(features), FeatureGroups.of(groups, features)
    missing = xp.take(xp.isnan(features).T, grouping.features, axis=0)
    present = ~xp.any(xp.reshape(missing, (*grouping.filled.shape, features.shape[0])), axis=1).T
    values = xp.where(grouping.spread(present), features, xp.zeros_like(features[:1, :]))
    return Observations(xp.astype(values, xp.float64), xp.astype(present, xp.float64), grouping)


def weighted_moments(data: Observations, weights: Array) -> tuple[Array, Array]:
    """Means and variances, (c, d), for each of the c rows of `weights`, (c, n)."""
    xp = array_namespace(weights)
    totals = data.groups.spread(weights @ data.present) + SMALLEST_WEIGHT
    means = weights @ data.values / totals
    variances = weights @ data.squares / totals - means * means
    return means, xp.maximum(variances, xp.full_like(variances, SMALLEST_VARIANCE))


def shared_correlation(data: Observations) -> Array:
    """The Pearson correlations over all pairs within each group, (g, k, k)."""
    xp, groups = array_namespace(data.values), data.groups
    totals = groups.spread(xp.sum(data.present, axis=0)) + SMALLEST_WEIGHT
    centred = groups.blocks(data.values - xp.sum(data.values, axis=0) / totals)
    centred *= data.present.T[:, None, :]
    products = centred @ xp.matrix_transpose(centred)
    # Dividing by the matrix's own diagonal keeps it positive semi-definite through rounding.
    # CuPy's Cholesky factorisation would not raise on one that is not.
    floor = SMALLEST_VARIANCE * (data.values.shape[0] + 1)
    squares = xp.linalg.diagonal(products)
    lengths = xp.sqrt(xp.maximum(squares, xp.full_like(squares, floor)))
    products = products / (lengths[:, :, None] * lengths[:, None, :])
    return products * (1 - groups.identity()) + groups.identity()


def bhattacharyya(means: Array, variances: Array) -> Array:
    """The overlap of the two classes on each feature, (d,)."""
    xp = array_namespace(means)
    total = variances[MATCH, :] + variances[NON_MATCH, :]
    spread = 2 * xp.sqrt(variances[MATCH, :] * variances[NON_MATCH, :]) / total
    return xp.sqrt(spread) * xp.exp(-((means[MATCH, :] - means[NON_MATCH, :]) ** 2) / (4 * total))


def solve_kappa(means: Array, variances: Array, overlap_increase: float) -> Array:
    """The variance to add to each feature, (d,), that raises its overlap by the given amount.

    Overlap grows with the added variance, so bisection on its logarithm cannot fail, whereas
    Newton's method diverges from a degenerate feature.
    """
    xp = array_namespace(means)
    target = bhattacharyya(means, variances) + overlap_increase
    target = xp.minimum(target, xp.full_like(target, LARGEST_OVERLAP))
    log_kappa, step = xp.full_like(target, -8.0), 8.0
    for _ in range(24):
        too_small = bhattacharyya(means, variances + xp.exp(log_kappa)) < target
        log_kappa = xp.where(too_small, log_kappa + step, log_kappa - step)
        step /= 2
    return xp.exp(log_kappa)


def maximise(
    data: Observations, weights: Array, correlation: Array, overlap_increase: float
) -> Mixture:
    """The M-step. `weights`, (2, n), is each pair's weight in each class."""
    xp = array_namespace(weights)
    means, variances = weighted_moments(data, weights)
    kappa = solve_kappa(means, variances, overlap_increase)
    groups = data.groups
    deviations = xp.permute_dims(groups.blocks(xp.sqrt(variances)), (2, 0, 1))
    added = groups.blocks(kappa[None, :]) + (1 - groups.filled[:, :, None])
    covariances = deviations[..., None] * correlation * deviations[..., None, :]
    covariances += groups.identity() * added
    totals = xp.sum(weights, axis=1) + SMALLEST_WEIGHT
    return Mixture(totals[MATCH] / xp.sum(totals), means, covariances)


def class_weights(posteriors: Array) -> Array:
    return array_namespace(posteriors).stack([posteriors, 1 - posteriors])


def log_densities(data: Observations, mixture: Mixture, component: int) -> Array:
    """Each group's log-density under one class, (n, g); 0 for a missing group."""
    xp = array_namespace(data.values)
    factors = xp.linalg.cholesky(mixture.covariances[component, ...])
    centred = data.groups.blocks(data.values - mixture.means[component, :])
    whitened = xp.linalg.inv(factors) @ centred
    normalisers = (xp.log(xp.linalg.diagonal(factors)) + LOG_TWO_PI / 2) * data.groups.filled
    distances = xp.sum(whitened * whitened, axis=1).T
    return (distances / -2 - xp.sum(normalisers, axis=1)) * data.present


def log_ratios(data: Observations, mixture: Mixture) -> Array:
    """Each group's evidence for a match, (n, g)."""
    return log_densities(data, mixture, MATCH) - log_densities(data, mixture, NON_MATCH)


def prior_log_odds(mixture: Mixture) -> Array:
    xp = array_namespace(mixture.match_share)
    return xp.log(mixture.match_share) - xp.log1p(-mixture.match_share)


def sigmoid(log_odds: Array) -> Array:
    xp = array_namespace(log_odds)
    lesser = xp.exp(-xp.abs(log_odds))
    return xp.where(log_odds < 0, lesser, xp.ones_like(lesser)) / (1 + lesser)
