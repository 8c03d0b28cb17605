"""Plotly figures. They hold no text of the user's, because Plotly reads labels as markup."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from zeroer_pg.report.facts import PROBABILITY_BINS, PairClass, Result

MATCH_COLOUR, NON_MATCH_COLOUR, NEUTRAL_COLOUR = "#1f77b4", "#e08a3c", "#64748b"
SIMILARITY_BINS = 10
LARGEST_SIZE_ALONE = 8

Figure = dict[str, Any]


def probabilities(result: Result) -> Figure:
    half = PROBABILITY_BINS // 2
    sample = [pair.probability for pair in result.non_matches.sample]
    counts, _ = np.histogram(sample, half, (0, 0.5))
    non_matches = np.round(counts * result.non_matches.total / max(len(sample), 1))
    matches = [result.match_histogram.get(number, 0) for number in range(half, 2 * half)]
    edges = np.linspace(0, 1, PROBABILITY_BINS + 1)
    about = "about " if result.non_matches.is_sampled else ""
    return _figure(
        [
            _bars(edges[: half + 1], non_matches, NON_MATCH_COLOUR, about + "%{y:,} non-matches"),
            _bars(edges[half:], matches, MATCH_COLOUR, "%{y:,} matches"),
        ],
        x={"title": {"text": "Probability"}, "range": [0, 1], "dtick": 0.1},
        y=_count_axis("Pairs", max(*non_matches, *matches)),
        barmode="overlay",
    )


def similarities(result: Result, attribute: int) -> Figure | None:
    """Each class as shares of its own pairs. None if no pair has both values."""
    classes = [_present(each, attribute) for each in (result.non_matches, result.matches)]
    both = np.concatenate(classes)
    if not len(both):
        return None
    edges = np.linspace(min(both.min(), 0), max(both.max(), 1), SIMILARITY_BINS + 1)
    traces = [
        _bars(edges, np.histogram(values, edges)[0] / max(len(values), 1), colour, label)
        for values, colour, label in zip(
            classes,
            (NON_MATCH_COLOUR, MATCH_COLOUR),
            ("%{y:.1%} of non-matches", "%{y:.1%} of matches"),
            strict=True,
        )
    ]
    measure = "Lead" if result.attributes[attribute] in result.margins else "Similarity"
    return _figure(
        traces,
        x={"title": {"text": measure}, "range": [edges[0], edges[-1]]},
        y={"tickformat": ".0%", "range": [0, 1.02], "dtick": 0.25},
    )


def missing_share(pairs: PairClass, attribute: int) -> float | None:
    return 1 - len(_present(pairs, attribute)) / len(pairs.sample) if pairs.sample else None


def entity_sizes(result: Result) -> Figure:
    counts: Counter[str] = Counter()
    for size in range(1, min(max(result.entity_sizes), LARGEST_SIZE_ALONE) + 1):
        counts[str(size)] = 0
    for size, entities in sorted(result.entity_sizes.items()):
        top = 1 << (size - 1).bit_length()
        counts[str(size) if size <= LARGEST_SIZE_ALONE else f"{top // 2 + 1}–{top}"] += entities
    bars = {
        "type": "bar",
        "x": list(counts),
        "y": list(counts.values()),
        "marker": {"color": NEUTRAL_COLOUR},
        "hovertemplate": "%{y:,} entities of size %{x}<extra></extra>",
    }
    return _figure(
        [bars],
        x={"title": {"text": "Records in the entity"}, "type": "category"},
        y=_count_axis("Entities", max(counts.values())),
    )


def _present(pairs: PairClass, attribute: int) -> np.ndarray:
    values = np.array([pair.similarities[attribute] for pair in pairs.sample], float)
    return values[np.isfinite(values)]


def _bars(edges: np.ndarray, heights: Any, colour: str, label: str) -> dict[str, Any]:
    return {
        "type": "bar",
        "x": ((edges[:-1] + edges[1:]) / 2).round(4).tolist(),
        "y": np.round(heights, 5).tolist(),
        "customdata": [f"{a:.2f} to {b:.2f}" for a, b in pairwise(edges)],
        "marker": {"color": colour},
        "hovertemplate": "%{customdata}: " + label + "<extra></extra>",
    }


def _count_axis(title: str, largest: float) -> dict[str, Any]:
    return {
        "title": {"text": f"{title}, log scale"},
        "type": "log",
        "range": [-0.3, float(np.log10(max(largest, 10))) + 0.2],  # a count of 1 still shows
        "dtick": 1,
        "tickformat": "~s",
    }


def _figure(traces: list[dict[str, Any]], x: dict, y: dict, barmode: str = "group") -> Figure:
    axis = {"fixedrange": True, "automargin": True, "zeroline": False, "gridcolor": "#e8ecf1"}
    return {
        "data": traces,
        "layout": {
            "xaxis": axis | x,
            "yaxis": axis | y,
            "barmode": barmode,
            "bargap": 0.12,
            "showlegend": False,
            "margin": {"l": 44, "r": 12, "t": 8, "b": 40},
            "font": {"family": "system-ui, sans-serif", "size": 11, "color": "#475569"},
        },
    }
