"""Turning a fitted mixture into evidence that is monotone, tempered and not counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from array_api_compat import array_namespace

from zeroer_pg.engine import mixture
from zeroer_pg.engine.mixture import MATCH, NON_MATCH, Array, Mixture, Observations
from zeroer_pg.engine.problem import Floats

EVIDENCE_SCALE = 4.0  # log-odds; beyond it one attribute's evidence grows only logarithmically


def tempered_ratios(data: Observations, fitted: Mixture) -> Array:
    """Each group's log-ratio, (n, g), with the tails of the two Gaussians replaced.

    Between the class means it is the model's own. Outside them a quadratic would turn back or
    explode, so the ratio goes on in a straight line: more similar always means more likely.
    """
    xp = array_namespace(data.values)
    low = fitted.means[NON_MATCH, :]
    high = xp.maximum(fitted.means[MATCH, :], low)
    between = xp.minimum(xp.maximum(data.values, low), high)
    variances = xp.mean(xp.linalg.diagonal(fitted.covariances), axis=0)
    group_sizes = data.membership @ xp.sum(data.membership, axis=0)
    slopes = 2 * (high - low) / (variances * group_sizes)
    beyond = (data.values - between) @ (slopes[:, None] * data.membership) * data.present
    ratios = mixture.log_ratios(replace(data, values=between), fitted) + beyond
    return EVIDENCE_SCALE * xp.asinh(ratios / EVIDENCE_SCALE)


@dataclass(frozen=True)
class Scorer:
    groups: Sequence[int]
    fitted: Mixture  # in host memory
    tempered: bool
    discounts: Floats  # for each group, the share of its evidence that is its own
    prior: float

    def weights(self, features: Floats) -> Floats:
        """(pairs, groups), rounded as they are stored, so that an explanation adds up."""
        data = mixture.observe(features.astype(np.float32), self.groups)
        ratios = tempered_ratios if self.tempered else mixture.log_ratios
        weights = ratios(data, self.fitted) * self.discounts
        return np.clip(weights, -90, 90).astype(np.float16).astype(np.float32)

    def log_odds(self, features: Floats) -> Floats:
        return (self.weights(features).sum(axis=1, dtype=float) + self.prior).astype(np.float32)
