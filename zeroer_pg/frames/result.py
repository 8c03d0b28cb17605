import html
from collections.abc import Hashable
from dataclasses import dataclass, field

import pandas as pd

from zeroer_pg.frames.explaining import Explainer

MATCHES_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `zeroer_pg.match` found. Ids and values are the frames' own, with their types."""

    matches: pd.DataFrame  # left_id, right_id, probability
    side_by_side: pd.DataFrame  # the matches, with both rows
    entities: pd.DataFrame  # entity_id, source, record_id, on the frames' index
    rows: pd.DataFrame  # the frames' rows, with entity_id
    golden_records: pd.DataFrame  # entity_id, size, and every column
    warnings: list[str]
    summary: str | None  # a sentence on how far to trust the result
    trust: str | None  # high, medium or low
    compared: str | None  # the columns, and how they were paired
    _explainer: Explainer
    notes: list[str] = field(default_factory=list)  # on stacked frames, dates and answers

    def explain(self, left_id: Hashable, right_id: Hashable) -> pd.DataFrame:
        """Each attribute's values, similarity and weight, for any pair that was compared.

        With three or more frames, each id is a pair: the source, and the id in it.
        """
        return self._explainer.explain(left_id, right_id)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(line)}</p>" for line in self._lines())
        shown = self.side_by_side.head(MATCHES_SHOWN)
        return text + ("" if shown.empty else shown.to_html(index=False, max_cols=15))

    def _lines(self) -> list[str]:
        counts = (
            f"Matches: {len(self.matches):,}. Rows: {len(self.entities):,}. "
            f"Entities: {len(self.golden_records):,}."
        )
        compared = self.compared and f"Compared {self.compared}."
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return list(filter(None, [counts, self.summary, *self.notes, compared, *warnings]))
