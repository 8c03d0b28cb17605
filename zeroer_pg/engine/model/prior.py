"""The prior odds of a match, which set where the evidence is cut."""

import numpy as np

from zeroer_pg.engine.arrays.graph import spanning_forest
from zeroer_pg.engine.model.sample import Sample
from zeroer_pg.engine.problem import Floats, Ints, Pairs

SEEDS_KEPT = 0.7
MOST_GROWTH = 1.4  # of the merges that the seeds make
SLACK = 10  # merges; a small count is a rough one
LOOKAHEAD = 4.0  # log-odds
WINDOW = 0.03  # of the expected merges, on each side of a cut


def estimate(sample: Sample, posteriors: Floats, anchored: Floats, evidence: Floats) -> float:
    """The odds of a match among the pairs whose records are not taken by another pair."""
    open_pairs = 1 - anchored
    for ends in sample.exclusive_ends:
        open_pairs *= np.clip(1 - np.bincount(ends, posteriors)[ends] + posteriors, 0, 1)
    prior = float(np.log((anchored.sum() + 1) / (open_pairs.sum() + 1)))
    if not sample.seeds.any():
        return prior
    # Where every attribute is weak, a falling prior and a shrinking match class feed each other.
    return max(prior, 0.1 - float(np.quantile(evidence[sample.seeds], 1 - SEEDS_KEPT)))


def merges(pairs: Pairs, scores: Floats) -> Ints:
    """The positive pairs that each join two groups, best first. Copies of a row count as one."""
    positive = np.flatnonzero(scores > 0)
    count = int(pairs.right.max(initial=0)) + 1
    return positive[spanning_forest(pairs[positive], scores[positive], count)]


def bounded(sample: Sample, evidence: Floats, prior: float, growth: float = 1.0) -> float:
    """At most the prior that cuts where the evidence is thinnest.

    The cut is sought from `growth` times the seeds' merges up to the most that they allow.
    """
    if not sample.bounded:
        return prior
    expected = len(merges(sample.pairs, sample.seeds.astype(float)))
    fewest = int(growth * expected)
    lenient = evidence + prior + LOOKAHEAD
    if len(merges(sample.pairs, evidence + prior)) <= fewest:
        return prior
    ranked = evidence[merges(sample.pairs, np.where(sample.constrain(lenient) > 0, lenient, 0))]
    if len(ranked) <= fewest:
        return prior
    if expected == 0:
        return min(prior, -float(ranked[0] + 1))
    most = min(len(ranked), 2 * expected, int(MOST_GROWTH * expected) + SLACK)
    cuts, reach = np.arange(fewest, most + 1), max(1, round(WINDOW * expected))
    padded = np.concatenate([[ranked[0]] * reach, ranked, [-prior - LOOKAHEAD] * reach])
    cut = cuts[np.argmax(padded[cuts] - padded[cuts + 2 * reach - 1])]
    return min(prior, -float(padded[cut + reach - 1 : cut + reach + 1].mean()))
