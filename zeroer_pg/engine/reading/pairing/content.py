"""Pairing columns of two tables by the words and shapes that they hold."""

from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import product
from math import sqrt
from typing import Any

import numpy as np

from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.values.columns import Kind, Values
from zeroer_pg.engine.reading.values.scripts import romanise

Group = tuple[tuple[str, ...], tuple[str, ...]]

PROFILED_VALUES = 5000
PROFILED_IN_A_TABLE = 60_000  # shared among the columns of a wide one
LEAST_AFFINITY = 0.25
GROUPS_TRIED = 3


@dataclass(frozen=True)
class Profile:
    kind: Kind
    words: Counter[str]  # mean occurrences in a row, times a constant
    shapes: Counter[str]  # coarser: character pairs, or a number's magnitude

    def __add__(self, other: "Profile") -> "Profile":
        return Profile(self.kind, self.words + other.words, self.shapes + other.shapes)


def profile(values: Values, kind: Kind, columns: int) -> Profile:
    # Values come in hash order, so two columns' samples tend to hold the same values.
    counts = values.counts()
    used = np.flatnonzero(counts)[: min(PROFILED_VALUES, PROFILED_IN_A_TABLE // columns)]
    words: Counter[str] = Counter()
    shapes: Counter[str] = Counter()
    scale = 1e6 / max(counts[used].sum(), 1)
    strings = romanise(values.strings.take(used), "alphabets")
    for place, index in enumerate(used):
        text, weight = strings.text(place)[:200], round(counts[index] * scale)
        # A date may stand for a year in the other table.
        for word in [text[:4]] if kind == "date" else text.split():
            words[word] += weight
        if kind == "text":
            for start in range(0, min(len(text), 40) - 2):
                shapes[text[start : start + 3]] += weight
        else:
            whole = text[:4] if kind == "date" else text.split(".")[0]
            shapes[f"{len(whole)} {whole[:2]} {'.' in text}"] += weight
    return Profile(kind, words, shapes)


def _overlap(left: Counter[str], right: Counter[str]) -> float:
    """The Bhattacharyya coefficient of two frequency tables."""
    shared = sum(sqrt(count * right[key]) for key, count in left.items() if key in right)
    return shared / sqrt(max(left.total() * right.total(), 1))


def _blend(words: Any, shapes: Any) -> Any:
    # Any two texts in one language share shapes, so shapes alone count for little.
    return (2 * words + shapes**2) / 3


def affinity(left: Profile, right: Profile) -> float:
    return _blend(_overlap(left.words, right.words), _overlap(left.shapes, right.shapes))


def _affinities(left: Sequence[Profile], right: Sequence[Profile]) -> Floats:
    """`affinity` of every left profile with every right one."""
    from scipy.sparse import csr_array  # a deduplication does without this slow import

    def overlaps(tables: list[Counter[str]]) -> Floats:
        keys: dict[str, int] = {}
        places = [keys.setdefault(key, len(keys)) for table in tables for key in table]
        counts = [np.fromiter(table.values(), float) for table in tables]
        roots = np.concatenate([np.sqrt(c / max(c.sum(), 1)) for c in counts])
        starts = np.cumsum([0, *map(len, tables)])
        matrix = csr_array((roots, places, starts), (len(tables), len(keys) + 1))
        return (matrix[: len(left)] @ matrix[len(left) :].T).toarray()

    both = [*left, *right]
    return _blend(overlaps([p.words for p in both]), overlaps([p.shapes for p in both]))


def share_found(column: Profile, vocabulary: Set[str]) -> float:
    found = sum(count for word, count in column.words.items() if word in vocabulary)
    return found / max(column.words.total(), 1)


def pair_by_content(left: Mapping[str, Profile], right: Mapping[str, Profile]) -> list[Group]:
    """The likeliest pairs first; then columns that complete one, as a surname does a full name."""
    if not left or not right:
        return []
    tables = (left, right)
    matrix = _affinities(list(left.values()), list(right.values()))
    affinities = dict(zip(product(left, right), matrix.ravel().tolist(), strict=True))
    groups: list[tuple[list[str], list[str]]] = []
    taken: tuple[set[str], set[str]] = (set(), set())
    for a, b in sorted(affinities, key=lambda pair: (-affinities[pair], pair)):
        if affinities[a, b] >= LEAST_AFFINITY and a not in taken[0] and b not in taken[1]:
            groups.append(([a], [b]))
            taken[0].add(a)
            taken[1].add(b)

    def gain(side: int, name: str, group: tuple[list[str], list[str]]) -> float:
        whole = tables[1 - side][group[1 - side][0]]
        first, *others = (tables[side][part] for part in group[side])
        parts = sum(others, first)
        return affinity(parts + tables[side][name], whole) - affinity(parts, whole)

    for side, table in enumerate(tables):
        for name in [name for name in table if name not in taken[side]]:
            closeness = {
                number: affinities[(group[0][0], name) if side else (name, group[1][0])]
                for number, group in enumerate(groups)
                if len(group[1 - side]) == 1 and tables[1 - side][group[1 - side][0]].kind == "text"
            }
            likeliest = sorted(closeness, key=closeness.__getitem__)[-GROUPS_TRIED:]
            gains = [(gain(side, name, groups[number]), number) for number in likeliest]
            if gains and max(gains)[0] > 0.05:
                groups[max(gains)[1]][side].append(name)
    return [
        (tuple(c for c in left if c in a), tuple(c for c in right if c in b)) for a, b in groups
    ]
