"""Rows on their way between processes. They are numbered through both tables, the left first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.codes import Bytes
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.parts.cluster import places_by_receiver
from zeroer_pg.engine.problem import Ints, Pairs, Problem, Table
from zeroer_pg.engine.runtime import spans


@dataclass(frozen=True)
class Rows:
    """Of one table."""

    side: int
    numbers: Ints  # ascending
    columns: Sequence[bytes]  # as `Column.data`: the table's own, and then one for each rule

    def split(self, places: Sequence[Ints]) -> list["Rows"]:
        columns = [_split(data, places) for data in self.columns]
        return [
            Rows(self.side, self.numbers[own], [column[at] for column in columns])
            for at, own in enumerate(places)
        ]


@dataclass(frozen=True)
class Outline:
    """A problem whose columns have no data, and how its tables are divided."""

    problem: Problem  # with a predicate, its candidates are empty
    rows_per_part: int

    def stretches(self) -> list[tuple[int, slice]]:
        """Each one's side and ordinals."""
        sizes = enumerate(self.problem.sizes())
        return [(side, span) for side, size in sizes for span in spans(size, self.rows_per_part)]

    @property
    def rows(self) -> int:
        return sum(self.problem.sizes())

    @property
    def parts(self) -> int:
        return -(-self.rows // self.rows_per_part)

    def first_number(self, side: int) -> int:
        return self.problem.left.size * side

    def numbers(self, side: int, ordinals: slice) -> Ints:
        return np.arange(ordinals.start, ordinals.stop, dtype=np.int32) + self.first_number(side)

    def stretches_of(self, numbers: Ints) -> Ints:
        on_the_left = len(spans(self.problem.left.size, self.rows_per_part))
        gap = on_the_left * self.rows_per_part - self.problem.left.size
        return (numbers + np.int32(gap) * (numbers >= self.problem.left.size)) // self.rows_per_part

    def places_by_stretch(self, numbers: Ints) -> list[Ints]:
        return places_by_receiver(self.stretches_of(numbers), len(self.stretches()))

    def numbered(self, pairs: Pairs) -> Pairs:
        """Pairs of ordinals as pairs of numbers."""
        return Pairs(pairs.left, pairs.right + self.first_right_number())

    def first_right_number(self) -> int:
        """0 in a deduplication."""
        return self.first_number(self.problem.right is not None)

    def verdicts(self) -> Pairs:
        return self.numbered(self.problem.known_matches + self.problem.known_non_matches)


@dataclass(frozen=True)
class LargeProblem:
    outline: Outline
    read: Callable[[], Iterator[Sequence[bytes]]]  # the columns of each stretch
    candidates: Callable[[], Iterator[Pairs]]  # a predicate's, in batches


@dataclass(frozen=True)
class Part:
    """Some rows as a problem of their own."""

    problem: Problem
    ordinals: Sequence[Ints]  # for each table, those that its rows have in the whole

    @staticmethod
    def of(parcels: Sequence[Rows], outline: Outline, candidates: Sequence[Pairs] = ()) -> "Part":
        whole, tables, of_rules, ordinals = outline.problem, [], [], []
        for side, table in enumerate(whole.tables()):
            own = [rows for rows in parcels if rows.side == side]
            described = [*table.columns, *(rule.columns[side] for rule in whole.rules)]
            columns = [
                replace(column, data=b"".join(rows.columns[at] for rows in own))
                for at, column in enumerate(described)
            ]
            numbers = np.concatenate([np.empty(0, np.int32), *(rows.numbers for rows in own)])
            ordinals.append(numbers - np.int32(outline.first_number(side)))
            tables.append(Table(columns[: len(table.columns)], len(numbers)))
            of_rules.append(columns[len(table.columns) :])

        def within(pairs: Pairs) -> Pairs:
            left, right = ordinals[0], ordinals[-1]
            pairs = pairs[np.isin(pairs.left, left) & np.isin(pairs.right, right)]
            places = left.searchsorted(pairs.left), right.searchsorted(pairs.right)
            return Pairs(*(each.astype(np.int32) for each in places))

        chosen = None if whole.candidates is None else within(Pairs.joined(candidates)).distinct()
        problem = replace(
            whole,
            left=tables[0],
            right=tables[1] if tables[1:] else None,
            candidates=chosen,
            known_matches=within(whole.known_matches),
            known_non_matches=within(whole.known_non_matches),
            asked=within(whole.asked),
            rules=[
                replace(rule, columns=[columns[at] for columns in of_rules])
                for at, rule in enumerate(whole.rules)
            ],
        )
        return Part(problem, ordinals)

    def in_whole(self, pairs: Pairs) -> Pairs:
        return Pairs(self.ordinals[0][pairs.left], self.ordinals[-1][pairs.right])

    def numbers(self, outline: Outline) -> Ints:
        return np.concatenate(
            [own + np.int32(outline.first_number(side)) for side, own in enumerate(self.ordinals)]
        )


def _split(data: bytes, places: Sequence[Ints]) -> list[bytes]:
    source, order = np.frombuffer(data, np.uint8), np.concatenate(places, dtype=np.int64)
    starts = np.append(0, np.flatnonzero(source == 0) + 1)
    ends = np.append(0, np.cumsum(np.diff(starts)[order]))
    taken = np.empty(ends[-1], np.uint8)
    _take(source, starts, order, taken)
    cuts = ends[np.cumsum([len(own) for own in places])]
    return [each.tobytes() for each in np.split(taken, cuts[:-1])]


@kernel
def _take(source: Bytes, starts: Ints, order: Ints, taken: Bytes) -> None:
    end = 0
    for row in order:
        for position in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            taken[np.uint64(end)] = source[position]
            end += 1
