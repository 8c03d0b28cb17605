"""What verdicts add to a model: an offset, and a linear term in each of a pair's traits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zeroer_pg.engine.problem import Floats

TraitKind = Literal["feature", "equality", "weight", "difference", "new ceiling", "ceiling"]


@dataclass(frozen=True)
class Trait:
    kind: TraitKind
    group: int  # the attribute whose weight it changes
    values: Floats  # for each pair; NaN where it has none


@dataclass(frozen=True)
class Correction:
    offset: float
    centres: Floats  # for each trait, the value that changes nothing
    slopes: Floats

    def add_to(self, weights: Floats, traits: Sequence[Trait]) -> None:
        for trait, centre, slope in zip(traits, self.centres, self.slopes, strict=True):
            weights[:, trait.group] += np.nan_to_num((trait.values - centre) * slope)
