"""What linking or deduplicating the distinct records gives."""

from dataclasses import dataclass

from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.model.fitting import Fit
from zeroer_pg.engine.model.learnt import Model
from zeroer_pg.engine.model.survey import Finding
from zeroer_pg.engine.problem import Cardinality


@dataclass(frozen=True)
class Outcome:
    model: Model
    scored: Scored  # after the constraints: the matches are the positive pairs
    cardinality: Cardinality | None
    finding: Finding
    fit: Fit
