"""Moving between a row of features and one block for each group, on any device.

A covariance is zero between groups. Kept as blocks, its cost grows with the number of columns
rather than with the square or the cube of it. Shapes: d features, g groups, k in the largest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from array_api_compat import device

from zeroer_pg.engine.arrays.namespace import array_namespace

Array = Any


@dataclass(frozen=True)
class FeatureGroups:
    of_features: Array  # (d,), each feature's group
    places: Array  # (d,), each feature's place among the g * k slots
    features: Array  # (g * k,), each slot's feature, or else its group's last
    filled: Array  # (g, k) float64, 1 where a slot has a feature of its own

    @staticmethod
    def of(groups: Sequence[int], like: Array) -> "FeatureGroups":
        """`groups[j]` is feature j's group, in ascending order."""
        numbers, sizes = np.asarray(groups), np.bincount(groups)[:, None]
        slots = np.arange(sizes.max())
        features = np.cumsum(sizes)[:, None] - sizes + np.minimum(slots, sizes - 1)
        filled = slots < sizes
        parts = numbers, np.flatnonzero(filled), features.ravel(), filled.astype(float)
        xp = array_namespace(like)
        return FeatureGroups(*(xp.asarray(part, device=device(like)) for part in parts))

    def spread(self, of_groups: Array) -> Array:
        """(..., g) as (..., d)."""
        return array_namespace(of_groups).take(of_groups, self.of_features, axis=-1)

    def blocks(self, values: Array) -> Array:
        """(n, d) as (g, k, n), with 0 in the empty slots."""
        xp = array_namespace(values)
        taken = xp.take(values.T, self.features, axis=0)
        return xp.reshape(taken, (*self.filled.shape, values.shape[0])) * self.filled[:, :, None]

    def sums(self, values: Array) -> Array:
        """(n, d) as (n, g)."""
        return array_namespace(values).sum(self.blocks(values), axis=1).T

    def flat(self, slots: Array) -> Array:
        """(..., g, k) as (..., d)."""
        xp = array_namespace(slots)
        return xp.take(xp.reshape(slots, (*slots.shape[:-2], -1)), self.places, axis=-1)

    def identity(self) -> Array:
        """(g, k, k)"""
        xp = array_namespace(self.filled)
        eye = xp.eye(self.filled.shape[1], dtype=xp.float64, device=device(self.filled))
        return eye + xp.zeros_like(self.filled)[:, :, None]

    def diagonal_blocks(self, matrices: Array) -> Array:
        """(..., d, d) in host memory as (..., g, k, k), with the identity in the empty slots."""
        features = self.features.reshape(self.filled.shape)
        are_filled = self.filled[:, :, None] * self.filled[:, None, :] > 0
        blocks = matrices[..., features[:, :, None], features[:, None, :]]
        return np.where(are_filled, blocks, self.identity())
