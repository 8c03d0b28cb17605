"""What the engine is given."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer]
Floats = NDArray[np.floating]
Flags = NDArray[np.bool_]

DeclaredType = Literal["text", "number", "date", "timestamp", "boolean"]
Cardinality = Literal["one_to_one", "one_to_many", "many_to_one", "many_to_many"]
RuleKind = Literal["must_agree", "must_differ", "same_if_equal"]
AUTO = "auto"
USE_A_CLUSTER = (
    'To match large tables in parts, set the option execution to "worker", and start '
    "zeroer worker with --local-cluster or --dask ADDRESS."
)
ColumnNames = str | tuple[str, ...]  # several are compared as one text


class EngineError(Exception):
    """A problem that the user can fix. Hosts report it with this SQLSTATE and hint."""

    def __init__(self, message: str, hint: str, sqlstate: str = "22023") -> None:
        super().__init__(message, hint, sqlstate)
        self.message = message
        self.hint = hint
        self.sqlstate = sqlstate

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Column:
    """A column as one buffer, so that a million rows are not a million Python objects.

    `data` holds each value as UTF-8 followed by a NUL byte. NULL is the empty string.
    """

    name: str
    data: bytes
    declared_type: DeclaredType = "text"

    @classmethod
    def of(
        cls, name: str, values: Iterable[str | None], declared_type: DeclaredType = "text"
    ) -> Self:
        text = "".join((value or "").replace("\0", " ") + "\0" for value in values)
        return cls(name, text.encode(errors="replace"), declared_type)

    def values(self) -> list[str]:
        return self.data.decode(errors="replace").split("\0")[:-1]


@dataclass(frozen=True)
class Table:
    """Records without their keys. A record is known by its ordinal, 0 to size - 1."""

    columns: Sequence[Column]
    size: int

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[str | None]]) -> Self:
        size = len(next(iter(columns.values()), ()))
        return cls([Column.of(name, values) for name, values in columns.items()], size)

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


@dataclass(frozen=True)
class Pairs:
    """Pairs of ordinals. In a deduplication both index the one table, and left < right."""

    left: Ints
    right: Ints

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, selection: slice | Ints | Flags) -> "Pairs":
        if isinstance(selection, np.ndarray) and selection.dtype == bool:
            selection = np.flatnonzero(selection)  # a mask costs a branch for each pair, twice
        return Pairs(self.left[selection], self.right[selection])

    def keys(self) -> Ints:
        """One integer for each pair, which sorts by left and then by right."""
        keys = np.left_shift(self.left, 32, dtype=np.int64)
        keys |= self.right
        return keys

    @classmethod
    def from_keys(cls, keys: Ints) -> "Pairs":
        return Pairs((keys >> 32).astype(np.int32), keys.astype(np.int32))

    @classmethod
    def unordered(cls, one: Ints, other: Ints) -> "Pairs":
        left, right = np.minimum(one, other), np.maximum(one, other)
        return Pairs(left.astype(np.int32, copy=False), right.astype(np.int32, copy=False))

    def distinct(self) -> "Pairs":
        """Each pair once, sorted."""
        return Pairs.from_distinct(self.keys())

    @staticmethod
    def from_distinct(keys: Ints) -> "Pairs":
        """Sorts the keys in place."""
        keys.sort()
        return Pairs.from_keys(keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]])

    def ends(self, linking: bool) -> list[Ints]:
        """For each table, its rows in these pairs."""
        return [self.left, self.right] if linking else [np.append(self.left, self.right)]

    def renumbered(self) -> tuple["Pairs", Ints]:
        """With their ends numbered from 0 in the same order, and the number that each had."""
        ends, places = np.unique(np.append(self.left, self.right), return_inverse=True)
        return Pairs(*np.split(places.astype(np.int32), 2)), ends

    def find(self, wanted: "Pairs") -> Ints:
        """Where each wanted pair stands among these sorted ones, or -1."""
        places, found = self.locate(wanted)
        return np.where(found, places, -1)

    def locate(self, wanted: "Pairs") -> tuple[Ints, Flags]:
        """Where each wanted pair belongs among these sorted ones, and whether it is there."""
        if not len(self):
            return np.zeros(len(wanted), int), np.zeros(len(wanted), bool)
        if len(wanted) > len(self) // 16:
            places = np.searchsorted(self.keys(), wanted.keys())
        else:  # making all the keys would take longer than the search
            left = wanted.left.astype(self.left.dtype)
            places, stops = (np.searchsorted(self.left, left, side) for side in ("left", "right"))
            while len(open_ := np.flatnonzero(places < stops)):
                middles = (places[open_] + stops[open_]) // 2
                below = self.right[middles] < wanted.right[open_]
                places[open_[below]], stops[open_[~below]] = middles[below] + 1, middles[~below]
        met = self[np.minimum(places, len(self) - 1)]
        return places, (met.left == wanted.left) & (met.right == wanted.right)

    def inserting(self, places: Ints, new: "Pairs") -> "Pairs":
        return Pairs(
            np.insert(self.left, places, new.left), np.insert(self.right, places, new.right)
        )

    def union(self, others: "Pairs") -> "Pairs":
        """Sorted and distinct, as these must be."""
        others = others.distinct()
        places, found = self.locate(others)
        return self.inserting(places[~found], others[~found])

    def __add__(self, other: "Pairs") -> "Pairs":
        return Pairs(np.append(self.left, other.left), np.append(self.right, other.right))

    @staticmethod
    def joined(parts: Iterable["Pairs"]) -> "Pairs":
        every = [Pairs.none(), *parts]
        left, right = [pairs.left for pairs in every], [pairs.right for pairs in every]
        return Pairs(np.concatenate(left), np.concatenate(right))

    @classmethod
    def none(cls) -> "Pairs":
        return cls.from_keys(np.empty(0, np.int64))


@dataclass(frozen=True)
class Rule:
    """Its values are no evidence, and are equal only if their bytes are."""

    kind: RuleKind
    name: str
    columns: Sequence[Column]  # for each table


@dataclass(frozen=True)
class DescribedPair:
    """A pair as an untaught model saw it, without any value of its rows."""

    log_odds: float
    traits: Mapping[str, float]


@dataclass(frozen=True)
class Example:
    """What a verdict teaches."""

    is_match: bool
    is_asked: bool  # whether it answers a question
    pair: DescribedPair
    rival: DescribedPair | None = None  # the likeliest pair that excludes this one


@dataclass(frozen=True)
class Problem:
    left: Table
    right: Table | None = None  # None: deduplicate the left table
    column_pairs: Sequence[tuple[ColumnNames, ColumnNames]] | None = None  # None: inferred
    candidates: Pairs | None = None  # a predicate's pairs, in any order; None: automatic
    known_matches: Pairs = field(default_factory=Pairs.none)
    known_non_matches: Pairs = field(default_factory=Pairs.none)
    asked: Pairs = field(default_factory=Pairs.none)  # those of both that answer a question
    rules: Sequence[Rule] = ()  # only the default method keeps them
    examples: Sequence[Example] = ()  # of verdicts whose rows are absent

    def tables(self) -> list[Table]:
        return [self.left] if self.right is None else [self.left, self.right]

    def sizes(self) -> list[int]:
        return [table.size for table in self.tables()]

    def column_groups(self) -> list[tuple[tuple[str, ...], tuple[str, ...]]] | None:
        """`column_pairs`, with each side as a tuple of names."""
        if self.column_pairs is None:
            return None
        return [(_as_tuple(left), _as_tuple(right)) for left, right in self.column_pairs]


def _as_tuple(names: ColumnNames) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@dataclass(frozen=True)
class Settings:
    """A task's options. None leaves the choice to the method."""

    method: Literal["auto", "paper"] = "auto"
    features: Literal["auto", "magellan"] = "auto"
    cardinality: Cardinality | Literal["auto"] = "auto"
    device: Literal["auto", "cpu", "gpu"] = "auto"
    kappa: float | None = None
    epsilon: float | None = None
    max_iterations: int | None = None
    neighbours: int | None = None
    source: str | None = AUTO  # the column that names each row's source; None: there is none
    max_candidates: int = 50_000_000
    # By the name of a column of either table, in place of the inferred role. None: it has no role.
    roles: Mapping[str, str | None] = field(default_factory=dict)
    entity: str = "auto"  # or row, or the column that names what is sought
    # Phrases with one or several that mean the same; or, under a column's name, such a mapping.
    synonyms: Mapping[str, Any] = field(default_factory=dict)
    without: frozenset[str] = frozenset()  # mechanisms switched off, for the ablation benchmark
    threshold: float = 0.5  # the probability above which a pair matches

    @property
    def cut(self) -> float:
        """The threshold as log-odds."""
        return math.log(self.threshold / (1 - self.threshold))
