"""Giving each row a part, so that rows that may match, or be each other's rivals, share one.

Links join rows into groups, the strongest first, and each group draws a part by lot. Weak links
would chain the whole table together, so the weaker a link, the smaller the group that it may make.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.parts.cluster import Cluster, Held, places_by_receiver
from zeroer_pg.engine.parts.links import IDENTICAL, LEVELS, Links
from zeroer_pg.engine.parts.rows import LargeProblem, Outline, Part, Rows
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.runtime import spans
from zeroer_pg.engine.teaching.examples import MOST_VERDICTS, spaced

SAMPLE = 0  # the part that the model is learnt from
SMALLEST_LIMIT, DOUBLINGS = 64, 12  # records at a score of 0, and from there to a score of 1
LARGEST_GROUP = 1 / 4  # of a part
MOST_WITH_COPIES = 8  # parts' worth of rows in a group; a copy takes little memory
LEAST_OF_A_TABLE = 1 / 16  # of the sample, in a link


class RowGroups:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._parents = np.full(outline.rows, -1, np.int32)  # of a root, minus its group's rows
        self._records = np.ones(outline.rows, np.int32)  # of a root, its group's distinct rows

    def bind(self, batches: Iterable[Pairs]) -> None:
        """Whatever size that gives."""
        for pairs in batches:
            self._join(pairs, self._outline.rows, self._outline.rows)

    def largest(self) -> int:
        return -int(self._parents.min())

    def link(self, links: Sequence[Links], bound: Iterable[Pairs]) -> None:
        self.bind(each.at(IDENTICAL) for each in links)
        self._records[:] = 1
        self.bind(bound)
        part = self._outline.rows_per_part
        for level in range(LEVELS, 0, -1):
            limit = min(SMALLEST_LIMIT * 2 ** (DOUBLINGS * level / LEVELS), LARGEST_GROUP * part)
            for each in links:
                self._join(each.at(level), int(limit), MOST_WITH_COPIES * part)

    def parts(self) -> Ints:
        """Each row's. The groups are then used up."""
        outline, roots = self._outline, self._parents
        sampled = self._smallest_groups(_wanted_in_the_sample(outline))
        _flatten(roots)
        for span in spans(len(roots), outline.rows_per_part):
            lots = roots[span].astype(np.uint32) * np.uint32(2654435761)
            parts = lots.astype(np.int64) * outline.parts >> 32
            roots[span] = np.where(np.isin(roots[span], sampled), SAMPLE, parts)
        return roots

    def _smallest_groups(self, rows: Ints) -> Ints:
        """The roots of these rows' groups, up to a part's worth of rows."""
        while (self._parents[rows] >= 0).any():
            rows = np.where(self._parents[rows] >= 0, self._parents[rows], rows)
        roots = np.unique(rows)
        roots = roots[np.argsort(-self._parents[roots], kind="stable")]
        return roots[np.cumsum(-self._parents[roots]) <= self._outline.rows_per_part]

    def _join(self, pairs: Pairs, limit: int, most_rows: int) -> None:
        left, right = (np.require(each, np.int32, ["C", "W"]) for each in (pairs.left, pairs.right))
        _join(left, right, limit, most_rows, self._parents, self._records)


def gathered(
    cluster: Cluster, stretches: Sequence[Held[Rows]], problem: LargeProblem, parts: Ints
) -> list[Held[Part]]:
    outline, sent = problem.outline, []
    for rows, (side, span) in zip(stretches, outline.stretches(), strict=True):
        own = cluster.hold(parts[outline.numbers(side, span)])
        sent.append(cluster.run_and_send(_rows_by_part, 1, rows, own, outline.parts)[1])
    for pairs in problem.candidates():
        batch = cluster.hold((pairs, parts[pairs.left]))
        sent.append(cluster.run_and_send(_pairs_by_part, 1, batch, outline.parts)[1])
    return cluster.shuffle(sent, _part, [(outline,)] * outline.parts)


def _wanted_in_the_sample(outline: Outline) -> Ints:
    """The rows of verdicts, and enough of a table that is much smaller than the other."""
    verdicts, sizes = outline.verdicts(), outline.problem.sizes()
    wanted = [verdicts.left[spaced(len(verdicts), MOST_VERDICTS)]]
    least = int(LEAST_OF_A_TABLE * outline.rows_per_part)
    for side, size in enumerate(sizes):
        if size < least * outline.parts:
            wanted.append(spaced(size, least) + outline.first_number(side))
    return np.concatenate(wanted)


def _rows_by_part(rows: Rows, parts: Ints, count: int) -> tuple[None, list[Rows]]:
    return None, rows.split(places_by_receiver(parts, count))


def _pairs_by_part(batch: tuple[Pairs, Ints], count: int) -> tuple[None, list[Pairs]]:
    return None, [batch[0][own] for own in places_by_receiver(batch[1], count)]


def _part(parcels: list[Rows | Pairs], outline: Outline) -> Part:
    rows = [parcel for parcel in parcels if isinstance(parcel, Rows)]
    return Part.of(rows, outline, [parcel for parcel in parcels if isinstance(parcel, Pairs)])


@kernel
def _join(
    left: Ints, right: Ints, limit: int, most_rows: int, parents: Ints, records: Ints
) -> None:
    """`limit` is of records. A group with more than `most_rows` still takes in smaller ones."""
    for pair in range(len(left)):
        prefetch(parents, left[min(pair + 16, len(left) - 1)])
        a, b = left[pair], right[pair]
        while parents[a] >= 0:
            a = parents[a]
        while parents[b] >= 0:
            b = parents[b]
        size = -np.int64(parents[a]) - parents[b]
        large, small = (a, b) if parents[a] <= parents[b] else (b, a)
        has_room = size <= most_rows or -parents[small] <= limit
        if a != b and has_room and np.int64(records[a]) + records[b] <= limit:
            parents[large], parents[small] = -size, large
            records[large] += records[small]


@kernel
def _flatten(parents: Ints) -> None:
    """Leaves each row's root."""
    for row in range(len(parents)):
        root = row
        while parents[root] >= 0 and parents[root] != root:
            root = parents[root]
        parents[row] = root
