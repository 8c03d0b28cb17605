"""Turning a fitted mixture into evidence that is monotone, tempered and not counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.namespace import array_namespace
from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.feature_groups import FeatureGroups
from zeroer_pg.engine.model.mixture import MATCH, NON_MATCH, Array, Mixture, Observations
from zeroer_pg.engine.problem import Floats, Ints

EVIDENCE_SCALE = 4.0  # log-odds; beyond it one attribute's evidence grows only logarithmically
PAIRS_AT_ONCE = 256


def tempered_ratios(data: Observations, fitted: Mixture) -> Array:
    """Each group's log-ratio, (n, g), with the tails of the two Gaussians replaced.

    Between the class means it is the model's own. Outside them a quadratic would turn back or
    explode, so the ratio goes on in a straight line: more similar always means more likely.
    """
    xp = array_namespace(data.values)
    low, high, slopes = _span(fitted, data.groups)
    between = xp.minimum(xp.maximum(data.values, low), high)
    beyond = data.groups.sums((data.values - between) * slopes) * data.present
    return _softened(mixture.log_ratios(replace(data, values=between), fitted) + beyond)


def _span(fitted: Mixture, groups: FeatureGroups) -> tuple[Array, Array, Array]:
    """For each feature, where the Gaussians are believed, and the slope of the line outside."""
    xp = array_namespace(fitted.means)
    low = fitted.means[NON_MATCH, :]
    high = xp.maximum(fitted.means[MATCH, :], low)
    variances = xp.mean(fitted.variances(groups), axis=0)
    group_sizes = groups.spread(xp.sum(groups.filled, axis=1))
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
        ratios = np.empty((len(self.shares), len(features)), np.float32)
        _polynomial(np.ascontiguousarray(features.T, np.float32), *self._coefficients, ratios)
        for of_group, share in zip(ratios, self.shares.astype(np.float32), strict=True):
            of_group[:] = _softened(of_group) * share
        return ratios.T

    def deviations(self) -> Floats:
        """Of each feature in each class, (2, features)."""
        return np.sqrt(self.fitted.variances(FeatureGroups.of(self.groups, self.shares)))

    @cached_property
    def _coefficients(self) -> tuple[Ints, Floats, Floats, Floats]:
        """`tempered_ratios` multiplied out, for scoring millions of pairs."""
        data = mixture.observe(np.zeros((1, len(self.groups))), self.groups)
        fitted, groups = self.fitted, data.groups
        if fitted.covariances.ndim == 3:  # format 2 stores whole matrices
            fitted = replace(fitted, covariances=groups.diagonal_blocks(fitted.covariances))
        precisions = np.linalg.inv(fitted.covariances)
        pulls = groups.flat(np.einsum("cgij,gjc->cgi", precisions, groups.blocks(fitted.means)))
        return (
            np.searchsorted(self.groups, np.arange(len(self.shares) + 1)),
            np.stack([*_span(fitted, groups), pulls[MATCH] - pulls[NON_MATCH]]),
            np.concatenate(precisions[NON_MATCH] - precisions[MATCH])[groups.places] / 2,
            mixture.log_ratios(data, fitted)[0],
        )


@kernel
def _polynomial(
    columns: Floats, starts: Ints, terms: Floats, squares: Floats, constants: Floats, out: Floats
) -> None:
    """Every inner loop is over a few hundred pairs, so it is vectorised and stays in the cache."""
    between = np.empty((len(columns), PAIRS_AT_ONCE))
    factors, totals = np.empty(PAIRS_AT_ONCE), np.empty(PAIRS_AT_ONCE)
    for group in range(len(constants)):
        first = starts[group]
        for done in range(0, columns.shape[1], PAIRS_AT_ONCE):
            at, count = np.uint64(done), np.uint64(min(PAIRS_AT_ONCE, columns.shape[1] - done))
            totals[:] = constants[group]
            for j in range(first, starts[group + 1]):
                low, high, slope, linear = terms[0, j], terms[1, j], terms[2, j], terms[3, j]
                square = squares[j, j - first]
                for i in range(count):
                    between[j, i] = min(max(columns[j, at + i], low), high)
                    factors[i] = linear + square * between[j, i]
                for k in range(first, j):
                    mixed = 2 * squares[j, k - first]
                    for i in range(count):
                        factors[i] += mixed * between[k, i]
                for i in range(count):
                    beyond = columns[j, at + i] - between[j, i]
                    totals[i] += factors[i] * between[j, i] + slope * beyond
            for i in range(count):
                out[group, at + i] = 0 if np.isnan(totals[i]) else totals[i]
