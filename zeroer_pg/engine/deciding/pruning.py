"""Which of the scored pairs are worth storing."""

import numpy as np

from zeroer_pg.engine.problem import Flags, Floats, Pairs, Settings

SMALL_RESULT = 100_000  # pairs; it is stored whole
HOPELESS = -4.0  # log-odds


def is_pruned(pairs: int, settings: Settings) -> bool:
    """Of a result with so many pairs from automatic blocking."""
    return pairs > SMALL_RESULT and not settings.neighbours


def worth_keeping(pairs: Pairs, hopes: Floats, scored: Flags) -> Flags:
    """The pairs that are not hopeless, and the best of each record that `scored` marks.

    That one stays so that questions can expose a model that is confidently wrong.
    """
    best = np.where(scored, -np.inf, np.inf).astype(hopes.dtype)
    np.maximum.at(best, pairs.left, hopes)
    np.maximum.at(best, pairs.right, hopes)
    return (hopes > HOPELESS) | (hopes == best.take(pairs.left)) | (hopes == best.take(pairs.right))
