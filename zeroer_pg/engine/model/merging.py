"""Forming groups from the pairs' log-odds."""

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch, step
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.status import CONFIRMED, REJECTED

SUREST = 8.0  # log-odds; no pair counts for more in a mean, and one that is not scored for less
SUREST_AT_FIRST = 2.0  # for a match, so that one plain difference holds up a merge until `join`
SIZE_BONUS = 1.5  # log-odds for each nat of the merged size: a large entity draws more records
# Where most pairs are never scored, each counts as so much of a non-match, up to a limit.
CAUTION, MOST_CAUTION = 0.02, 2.0
AHEAD = 16  # links, whose groups are fetched meanwhile


def cluster(pairs: Pairs, log_odds: Floats, count: int, complete: bool = True) -> Ints:
    """Merges groups while the mean log-odds between them are positive.

    One weak link therefore cannot chain two groups. A label is the group's lowest record.
    `complete` says that a pair which is not among these is no match.
    """
    totals, weights = _capped(log_odds, SUREST_AT_FIRST), np.ones(len(pairs))
    caution = (1.0, np.inf) if complete else (CAUTION, MOST_CAUTION)
    return _merged(np.arange(count), pairs, totals, weights, caution)


def join(labels: Ints, pairs: Pairs, log_odds: Floats, relevance: Floats, usual: float) -> Ints:
    """Merges groups further, given a fair sample of the pairs between some of them.

    `usual` is the size of the group of a typical record that is in one.
    """
    between = Pairs.unordered(labels[pairs.left], labels[pairs.right])
    apart = between.left != between.right
    between, log_odds, relevance = between[apart], log_odds[apart], relevance[apart]
    keys, places = np.unique(between.keys(), return_inverse=True)
    groups, sizes = Pairs.from_keys(keys), np.bincount(labels).astype(float)
    sums, counts = (np.bincount(places, w * relevance) for w in (_capped(log_odds, SUREST), 1))
    means = np.where(counts > 0, sums / np.maximum(counts, 1), -SUREST)
    one, other = sizes[groups.left], sizes[groups.right]
    means += size_bonus(one + other, usual)
    return _merged(labels, groups, means * one * other, one * other, (1.0, np.inf))


def usual_size(labels: Ints) -> float:
    sizes = np.bincount(labels).astype(float)
    sizes = sizes[sizes > 1]
    return float((sizes @ sizes + 4) / (sizes.sum() + 2))  # with one imagined pair


def size_bonus(merged: Ints | Floats, usual: float) -> Floats:
    """It stops at the table's usual size, or the largest group would swallow all the others."""
    return SIZE_BONUS * np.log(np.maximum(np.minimum(merged, usual) - 1, 1))


def _capped(log_odds: Floats, highest: float) -> Floats:
    capped = np.clip(log_odds.astype(float), -SUREST, highest)
    capped += 1e-4 * np.maximum(log_odds - highest, 0)  # the surer pair still goes first
    capped[log_odds >= CONFIRMED], capped[log_odds <= REJECTED] = 1e12, -1e24
    return capped


def _merged(labels: Ints, pairs: Pairs, totals: Floats, weights: Floats, caution: tuple) -> Ints:
    """All groups that prefer each other merge in the same round."""
    count = len(labels)
    labels, sizes = labels.astype(np.int32), np.bincount(labels, None, count).astype(np.int32)
    links = (pairs.left.astype(np.int32), pairs.right.astype(np.int32), totals, weights)
    groups = (labels, sizes, np.zeros(count, np.bool_), np.zeros(count))
    remaining, repeated = len(pairs), False
    while remaining:
        remaining, repeated = _merge(links, remaining, groups, (*caution, SUREST), repeated), True
    return labels


