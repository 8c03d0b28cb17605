"""Turning a fitted mixture into evidence that is monotone, tempered and not counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from array_api_compat import array_namespace

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.mixture import MATCH, NON_MATCH, Array, Mixture, Observations
from zeroer_pg.engine.problem import Floats, Ints

EVIDENCE_SCALE = 4.0  # log-odds; beyond it one attribute's evidence grows only logarithmically


def tempered_ratios(data: Observations, fitted: Mixture) -> Array:
    """Each group's log-ratio, (n, g), with the tails of the two Gaussians replaced.

    Between the class means it is the model's own. Outside them a quadratic would turn back or
    explode, so the ratio goes on in a straight line: more similar always means more likely.
    """
    xp = array_namespace(data.values)
    low, high, slopes = _span(fitted, data.membership)
    between = xp.minimum(xp.maximum(data.values, low), high)
    beyond = (data.values - between) @ (slopes[:, None] * data.membership) * data.present
    return _softened(mixture.log_ratios(replace(data, values=between), fitted) + beyond)


def _span(fitted: Mixture, membership: Array) -> tuple[Array, Array, Array]:
    """For each feature, where the Gaussians are believed, and the slope of the line outside."""
    xp = array_namespace(membership)
    low = fitted.means[NON_MATCH, :]
    high = xp.maximum(fitted.means[MATCH, :], low)
    variances = xp.mean(xp.linalg.diagonal(fitted.covariances), axis=0)
    group_sizes = membership @ xp.sum(membership, axis=0)
    return low, high, 2 * (high - low) / (variances * group_sizes)


def _softened(ratios: Array) -> Array:
    """An inverse hyperbolic sine, spelled out because NumPy vectorises only the logarithm."""
    xp = array_namespace(ratios)
    scaled = xp.abs(ratios) / EVIDENCE_SCALE
    return xp.copysign(EVIDENCE_SCALE * xp.log(scaled + xp.sqrt(scaled * scaled + 1)), ratios)


def discounts(ratios: Floats, weights: Floats) -> Floats:
    """For each group, 1 if no other predicts its evidence within a class; 1/k for k copies."""
    # A handful of pairs correlates by accident.
    covariances = np.eye(ratios.shape[1]) * 30 / (weights[MATCH].sum() + 3)
    for of_class in weights:
        centred = ratios - of_class @ ratios / (of_class.sum() + 1e-9)
        covariances += (centred.T * of_class) @ centred / (of_class.sum() + 5)
    deviations = np.sqrt(np.diagonal(covariances))
    return 1 / np.sum(np.maximum(covariances / np.outer(deviations, deviations), 0) ** 2, axis=1)


@dataclass(frozen=True)
class Scorer:
    groups: Sequence[int]
    fitted: Mixture  # in host memory
    shares: Floats  # for each group, how much of its evidence counts
    offset: float

    def weights(self, features: Floats) -> Floats:
        """(pairs, groups)"""
        ratios = np.empty((len(features), len(self.shares)), np.float32)
        _polynomial(np.ascontiguousarray(features, np.float32), *self._coefficients, ratios)
        return _softened(ratios) * self.shares.astype(np.float32)

    @cached_property
    def _coefficients(self) -> tuple[Ints, Floats, Floats, Floats]:
        """`tempered_ratios` multiplied out, for scoring millions of pairs."""
        data = mixture.observe(np.zeros((1, len(self.groups))), self.groups)
        precisions = np.linalg.inv(self.fitted.covariances)
        pulls = (precisions @ self.fitted.means[:, :, None])[:, :, 0]
        return (
            np.searchsorted(self.groups, np.arange(len(self.shares) + 1)),
            np.stack([*_span(self.fitted, data.membership), pulls[MATCH] - pulls[NON_MATCH]]),
            (precisions[NON_MATCH] - precisions[MATCH]) / 2,
            mixture.log_ratios(data, self.fitted)[0],
        )


@kernel
def _polynomial(
    features: Floats, starts: Ints, terms: Floats, squares: Floats, constants: Floats, out: Floats
) -> None:
    low, high, slopes, linear = terms[0], terms[1], terms[2], terms[3]
    between = np.empty(features.shape[1])
    for pair in range(len(features)):
        for group in range(len(constants)):
            first, total = np.uint64(starts[group]), constants[group]
            for j in range(first, np.uint64(starts[group + 1])):
                value = np.float64(features[pair, j])
                between[j] = min(max(value, low[j]), high[j])
                factor = linear[j] + squares[j, j] * between[j]
                for k in range(first, j):
                    factor += 2 * squares[j, k] * between[k]
                total += factor * between[j] + slopes[j] * (value - between[j])
            out[pair, group] = 0 if np.isnan(total) else total
