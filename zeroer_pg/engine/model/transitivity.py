"""Making the pairs' posteriors consistent with each other."""

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders
from zeroer_pg.engine.model.merging import cluster
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.model.sources import NO_SLOT, Sources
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


def consistent(pairs: Pairs, log_odds: Floats, sources: Sources) -> Floats:
    """Log-odds that are positive just for the matches."""
    count, log_odds = len(sources.of_records), compete(pairs, log_odds, sources)
    if not sources.linking:
        return given_groups(pairs, log_odds, cluster(pairs, log_odds, count))
    if sources.compete:
        return decided(log_odds, log_odds > 0)
    labels = cluster(pairs, log_odds, count, complete=False)
    return decided(log_odds, (labels[pairs.left] == labels[pairs.right]) & (log_odds > 0))


def compete(pairs: Pairs, log_odds: Floats, sources: Sources) -> Floats:
    """Log-odds once the pairs that claim one slot exclude each other.

    This is transitivity where a source holds no duplicates. Belief propagation gives marginals that
    sum to at most 1 for a slot, so two equally good partners both lose. As far as a source does
    hold duplicates, there is room for a second.
    """
    if not sources.compete:
        return log_odds
    live = np.flatnonzero(log_odds > NEGLIGIBLE)
    pairs, own = pairs[live], log_odds[live].astype(float)
    sides, slots = sources.numbered_slots(pairs)
    leeways = [sources.own_duplicates[sources.of_records[end]] for end in (pairs.right, pairs.left)]
    # Whatever the model says of a rival, a verdict beats it.
    confirmed, taken = own >= CONFIRMED, np.zeros(len(slots) + 1, bool)
    for ends, leeway in zip(sides, leeways, strict=True):
        taken[ends[confirmed & (ends != NO_SLOT) & (leeway == 0)]] = True
    own[taken[sides[0]] | taken[sides[1]]] = FORBIDDEN
    capped = np.minimum(own, LIKELIEST + 0.05 * (own - LIKELIEST))
    odds = np.exp(capped)
    # The ends in the lower source take turns with the others, which settles sooner.
    ends, leeway = np.array(sides) + 1, np.array(leeways)
    first = sources.of_records[pairs.left] < sources.of_records[pairs.right]
    rooms = np.ones((2, len(live)))  # what each end's other pairs leave to this one
    for turn in [np.array([first, ~first]), np.array([~first, first])] * PROPAGATION_ROUNDS:
        claims = odds * rooms[::-1] * (ends > 0)
        others = np.maximum(np.bincount(ends.ravel(), claims.ravel())[ends] - claims, 0)
        rooms = np.where(turn, (1 + leeway * others) / (1 + others), rooms)
    crowding = np.log(rooms).sum(axis=0)
    result = np.where(crowding < -1e-4, capped + crowding, own).astype(log_odds.dtype)
    # Propagation can end short of its fixed point, so the constraint is made sure of.
    best = leaders(sides, result, len(slots) + 1, 2)
    for ends, leeway in zip(sides, leeways, strict=True):
        result[(result > 0) & (result <= best[ends, 1]) & (leeway == 0)] = BEATEN
    competed = log_odds.copy()
    competed[live[~confirmed]] = result[~confirmed]
    return competed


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
