"""How far to trust a run."""

from typing import Literal

import numpy as np

from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.resolution import Assessment

# Of the matches: the pairs that are expected to be on the wrong side of the cut.
SOME_DOUBT, MUCH_DOUBT = 0.06, 0.15


def doubt(own: Scored, decided: Floats) -> float:
    """1 - F1, if the probabilities are believed. A match counts by its own evidence too."""
    is_match = decided > 0
    chances = sigmoid(np.where(is_match, np.minimum(own.log_odds, decided), decided).astype(float))
    return float(1 - (2 * chances[is_match].sum() + 1) / (is_match.sum() + chances.sum() + 1))


def assess(doubtful: float, entities: Ints, plan: Plan) -> Assessment:
    """`entities` has a label for each row."""
    sizes = np.bincount(entities)
    matched, largest = int(sizes[sizes > 1].sum()), int(sizes.max(initial=0))
    share = matched / max(len(entities), 1)
    trust: Literal["high", "medium", "low"]
    if doubtful < SOME_DOUBT and plan.doubts:
        trust, opinion = "medium", "the table could be read in another way"
    elif doubtful < SOME_DOUBT:
        trust, opinion = "high", "matches and other pairs are clearly apart"
    elif doubtful < MUCH_DOUBT:
        trust, opinion = "medium", "some pairs lie close to the cut"
    else:
        trust, opinion = "low", "matches are hard to tell from look-alikes"
    summary = (
        f"Trust is {trust}, as {opinion}: {matched:,} of {len(entities):,} rows ({share:.0%}) have "
        f"a match, and the largest entity has {largest:,} row{'s' * (largest != 1)}."
    )
    return Assessment(trust, " ".join([summary, *plan.notes]), share, largest)