@kernel
def _merge(links: tuple, count: int, groups: tuple, terms: tuple, repeated: bool) -> int:
    """One round over the first `count` links. Returns how many remain, or 0 if nothing merged.

    A link has two groups, and the sum and the number of the log-odds between them.
    """
    (left, right, totals, scored), (parents, sizes, marks, best) = links, groups
    caution, most_caution, surest = terms
    count = _keep_open(links, count, marks)
    if repeated:
        size = 2
        while size < 2 * count:
            size *= 2
        count = _pool(links, count, np.zeros(size, np.uint32))
    merits = np.empty(count)
    for link in range(count):
        prefetch(sizes, right[min(link + AHEAD, count - 1)])
        prefetch(best, right[min(link + AHEAD, count - 1)])
        a, b = np.uint32(left[link]), np.uint32(right[link])
        unscored = min(caution * (float(sizes[a]) * sizes[b] - scored[link]), most_caution)
        mean = (totals[link] - surest * unscored) / (scored[link] + unscored)
        # Scattered tie-breaks let many pairs merge in a round; an orderly one would allow few.
        merits[link] = (mean + (int(a) * 7919 + int(b) * 104729) % 1000003 * 1e-12) * (mean > 0)
        best[a], best[b] = max(best[a], merits[link]), max(best[b], merits[link])
    merged = False
    for link in range(count):
        prefetch(best, right[min(link + AHEAD, count - 1)])
        if merits[link] >= max(best[left[link]], best[right[link]], 1e-30):
            one, other = _root(parents, left[link]), _root(parents, right[link])
            low, high = min(one, other), max(one, other)
            if low != high:
                parents[high], sizes[low], merged = low, sizes[low] + sizes[high], True
    for link in range(count):
        prefetch(parents, right[min(link + AHEAD, count - 1)])
        best[left[link]] = best[right[link]] = 0
        left[link], right[link] = _root(parents, left[link]), _root(parents, right[link])
    if not merged:  # a parent is lower than its child, so its own is already the root
        for record in range(len(parents)):
            parents[record] = parents[np.uint32(parents[record])]
    return count * merged


@step
def _root(parents: Ints, group: int) -> int:
    group = parents[np.uint32(group)]
    while parents[np.uint32(group)] != group:
        parents[group] = parents[parents[group]]
        group = parents[group]
    return group


@step
def _keep_open(links: tuple, count: int, marks: Flags) -> int:
    """Drops the links within a group, and those of a group that can merge with none."""
    left, right, totals, scored = links
    for link in range(count):
        a, b = np.uint32(left[link]), np.uint32(right[link])
        marks[a] = marks[b] = False
    for link in range(count):
        a, b = np.uint32(left[link]), np.uint32(right[link])
        promising = (a != b) & (totals[link] > 0)
        marks[a] |= promising
        marks[b] |= promising
    kept = 0
    for link in range(count):
        a, b = np.uint32(left[link]), np.uint32(right[link])
        left[kept], right[kept] = min(a, b), max(a, b)
        totals[kept], scored[kept] = totals[link], scored[link]
        kept += (a != b) & marks[a] & marks[b]
    return kept


@step
def _pool(links: tuple, count: int, table: Ints) -> int:
    """Makes one link of all those between the same groups. The table has their places, from 1."""
    left, right, totals, scored = links
    kept, mask = 0, len(table) - 1
    for link in range(count):
        later = min(link + AHEAD, count - 1)
        prefetch(table, _slot(left[later], right[later]) & mask)
        a, b = left[link], right[link]
        slot = _slot(a, b) & mask
        while table[slot] and (left[table[slot] - 1] != a or right[table[slot] - 1] != b):
            slot = slot + 1 & mask
        if table[slot]:
            totals[table[slot] - 1] += totals[link]
            scored[table[slot] - 1] += scored[link]
        else:
            left[kept], right[kept], totals[kept], scored[kept] = a, b, totals[link], scored[link]
            kept += 1
            table[slot] = kept
    return kept


@step
def _slot(a: int, b: int) -> int:
    return (a * 0x2545F4914F6CDD1D + b) * 0x5851F42D4C957F2D >> 30
