"""A pair's status, and the log-odds that show it. No other file has these numbers.

SQL keeps a status in columns, and takes the log-odds to show for it from the result.
"""

import numpy as np

from zeroer_pg.engine.problem import Flags, Floats

MOST_CERTAIN = 99.0  # of the model's own log-odds, so that a verdict outranks them
CONFIRMED = 100.0  # a person's yes
REJECTED = -CONFIRMED  # a person's no
FORBIDDEN = -MOST_CERTAIN  # kept apart by a rule, or by a verdict on another pair
REQUIRED = 200.0  # by same_if_equal; added to the pair's own, so that such pairs keep their order
LEAST_MARGIN = 0.002  # from zero, so that a sign survives rounding
BEATEN = -LEAST_MARGIN  # likely, but it has lost to a rival
STEPS = 65_536  # stored log-odds are whole multiples of one such step


def shown(cut: float) -> dict[str, float]:
    """The log-odds for each status that does not show the pair's own."""
    beaten = BEATEN + min(cut, 0)
    return {"confirmed": CONFIRMED, "rejected": REJECTED, "forbidden": FORBIDDEN, "beaten": beaten}


def bounded(log_odds: Floats) -> Floats:
    return np.clip(log_odds, -MOST_CERTAIN, MOST_CERTAIN)


def is_match(log_odds: Floats, cut: float = 0.0) -> Flags:
    """Of decided log-odds. `zeroer._is_match` says the same of stored ones."""
    return np.rint(log_odds * STEPS) > np.float64(cut * STEPS) if cut else log_odds > 0


def is_required(log_odds: Floats) -> Flags:
    """Of log-odds to which the rules have been applied."""
    return log_odds > CONFIRMED
