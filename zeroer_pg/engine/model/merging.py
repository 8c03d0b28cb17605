"""Forming groups from the pairs' posteriors."""

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch, step
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.status import CONFIRMED, REJECTED

# Each further pair between two groups, scored or not, counts as so much of a zero, up to a limit.
# A single link is therefore not enough to join two large groups.
CAUTION, MOST_CAUTION = 0.02, 2.0
AHEAD = 16  # links, whose groups are fetched meanwhile


def cluster(pairs: Pairs, log_odds: Floats, count: int, start: Ints | None = None) -> Ints:
    """Merges groups while the mean posterior between them exceeds one half.

    One weak link therefore cannot chain two groups. All groups that prefer each other merge in the
    same round. A label is the group's lowest record; `start` has those that have already formed.
    """
    if start is None:
        labels, sizes = np.arange(count, dtype=np.int32), np.ones(count, np.int32)
        left, right = pairs.left.astype(np.int32), pairs.right.astype(np.int32)
    else:
        labels, sizes = start.astype(np.int32), np.bincount(start, None, count).astype(np.int32)
        left, right = labels.take(pairs.left), labels.take(pairs.right)
        across = np.flatnonzero(left != right)
        left, right, log_odds = left[across], right[across], log_odds[across]
    totals = (1 + np.tanh(log_odds.astype(float) / 2)) / 2
    totals[log_odds >= CONFIRMED], totals[log_odds <= REJECTED] = 1e9, -1e18
    links = (left, right, totals, np.ones(len(left), np.int32))
    groups = (labels, sizes, np.zeros(count, np.bool_), np.zeros(count))
    remaining, repeated = len(left), start is not None
    while remaining:
        remaining, repeated = _merge(links, remaining, groups, repeated), True
    return labels


@kernel
def _merge(links: tuple, count: int, groups: tuple, repeated: bool) -> int:
    """One round over the first `count` links. Returns how many remain, or 0 if nothing merged.

    A link has two groups, and the sum and the number of the posteriors between them.
    """
    (left, right, totals, scored), (parents, sizes, marks, best) = links, groups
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
        caution = min(CAUTION * (float(sizes[a]) * sizes[b] - 1), MOST_CAUTION)
        mean = totals[link] / (scored[link] + caution)
        # Scattered tie-breaks let many pairs merge in a round; an orderly one would allow few.
        merits[link] = (mean + (int(a) * 7919 + int(b) * 104729) % 1000003 * 1e-12) * (mean > 0.5)
        best[a], best[b] = max(best[a], merits[link]), max(best[b], merits[link])
    merged = False
    for link in range(count):
        prefetch(best, right[min(link + AHEAD, count - 1)])
        if merits[link] >= max(best[left[link]], best[right[link]], 0.5):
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
        promising = (a != b) & (2 * totals[link] > scored[link])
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
