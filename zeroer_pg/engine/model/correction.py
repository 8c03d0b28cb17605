"""What verdicts add to a model: an offset, and a linear term in each of a pair's traits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zeroer_pg.engine.problem import Floats, Ints

TraitKind = Literal[
    "feature", "equality", "weight", "difference", "new ceiling", "ceiling", "words"
]


@dataclass(frozen=True)
class Trait:
    kind: TraitKind
    group: int  # the attribute whose weight it changes
    values: Floats  # for each pair; NaN where it has none
    name: str = ""  # among those of its kind and attribute; stored examples go by it


@dataclass(frozen=True)
class Basis:
    """The traits that a correction goes by."""

    places: Ints
    centres: Floats  # the values that change nothing

    def centred(self, traits: Sequence[Trait]) -> list[Floats]:
        return self._moved([traits[place].values for place in self.places])

    def rows(self, traits: Sequence[Trait]) -> Floats:
        """For each pair, what a unit of the offset adds, and of each slope."""
        return self.rows_of([traits[place].values for place in self.places])

    def rows_of(self, chosen: Sequence[Floats]) -> Floats:
        """The same, from the values of the basis's own traits."""
        return np.array([np.ones(len(chosen[0])), *self._moved(chosen)]).T

    def _moved(self, chosen: Sequence[Floats]) -> list[Floats]:
        moved = [values - centre for values, centre in zip(chosen, self.centres, strict=True)]
        return [np.where(values == values, values, 0) for values in moved]


@dataclass(frozen=True)
class Correction:
    basis: Basis
    offset: float
    slopes: Floats

    def add_to(self, weights: Floats, traits: Sequence[Trait]) -> None:
        terms = zip(self.basis.places, self.basis.centred(traits), self.slopes, strict=True)
        for place, values, slope in terms:
            weights[:, traits[place].group] += values * slope
