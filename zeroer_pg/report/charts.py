"""The report's bar charts, as heights and positions from 0 to 1 that the template draws."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from zeroer_pg.report.facts import PROBABILITY_BINS, PairClass, Result

SIMILARITY_BINS = 10
LARGEST_SIZE_ALONE = 8
BELOW_ONE, ABOVE_LARGEST = 0.3, 0.2  # powers of ten; with the first, a count of 1 still shows
MATCH, NON_MATCH, NEUTRAL = "for", "against", "neutral"  # classes in page.css

Ticks = list[tuple[float, str]]


class Bar(NamedTuple):
    kind: str
    value: float
    height: float
    tip: str


@dataclass(frozen=True)
class Chart:
    bins: Sequence[Sequence[Bar]]
    x_title: str
    x_ticks: Ticks
    y_title: str
    y_ticks: Ticks


class _LogScale:
    def __init__(self, largest: float) -> None:
        self._top = math.log10(max(largest, 10)) + ABOVE_LARGEST

    def height(self, count: float) -> float:
        return (math.log10(count) + BELOW_ONE) / (self._top + BELOW_ONE) if count else 0

    def ticks(self) -> Ticks:
        return [
            (self.height(10**power), f"{10 ** (power % 3)}{' kMGT'[power // 3]}".strip())
            for power in range(int(self._top) + 1)
        ]


def probabilities(result: Result) -> Chart:
    sample = [pair.probability for pair in result.non_matches.sample]
    edges, threshold = np.arange(PROBABILITY_BINS + 1) / PROBABILITY_BINS, result.run.threshold
    sampled, _ = np.histogram(np.nextafter(sample, 0), edges)  # a pair at the threshold is below it
    others = [round(count * result.non_matches.total / max(len(sample), 1)) for count in sampled]
    matches = [result.match_histogram.get(number, 0) for number in range(PROBABILITY_BINS)]
    about = "about " if result.non_matches.is_sampled else ""
    scale = _LogScale(max(others + matches))

    def bar(kind: str, count: int, words: str) -> Bar:
        return Bar(kind, count, scale.height(count), words)

    bins = [
        [bar(NON_MATCH, below, f"{span}: {about}{below:,} non-matches")] * bool(start < threshold)
        + [bar(MATCH, above, f"{span}: {above:,} matches")] * bool(end > threshold)
        for below, above, span, start, end in zip(
            others, matches, _spans(edges), edges[:-1], edges[1:], strict=True
        )
    ]
    x_ticks = [(tenth / 10, f"{tenth / 10:g}") for tenth in range(11)]
    return Chart(bins, "Probability", x_ticks, "Pairs, log scale", scale.ticks())


def similarities(result: Result, attribute: int) -> Chart | None:
    """Each class as shares of its own pairs. None if no pair has both values."""
    classes = [_present(each, attribute) for each in (result.non_matches, result.matches)]
    both = np.concatenate(classes)
    if not len(both):
        return None
    edges = np.linspace(min(both.min(), 0), max(both.max(), 1), SIMILARITY_BINS + 1)
    shares = [np.histogram(values, edges)[0] / max(len(values), 1) for values in classes]
    bins = [
        [
            Bar(NON_MATCH, other, other, f"{span}: {other:.1%} of non-matches"),
            Bar(MATCH, match, match, f"{span}: {match:.1%} of matches"),
        ]
        for span, other, match in zip(_spans(edges), *shares, strict=True)
    ]
    measure = "Lead" if result.attributes[attribute] in result.margins else "Similarity"
    x_ticks = [
        (place / SIMILARITY_BINS, f"{round(edges[place], 1) + 0:g}")
        for place in range(0, len(edges), 2)
    ]
    return Chart(bins, measure, x_ticks, "", [(part / 4, f"{part / 4:.0%}") for part in range(5)])


def missing_share(pairs: PairClass, attribute: int) -> float | None:
    return 1 - len(_present(pairs, attribute)) / len(pairs.sample) if pairs.sample else None


def entity_sizes(result: Result) -> Chart:
    counts: Counter[str] = Counter()
    for size in range(1, min(max(result.entity_sizes), LARGEST_SIZE_ALONE) + 1):
        counts[str(size)] = 0
    for size, entities in sorted(result.entity_sizes.items()):
        top = 1 << (size - 1).bit_length()
        counts[str(size) if size <= LARGEST_SIZE_ALONE else f"{top // 2 + 1}–{top}"] += entities
    scale = _LogScale(max(counts.values()))
    bins = [
        [Bar(NEUTRAL, count, scale.height(count), f"{count:,} of size {size}")]
        for size, count in counts.items()
    ]
    x_ticks = [((place + 0.5) / len(counts), size) for place, size in enumerate(counts)]
    return Chart(bins, "Records in the entity", x_ticks, "Entities, log scale", scale.ticks())


def _present(pairs: PairClass, attribute: int) -> np.ndarray:
    values = np.array([pair.similarities[attribute] for pair in pairs.sample], float)
    return values[np.isfinite(values)]


def _spans(edges: np.ndarray) -> list[str]:
    return [f"{low:.2f} to {high:.2f}" for low, high in pairwise(edges)]
