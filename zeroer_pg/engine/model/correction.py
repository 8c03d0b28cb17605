"""What verdicts add to a model: an offset, and a linear term in each of a pair's traits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zeroer_pg.engine.problem import Floats, Ints

TraitKind = Literal["feature", "equality", "weight", "difference", "new ceiling", "ceiling"]


@dataclass(frozen=True)
class Trait:
    kind: TraitKind
    group: int  # the attribute whose weight it changes
    values: Floats  # for each pair; NaN where it has none


@dataclass(frozen=True)
class Basis:
    """The traits that a correction goes by."""

    places: Ints
    centres: Floats  # the values that change nothing

    def centred(self, traits: Sequence[Trait]) -> list[Floats]:
        chosen = zip(self.places, self.centres, strict=True)
        moved = [traits[place].values - centre for place, centre in chosen]
        return [np.where(values == values, values, 0) for values in moved]

    def rows(self, traits: Sequence[Trait]) -> Floats:
        """For each pair, what a unit of the offset adds, and of each slope."""
        return np.array([np.ones(len(traits[0].values)), *self.centred(traits)]).T


@dataclass(frozen=True)
class Correction:
    basis: Basis
    offset: float
    slopes: Floats

    def add_to(self, weights: Floats, traits: Sequence[Trait]) -> None:
        terms = zip(self.basis.places, self.basis.centred(traits), self.slopes, strict=True)
        for place, values, slope in terms:
            weights[:, traits[place].group] += values * slope
