"""Pairs as the edges of a graph over records."""

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs


def components(pairs: Pairs, count: int) -> Ints:
    """For each record, the lowest record that the pairs connect it to."""
    return _connect(pairs, count)[0]


def spanning_forest(pairs: Pairs, scores: Floats, count: int) -> Ints:
    """The positions of the pairs that join two groups when the highest scores go first."""
    order = np.argsort(-scores, kind="stable")
    return order[_connect(pairs[order], count)[1]]


def _connect(pairs: Pairs, count: int) -> tuple[Ints, Flags]:
    roots, joined = np.arange(count, dtype=np.int32), np.zeros(len(pairs), np.bool_)
    _union(pairs.left.astype(np.int32), pairs.right.astype(np.int32), roots, joined)
    return roots, joined


def leaders(ends: Ints, scores: Floats, count: int, depth: int) -> Floats:
    """Each record's `depth` highest scores, (count, depth), padded with zeros."""
    top = np.zeros((count, depth), np.float32)
    _lead(np.ascontiguousarray(ends, np.int32), scores.astype(np.float32), top)
    return top


def leaders_of_both(pairs: Pairs, scores: Floats, count: int, depth: int) -> Floats:
    return leaders(np.append(pairs.left, pairs.right), np.tile(scores, 2), count, depth)


def best_of_an_end(pairs: Pairs, scores: Floats, count: int) -> Flags:
    """Whether each pair has the highest score of either of its records."""
    best = np.full(count, -np.inf, scores.dtype)
    np.maximum.at(best, pairs.left, scores)
    np.maximum.at(best, pairs.right, scores)
    return (scores == best[pairs.left]) | (scores == best[pairs.right])


def best_rivals(top: Floats, ends: Ints, scores: Floats) -> Floats:
    """For each pair, the highest score of another pair with the same end."""
    return np.where(scores >= top[ends, 0], top[ends, 1], top[ends, 0])


class Groups:
    """The members of each label."""

    def __init__(self, labels: Ints, count: int) -> None:
        """A label of -1 is in no group."""
        sizes = np.bincount(labels + 1, minlength=count + 1)
        self.members = np.argsort(labels, kind="stable").astype(np.int32)
        self.starts = np.cumsum(sizes)[:-1]
        self.sizes = sizes[1:]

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
    for pair in range(len(ends)):
        score = scores[pair]
        for place in range(top.shape[1]):
            if score > top[ends[pair], place]:
                score, top[ends[pair], place] = top[ends[pair], place], score
