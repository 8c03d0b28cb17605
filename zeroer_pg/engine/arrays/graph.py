"""Pairs as the edges of a graph over records."""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences, sort_with_positions
from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs


def components(pairs: Pairs, count: int) -> Ints:
    """For each record, the lowest record that the pairs connect it to."""
    return _connect(pairs, count)[0]


def spanning_forest(pairs: Pairs, scores: Floats, count: int) -> Ints:
    """The positions of the pairs that join two groups when the highest scores go first.

    The scores are positive, so their bits are in the same order.
    """
    order = stable_order(-scores.astype(np.float32).view(np.int32))
    return order[_connect(pairs[order], count)[1]]


def stable_order(numbers: Ints) -> Ints:
    """A stable `argsort` of 32-bit numbers."""
    keys = (numbers.astype(np.int64) + (1 << 31)).view(np.uint64)
    keys <<= np.uint64(32)
    keys &= sort_with_positions(keys)
    return keys.view(np.int64)


def _connect(pairs: Pairs, count: int) -> tuple[Ints, Flags]:
    roots, joined = np.arange(count, dtype=np.int32), np.zeros(len(pairs), np.bool_)
    _union(_compact(pairs.left), _compact(pairs.right), roots, joined)
    return roots, joined


def _compact(ends: Ints) -> Ints:
    return np.require(ends, np.int32, ["C", "W"])


def leaders(ends: Sequence[Ints], scores: Floats, count: int, depth: int) -> Floats:
    """Each record's `depth` highest scores, (count, depth), padded with zeros. -1 is no record."""
    top = np.zeros((count, depth), np.float32)
    for end in ends:
        _lead(_compact(end), np.require(scores, np.float32, ["C", "W"]), top)
    return top


class Groups:
    """The members of each label."""

    def __init__(self, labels: Ints, count: int) -> None:
        """A label of -1 is in no group."""
        self.sizes = occurrences(labels, count).astype(np.int64)
        self.members = stable_order(labels).astype(np.int32)
        self.starts = len(labels) - np.cumsum(self.sizes[::-1])[::-1]

    def products(self, groups: Pairs, limits: Ints | int | None = None) -> tuple[Pairs, Ints]:
        """Member pairs across each pair of groups, and the pair of groups that each came from.

        Beyond its limit, a pair of groups gives an evenly scattered sample.
        """
        widths = self.sizes[groups.right]
        totals = self.sizes[groups.left] * widths
        origins, cells = runs(totals if limits is None else np.minimum(totals, limits))
        if limits is not None:
            cells = cells * 2654435761 % totals[origins]
        rows, columns = np.divmod(cells, widths[origins])
        left = self.members[self.starts[groups.left][origins] + rows]
        return Pairs(left, self.members[self.starts[groups.right][origins] + columns]), origins


def runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For lengths 2, 3: the owners 0 0 1 1 1 and the positions 0 1 0 1 2."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]


@kernel
def _union(left: Ints, right: Ints, roots: Ints, joined: Flags) -> None:
    for pair in range(len(left)):
        far, near = min(pair + 16, len(left) - 1), min(pair + 8, len(left) - 1)
        prefetch(roots, left[far])
        prefetch(roots, right[far])
        prefetch(roots, roots[left[near]])
        prefetch(roots, roots[right[near]])
        a, b = left[pair], right[pair]
        while roots[a] != a:
            roots[a] = roots[roots[a]]
            a = roots[a]
        while roots[b] != b:
            roots[b] = roots[roots[b]]
            b = roots[b]
        joined[pair] = a != b
        roots[max(a, b)] = min(a, b)
    for record in range(len(roots)):
        roots[record] = roots[roots[record]]


@kernel
def _lead(ends: Ints, scores: Floats, top: Floats) -> None:
    depth = top.shape[1]
    positive = np.flatnonzero((scores > 0) & (ends >= 0))
    for i in range(len(positive)):
        prefetch(top, ends[positive[min(i + 16, len(positive) - 1)]] * depth)
        end, score = np.uint32(ends[positive[i]]), scores[positive[i]]
        for place in range(depth):
            held = top[end, place]
            top[end, place], score = max(held, score), min(held, score)
