"""All that a run learns, and all that is needed to score another pair."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.graph import best_rivals
from zeroer_pg.engine.comparing.agreement import Agreement
from zeroer_pg.engine.comparing.features import Layout
from zeroer_pg.engine.model.scoring import Scorer
from zeroer_pg.engine.model.transitivity import exclusive_ends
from zeroer_pg.engine.problem import Cardinality, Floats, Pairs
from zeroer_pg.engine.reading.plan import RIVALS
from zeroer_pg.engine.resolution import Attribute


@dataclass(frozen=True)
class Rivalry:
    """How a pair of a link compares with the other pairs of its two records."""

    cardinality: Cardinality
    top: Floats  # each record's two highest agreement scores

    def margins(self, pairs: Pairs, scores: Floats) -> Floats:
        """0.5 for a tie. Only a record that can have one partner has rivals."""
        ends = exclusive_ends(pairs, self.cardinality)
        if not ends:
            return np.full((len(pairs), 2), np.nan, np.float32)
        rivals = np.stack(
            [best_rivals(self.top, end, scores) for end in (ends[0], ends[-1])], axis=1
        )
        leads = (scores[:, None] - rivals) / np.maximum(np.maximum(scores[:, None], rivals), 1e-6)
        return np.clip(leads + 0.5, 0, 1).astype(np.float32)


@dataclass(frozen=True)
class Model:
    agreement: Agreement
    scorer: Scorer
    rivalry: Rivalry | None  # None in a deduplication

    def layout(self) -> Layout:
        return with_rivals(self.agreement.layout) if self.rivalry else self.agreement.layout

    def complete(self, pairs: Pairs, similarities: Floats) -> Floats:
        """The whole feature vectors of pairs with these similarities."""
        if self.rivalry is None:
            return similarities
        margins = self.rivalry.margins(pairs, self.agreement.score(similarities))
        return np.hstack([similarities, margins])


def with_rivals(layout: Layout) -> Layout:
    attributes: Sequence[Attribute] = [*layout.attributes, Attribute(RIVALS, (), (), "rivals")]
    return Layout(attributes)
