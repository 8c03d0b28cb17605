"""Pairing columns of two tables by what they hold."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import sqrt

import numpy as np

from zeroer_pg.engine.columns import Kind, Values

Group = tuple[tuple[str, ...], tuple[str, ...]]

PROFILED_VALUES = 5000
LEAST_AFFINITY = 0.25


@dataclass(frozen=True)
class Profile:
    kind: Kind
    words: Counter[str]  # mean occurrences in a row, times a constant
    shapes: Counter[str]  # coarser: character pairs, or a number's magnitude

    def __add__(self, other: "Profile") -> "Profile":
        return Profile(self.kind, self.words + other.words, self.shapes + other.shapes)


def profile(values: Values, kind: Kind) -> Profile:
    # Values come in hash order, so two columns' samples tend to hold the same values.
    counts = values.counts()[:PROFILED_VALUES]
    words: Counter[str] = Counter()
    shapes: Counter[str] = Counter()
    scale = 1e6 / max(counts.sum(), 1)
    for index in np.flatnonzero(counts):
        text, weight = values.strings.text(int(index))[:200], round(counts[index] * scale)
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


def affinity(left: Profile, right: Profile) -> float:
    # Any two texts in one language share shapes, so shapes alone count for little.
    return (2 * _overlap(left.words, right.words) + _overlap(left.shapes, right.shapes) ** 2) / 3


def share_found(column: Profile, others: Iterable[Profile]) -> float:
    """The share of a column's words that occur in any of the others."""
    vocabulary = {word for other in others for word in other.words}
    found = sum(count for word, count in column.words.items() if word in vocabulary)
    return found / max(column.words.total(), 1)


def pair_by_content(left: Mapping[str, Profile], right: Mapping[str, Profile]) -> list[Group]:
    """The likeliest pairs first; then columns that complete one, as a surname does a full name."""
    tables = (left, right)
    ranked = sorted((-affinity(left[a], right[b]), a, b) for a in left for b in right)
    groups: list[tuple[list[str], list[str]]] = []

    def is_free(side: int, name: str) -> bool:
        return all(name not in group[side] for group in groups)

    def joined(side: int, names: list[str]) -> Profile:
        return sum((tables[side][name] for name in names[1:]), tables[side][names[0]])

    for negated, a, b in ranked:
        if -negated >= LEAST_AFFINITY and is_free(0, a) and is_free(1, b):
            groups.append(([a], [b]))
    for side, table in enumerate(tables):
        for name in table:
            gains = [
                (
                    affinity(joined(side, [*group[side], name]), joined(1 - side, group[1 - side]))
                    - affinity(joined(side, group[side]), joined(1 - side, group[1 - side])),
                    number,
                )
                for number, group in enumerate(groups)
                if is_free(side, name) and len(group[1 - side]) == 1
            ]
            if gains and max(gains)[0] > 0.05:
                groups[max(gains)[1]][side].append(name)
    return [
        (tuple(c for c in left if c in a), tuple(c for c in right if c in b)) for a, b in groups
    ]
