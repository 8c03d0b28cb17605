"""How far a table's matches may be believed beyond even odds.

Where many records just fail to match, look-alikes run on across the cut, and the model is more
likely to have misjudged the table. Where none do, the gap vouches for the model.
"""

from dataclasses import replace

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Pairs

NEAR_MISS = -3.0  # log-odds
PER_NEAR_MISS = 2.0  # for each match, while they are few
MOST_PAIRS = 20_000


def with_caution(near: Neighbourhood, model: Model, favourites: Pairs) -> Model:
    sample = favourites[:: len(favourites) // MOST_PAIRS + 1]
    log_odds = model.log_odds(sample, near.cache.of(sample))
    matches = np.count_nonzero(log_odds > 0)
    misses = (np.count_nonzero(log_odds > NEAR_MISS) - matches) / (matches + 5)
    return replace(model, caution=float(1 - 1 / (1 + PER_NEAR_MISS * np.log1p(misses))))
