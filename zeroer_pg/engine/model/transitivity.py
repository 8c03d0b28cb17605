"""Making the pairs' posteriors consistent with each other."""

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Ints, Pairs
from zeroer_pg.engine.verdicts import VERDICT

NEGLIGIBLE = -7.0  # log-odds
LEAST_MARGIN = 0.002
LIKELIEST = 25.0  # log-odds; they are squeezed beyond this, or sums would lose rivals to rounding
PROPAGATION_ROUNDS = 8
# Each further pair between two groups, scored or not, counts as so much of a zero, up to a limit.
# A single link is therefore not enough to join two large groups.
CAUTION, MOST_CAUTION = 0.02, 2.0


def exclusive_ends(pairs: Pairs, cardinality: Cardinality | None) -> list[Ints]:
    """The ends of these pairs whose records can have only one partner."""
    single_left = cardinality in ("one_to_one", "many_to_one")
    single_right = cardinality in ("one_to_one", "one_to_many")
    return [pairs.left] * single_left + [pairs.right] * single_right


def consistent(
    pairs: Pairs, log_odds: Floats, count: int, cardinality: Cardinality | None
) -> Floats:
    """Log-odds that are positive just for the matches. A deduplication has no cardinality."""
    if cardinality is None:
        return given_groups(pairs, log_odds, cluster(pairs, log_odds, count))
    if cardinality == "many_to_many":
        labels = cluster(pairs, log_odds, count)
        return decided(log_odds, (labels[pairs.left] == labels[pairs.right]) & (log_odds > 0))
    # Whatever the model says of a rival, a verdict beats it.
    judged, taken = np.abs(log_odds) >= VERDICT, np.zeros(count, bool)
    for ends in exclusive_ends(pairs[log_odds >= VERDICT], cardinality):
        taken[ends] = True
    open_pairs = np.where(taken[pairs.left] | taken[pairs.right], 1 - VERDICT, log_odds)
    log_odds = np.where(judged, log_odds, compete(pairs, open_pairs, count, cardinality))
    return decided(log_odds, log_odds > 0)


def compete(pairs: Pairs, log_odds: Floats, count: int, cardinality: Cardinality) -> Floats:
    """Log-odds once the pairs of a record that can have only one partner exclude each other.

    This is transitivity where a table holds no duplicates. Belief propagation gives marginals that
    sum to at most 1 for such a record, so two equally good partners both lose.
    """
    live = np.flatnonzero(log_odds > NEGLIGIBLE)
    sides = exclusive_ends(pairs[live], cardinality)
    capped = np.minimum(
        log_odds[live].astype(float), LIKELIEST + 0.05 * (log_odds[live] - LIKELIEST)
    )
    odds = np.exp(capped)
    rooms = np.ones((2, len(live)))  # what each end's other pairs leave to this one
    for _ in range(PROPAGATION_ROUNDS if len(sides) == 2 else 1):
        for side, (ends, claims) in enumerate(zip(sides, odds * rooms[::-1], strict=False)):
            rooms[side] = 1 / (1 + np.maximum(np.bincount(ends, claims, count)[ends] - claims, 0))
    result = log_odds.copy()
    crowding = np.log(rooms).sum(axis=0)
    result[live] = np.where(crowding < -1e-4, capped + crowding, log_odds[live])
    # Propagation can end short of its fixed point, so the constraint is made sure of.
    for ends in sides:
        first = leaders(ends, result[live], count, 2)
        beaten = (result[live] > 0) & (result[live] <= first[ends, 1])
        result[live[beaten]] = -LEAST_MARGIN
    return result


def decided(log_odds: Floats, is_match: Flags) -> Floats:
    """Log-odds on the given side of zero, and far enough from it to stay there when rounded."""
    return np.where(
        is_match, np.maximum(log_odds, LEAST_MARGIN), np.minimum(log_odds, -LEAST_MARGIN)
    )


def given_groups(pairs: Pairs, own: Floats, labels: Ints) -> Floats:
    """Log-odds that agree with the groups. A pair that they overrule gets its group's verdict."""
    left, right = labels[pairs.left], labels[pairs.right]
    # Copies of a row are one entity if they match each other, or if they match anything else.
    together = (left == right) & ((own > 0) | (np.bincount(labels)[left] > 1))
    overruled = together != (own > 0)
    concerned = np.zeros(len(labels), bool)
    concerned[left[overruled]] = concerned[right[overruled]] = True
    near = np.flatnonzero(concerned[left] & concerned[right])
    _, block = np.unique(Pairs.unordered(left[near], right[near]).keys(), return_inverse=True)
    shares = (np.bincount(block, sigmoid(own[near])) + 0.5) / (np.bincount(block) + 1)
    log_odds = own.copy()
    log_odds[near] = np.where(overruled[near], np.log(shares / (1 - shares))[block], own[near])
    return decided(log_odds, together)


def cluster(pairs: Pairs, log_odds: Floats, count: int, start: Ints | None = None) -> Ints:
    """Merges groups while the mean posterior between them exceeds one half.

    One weak link therefore cannot chain two groups. All groups that prefer each other merge in the
    same round. `start` has the labels of groups that have already formed.
    """
    labels = np.arange(count) if start is None else start
    totals: np.ndarray = (1 + np.tanh(log_odds.astype(float) / 2)) / 2
    sizes: np.ndarray = np.bincount(labels, minlength=count).astype(float)
    scored: np.ndarray = np.ones(len(pairs))
    totals[log_odds >= VERDICT], totals[log_odds <= -VERDICT] = 1e9, -1e18
    left, right = labels[pairs.left], labels[pairs.right]
    merged_any = start is not None
    while True:
        open_ = np.zeros(count, bool)
        promising = np.flatnonzero((totals > scored / 2) & (left != right))
        open_[left[promising]] = open_[right[promising]] = True
        keep = np.flatnonzero(open_.take(left) & open_.take(right) & (left != right))
        left, right, totals, scored = left[keep], right[keep], totals[keep], scored[keep]
        if merged_any:
            keys, inverse = np.unique(Pairs.unordered(left, right).keys(), return_inverse=True)
            left, right = keys >> 32, keys & 0xFFFFFFFF
            totals, scored = np.bincount(inverse, totals), np.bincount(inverse, scored)
        caution = np.minimum(CAUTION * (sizes[left] * sizes[right] - 1), MOST_CAUTION)
        means = totals / (scored + caution)
        ready = np.flatnonzero(means > 0.5)
        if len(ready) == 0:
            return labels
        a, b = left[ready], right[ready]
        # Scattered tie-breaks let many pairs merge in a round; an orderly one would allow few.
        merit = means[ready] + (a * 7919 + b * 104729) % 1000003 * 1e-12
        best = np.zeros(count)
        np.maximum.at(best, a, merit)
        np.maximum.at(best, b, merit)
        chosen = (merit >= best[a]) & (merit >= best[b])
        renamed = np.arange(count)
        renamed[b[chosen]] = a[chosen]
        renamed = renamed[renamed]
        sizes = np.bincount(renamed, sizes, count)
        labels, left, right, merged_any = renamed[labels], renamed[left], renamed[right], True
