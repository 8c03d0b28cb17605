"""A threshold other than even odds.

A stricter one only leaves out the weaker matches, so no probability depends on it. A more lenient
one has to take part in deciding, or a record could get more partners than its cardinality allows:
the model is raised until the cut lies at even odds, and the decided log-odds are lowered again.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from zeroer_pg.engine.deciding.rows import RowPairs
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.resolution import Overruled
from zeroer_pg.engine.status import MOST_CERTAIN, bounded

Decided = TypeVar("Decided", Scored, RowPairs, Overruled)


def raised(model: Model, cut: float) -> Model:
    return replace(model, leniency=max(-cut, 0.0))


def published(decided: Decided, model: Model) -> Decided:
    """Without the model's leniency, and with its caution. A verdict's or a rule's log-odds stay."""
    lowered = decided.log_odds - np.float32(model.leniency)
    is_own = np.abs(decided.log_odds) < MOST_CERTAIN
    own = bounded(lowered - model.unbelieved(lowered))
    return replace(decided, log_odds=np.where(is_own, own, decided.log_odds))
