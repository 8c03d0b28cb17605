"""Which of the scored pairs are worth storing."""

import numpy as np

from zeroer_pg.engine.arrays.graph import best_of_an_end
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.problem import Floats, Settings
from zeroer_pg.engine.verdicts import VERDICT

SMALL_RESULT = 100_000  # pairs; it is stored whole
HOPELESS = -4.0  # log-odds


def worth_keeping(own: Scored, decided: Floats, records: int, settings: Settings) -> Scored:
    """Automatic blocking's pairs with their decided log-odds, less the hopeless non-matches.

    Each record's best pair stays, so that questions can expose a model that is confidently wrong.
    """
    pairs = own.pairs
    if len(pairs) <= SMALL_RESULT or settings.neighbours:
        return Scored(pairs, decided)
    hopes = np.maximum(own.log_odds, decided)
    kept = (hopes > HOPELESS) | (own.log_odds <= -VERDICT) | best_of_an_end(pairs, hopes, records)
    return Scored(pairs[kept], decided[kept])
