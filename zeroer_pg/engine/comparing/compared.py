"""Features that are kept, so that a pair is compared only once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zeroer_pg.engine.comparing.features import compare, compare_all
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Field
from zeroer_pg.engine.runtime import Runtime


@dataclass(frozen=True)
class Compared:
    fields: Sequence[Field]
    pairs: Pairs  # sorted
    features: Floats

    @staticmethod
    def all(fields: Sequence[Field], pairs: Pairs, runtime: Runtime) -> "Compared":
        return Compared(fields, pairs, compare_all(fields, pairs, runtime))

    def of(self, pairs: Pairs) -> Floats:
        """The features of any pairs. Those that are not kept are computed."""
        if not len(self.pairs):
            return compare(self.fields, pairs)
        keys = pairs.keys()
        # Searching is far quicker in order.
        order, places = np.argsort(keys), np.empty(len(keys), np.int64)
        places[order] = np.searchsorted(self._keys[:-1], keys[order])
        features, others = self.features.take(places, axis=0), self._keys[places] != keys
        if others.any():
            features[others] = compare(self.fields, pairs[others])
        return features

    @cached_property
    def _keys(self) -> Ints:
        return self.pairs.keys()
