"""Making the pairs' posteriors consistent with each other."""

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders
from zeroer_pg.engine.model.merging import cluster
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Cardinality, Flags, Floats, Ints, Pairs
from zeroer_pg.engine.status import BEATEN, CONFIRMED, FORBIDDEN, LEAST_MARGIN

NEGLIGIBLE = -7.0  # log-odds
LIKELIEST = 25.0  # log-odds; they are squeezed beyond this, or sums would lose rivals to rounding
PROPAGATION_ROUNDS = 8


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
    judged, taken = np.abs(log_odds) >= CONFIRMED, np.zeros(count, bool)
    for ends in exclusive_ends(pairs[log_odds >= CONFIRMED], cardinality):
        taken[ends] = True
    open_pairs = np.where(taken[pairs.left] | taken[pairs.right], FORBIDDEN, log_odds)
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
        first = leaders([ends], result[live], count, 2)
        beaten = (result[live] > 0) & (result[live] <= first[ends, 1])
        result[live[beaten]] = BEATEN
    return result


def decided(log_odds: Floats, is_match: Flags) -> Floats:
    """Log-odds on the given side of zero, and far enough from it to stay there when rounded."""
    return np.where(
        is_match, np.maximum(log_odds, LEAST_MARGIN), np.minimum(log_odds, -LEAST_MARGIN)
    )


def given_groups(pairs: Pairs, own: Floats, labels: Ints) -> Floats:
    """Log-odds that agree with the groups. A pair that they overrule gets its group's verdict."""
    left, right = labels.take(pairs.left), labels.take(pairs.right)
    # Copies of a row are one entity if they match each other, or if they match anything else.
    together = left == right
    doubted = np.flatnonzero(together & (own <= 0))
    together[doubted] = np.bincount(labels)[left[doubted]] > 1
    overruled = together != (own > 0)
    concerned = np.zeros(len(labels), bool)
    concerned[left[overruled]] = concerned[right[overruled]] = True
    near = np.flatnonzero(concerned.take(left) & concerned.take(right))
    _, block = np.unique(Pairs.unordered(left[near], right[near]).keys(), return_inverse=True)
    shares = (np.bincount(block, sigmoid(own[near])) + 0.5) / (np.bincount(block) + 1)
    log_odds = own.copy()
    log_odds[near] = np.where(overruled[near], np.log(shares / (1 - shares))[block], own[near])
    return decided(log_odds, together)
