"""What linking or deduplicating the distinct records gives."""

from dataclasses import dataclass

from zeroer_pg.engine.candidates import Scored
from zeroer_pg.engine.fitting import Fit
from zeroer_pg.engine.model import Model
from zeroer_pg.engine.problem import Cardinality
from zeroer_pg.engine.survey import Finding


@dataclass(frozen=True)
class Outcome:
    model: Model
    scored: Scored  # after the constraints: the matches are the positive pairs
    cardinality: Cardinality | None
    finding: Finding
    fit: Fit
