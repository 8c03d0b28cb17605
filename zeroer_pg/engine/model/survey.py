"""Whether the tables hold matches, and about how many. It is asked before any model is fitted.

Two Gaussians split anything in two, so EM alone always finds "matches". Agreement scores tell three
cases apart, and the answer seeds EM and bounds how far it may drift.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders_of_both
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.problem import Flags, Floats, Settings

LOWEST_VALLEY, HIGHEST_VALLEY = 0.42, 0.75
# By number of records: the fewer there are, the less their closest look-alikes agree.
NEAR_IDENTICAL = {30: 0.65, 3000: 0.8}
LOOSE_DUPLICATE = 0.45
LEAST_EXCESS, CLEAR_EXCESS = 0.06, 0.3
MOST_AT_CHANCE = 0.15
BINS = 100


class Finding(Enum):
    DISTINCT = "matches agree closely, and a valley parts them from the look-alikes"
    DIFFUSE = "matches are written differently, but stand out from their rivals"
    NONE = "nothing stands out"


@dataclass(frozen=True)
class Survey:
    finding: Finding
    threshold: float  # pairs that agree more than this seed the match class


def valley(heights: Floats) -> float | None:
    """The thinnest place below a peak of high scores, if there is such a peak."""
    counts = np.bincount(np.clip(heights * BINS, 0, BINS - 1).astype(int), minlength=BINS)
    centres = (np.arange(BINS) + 0.5) / BINS
    width = np.clip(0.12 * max(int(np.sum(heights > LOWEST_VALLEY)), 1) ** -0.2, 0.025, 0.08)
    kernel = np.exp(-0.5 * ((centres[:, None] - centres) / width) ** 2)
    nearby = kernel @ counts * (kernel.sum(axis=1).max() / kernel.sum(axis=1))

    def exceeds(high: float, low: float) -> bool:
        return high > 1.3 * low and high - low > 1.5 * np.sqrt(high + low)

    lowest = int(HIGHEST_VALLEY * BINS)
    for place in range(lowest, int(LOWEST_VALLEY * BINS) - 1, -1):
        if exceeds(nearby[place], nearby[lowest]):
            break
        if nearby[place] < nearby[lowest]:
            lowest = place
    peak = nearby[max(lowest, int(0.7 * BINS)) :].max()
    return float(centres[lowest]) if exceeds(peak, nearby[lowest]) else None


def gulf(heights: Floats) -> float | None:
    """The middle of a wide empty stretch below high scores: the valley of a handful of pairs."""
    heights = np.sort(np.append(heights, 0))
    wide = np.flatnonzero((np.diff(heights) > 0.2) & (heights[1:] > 0.5))
    return float(heights[wide[0] : wide[0] + 2].mean()) if len(wide) else None


def margin_excess(top: Floats) -> float:
    """A lower bound on the share of these records whose best neighbour is more than luck.

    In a tail of chance scores, the gap between the first and the second is distributed like twice
    the gap between the second and the third.
    """
    top = top[top[:, 2] > 0]
    if len(top) == 0:
        return 0.0
    real, decoy = np.sort(top[:, 0] - top[:, 1]), np.sort(2 * (top[:, 1] - top[:, 2]))
    excess = np.max(np.searchsorted(decoy, real) - np.arange(len(real))) / len(real)
    return float(excess - 1 / np.sqrt(len(real)))


def survey(near: Neighbourhood, merges: Flags, settings: Settings) -> Survey:
    """`merges` marks the pairs that would be accepted if there were no threshold at all."""
    if settings.epsilon is not None:
        return Survey(Finding.DISTINCT, settings.epsilon)
    if "survey" in settings.without:
        return Survey(Finding.DIFFUSE, 0.5)
    floor = valley(near.scores[merges]) or gulf(near.scores[merges])
    found = Survey(Finding.DISTINCT, floor) if floor else _nothing_among(near.records.count)
    if floor and not near.records.linking:
        return found
    return _among_the_rest(near, found.threshold) or found


def _nothing_among(count: int) -> Survey:
    sizes, thresholds = zip(*NEAR_IDENTICAL.items(), strict=True)
    return Survey(Finding.NONE, float(np.interp(np.log1p(count), np.log1p(sizes), thresholds)))


def _among_the_rest(near: Neighbourhood, threshold: float) -> Survey | None:
    """Looks for loosely written matches among the records that have no pair above a threshold."""
    records, pairs, scores = near.records, near.pairs, near.scores
    apart = pairs.left != pairs.right
    best = leaders_of_both(pairs, scores * apart, records.count, 1)[:, 0]
    alone = best <= threshold
    mutual = (
        (scores >= best[pairs.left]) & (scores >= best[pairs.right]) & alone[pairs.left] & apart
    )
    if not mutual.any():
        return None
    lower_third, typical = map(float, np.quantile(scores[mutual], [1 / 3, 1 / 2]))
    # Look-alikes, such as the members of a household, agree on some attributes and on no others.
    at_chance = near.agreement.share_at_chance(near.similarities[mutual & (scores >= typical)])
    cosines = near.similarities[:, near.agreement.layout.first(-1)] * apart
    top = leaders_of_both(pairs, cosines, records.count, 3)
    on_left = np.arange(records.count) < records.left_count
    excess = max(margin_excess(top[alone & on_left]), margin_excess(top[alone & ~on_left]))
    # The records of a large entity are each other's rivals, so they show no margin.
    crowded = not records.linking and np.mean(best > LOOSE_DUPLICATE) > 0.5
    # One table holds all its pairs of look-alikes; between two tables only some of them meet.
    least = LEAST_EXCESS * (1 if records.linking else 1.25)
    if excess > CLEAR_EXCESS or ((excess > least or crowded) and at_chance < MOST_AT_CHANCE):
        return Survey(Finding.DIFFUSE, lower_third if records.linking else 0.75 * typical)
    return None
