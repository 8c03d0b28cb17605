"""The paper's EM loop (its Algorithms 1 and 2), over one, two or three parameter sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from array_api_compat import array_namespace

from zeroer_pg.engine.model import mixture
from zeroer_pg.engine.model.device import Device
from zeroer_pg.engine.model.mixture import MATCH, NON_MATCH
from zeroer_pg.engine.paper.columns import TypedColumn
from zeroer_pg.engine.paper.transitivity import Constraints
from zeroer_pg.engine.problem import Floats, Settings
from zeroer_pg.engine.runtime import Runtime

EPSILON = 0.5
KAPPA = 0.1  # the value of the authors' code; the paper's text says 0.01
MAX_ITERATIONS = 200
TOLERANCE = 1e-5  # on the expected log-likelihood, for each pair
ITERATIONS_AVERAGED = 20


class ParameterSet:
    """The mixture for one kind of pair: across the tables, or within one of them."""

    def __init__(self, features: Floats, columns: Sequence[TypedColumn], device: Device) -> None:
        groups = [group for group, column in enumerate(columns) for _ in column.features]
        is_distance = np.array([name == "lev_dist" for c in columns for name in c.features])
        # Min-max scaling to [0, 1], with distances turned round so that 1 is always agreement.
        low = np.nan_to_num(np.fmin.reduce(features)).astype(np.float64)
        high = np.nan_to_num(np.fmax.reduce(features)).astype(np.float64)
        self._origin = np.where(is_distance, high, low)
        self._unit = np.where(is_distance, low - high, high - low)
        scaled = (features - self._origin) / np.where(high > low, self._unit, 1)

        norms = np.nansum(scaled, axis=1)
        if np.ptp(norms) > 0:
            self.strengths = (norms - norms.min()) / np.ptp(norms)
        else:  # nothing to scale by, so the similarities speak for themselves
            similarities = features[:, np.unique(groups, return_index=True)[1]]
            compared = np.maximum(np.isfinite(similarities).sum(axis=1), 1)
            self.strengths = np.nansum(similarities, axis=1) / compared

        self._device = device
        self._data = mixture.observe(device.put(scaled), groups)
        self._correlation = mixture.shared_correlation(self._data)

    def maximise(self, posteriors: Floats, kappa: float) -> None:
        weights = mixture.class_weights(self._device.put(posteriors))
        self._model = mixture.maximise(self._data, weights, self._correlation, kappa)

    def log_joints(self) -> Floats:
        """log π p(x | θ) for each class and pair, (2, pairs)."""
        xp = array_namespace(self._data.values)
        densities = [mixture.log_densities(self._data, self._model, c) for c in (MATCH, NON_MATCH)]
        sums = self._device.get(xp.stack([xp.sum(groups, axis=1) for groups in densities]))
        return sums + self._log_shares()[:, None]

    def prior_log_odds(self) -> float:
        match, non_match = self._log_shares()
        return float(match - non_match)

    def log_ratios(self) -> Floats:
        return self._device.get(mixture.log_ratios(self._data, self._model))

    def moments(self) -> tuple[Floats, Floats]:
        """Means and regularised deviations in the features' own units, each (2, features)."""
        means = self._device.get(self._model.means)
        variances = self._device.get(self._model.variances(self._data.groups))
        return self._origin + means * self._unit, np.sqrt(variances) * np.abs(self._unit)

    def _log_shares(self) -> Floats:
        share = float(self._device.get(self._model.match_share))
        return np.log(np.maximum([share, 1 - share], mixture.SMALLEST_WEIGHT))


@dataclass(frozen=True)
class Fit:
    posteriors: Floats  # for the pairs of every parameter set, one set after another
    iterations: int
    converged: bool


def fit(
    sets: Sequence[ParameterSet],
    constraints: Constraints,
    verdicts: Floats,
    settings: Settings,
    runtime: Runtime,
) -> Fit:
    """`verdicts` holds each pair's known posterior, 0 or 1, and NaN where there is none."""
    epsilon = EPSILON if settings.epsilon is None else settings.epsilon
    kappa = KAPPA if settings.kappa is None else settings.kappa
    limit = settings.max_iterations or MAX_ITERATIONS
    boundaries = np.cumsum([len(each.strengths) for each in sets])[:-1]
    unknown = np.isnan(verdicts)

    strengths = np.concatenate([each.strengths for each in sets])
    posteriors = np.where(unknown, strengths > epsilon, verdicts)
    latest_total, likelihood = np.zeros_like(posteriors), -np.inf
    for iteration in range(limit):
        tick = partial(runtime.tick, iteration / limit)
        for each, its_posteriors in zip(sets, np.split(posteriors, boundaries), strict=True):
            tick()
            each.maximise(its_posteriors, kappa)
        match, non_match = np.concatenate([each.log_joints() for each in sets], axis=1)
        log_odds = match - non_match
        posteriors = np.where(unknown, mixture.sigmoid(log_odds), verdicts)
        posteriors = constraints.project(posteriors, log_odds, tick)

        previous, likelihood = likelihood, np.mean(non_match + posteriors * log_odds)
        if abs(likelihood - previous) < TOLERANCE:
            return Fit(posteriors, iteration + 1, converged=True)
        if iteration >= limit - ITERATIONS_AVERAGED:
            latest_total += posteriors
    # An average of feasible posteriors need not be feasible.
    average = constraints.project(latest_total / min(limit, ITERATIONS_AVERAGED), log_odds, tick)
    return Fit(average, limit, converged=False)
