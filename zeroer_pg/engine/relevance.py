"""Attributes that have nothing to do with the entity: notes, flags, balances, visit dates.

They are not harmless. True matches disagree in them, and so look like strangers who share an
address. They are found without labels: rows that share a rare value in one attribute, its anchors,
agree in the other attributes of the entity far above chance, and in these only by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from zeroer_pg.engine.anchors import find_anchors, first_words
from zeroer_pg.engine.column_names import mentions
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.resolution import Attribute
from zeroer_pg.engine.runtime import Runtime
from zeroer_pg.engine.similarity import cosine
from zeroer_pg.engine.source import Source

MOST_ANCHORS, FEWEST_ANCHORS = 400, 10
ANCHORS_IN_ALL = 20_000  # shared among the attributes of a wide table
# Lift is the share of the way from chance to equality; significance is in standard errors.
CLEAR_LIFT, CLEAR_SIGNIFICANCE = 0.25, 6
SOME_LIFT, SOME_SIGNIFICANCE = 0.08, 3.5
OWN_LIFT = 0.5
NEAR = 0.1  # of the distinct numbers or dates
LONGEST_NAME = 5  # words
FEWEST_NAMES = 20
REMARKS = "notes?|comments?|remarks?|memo"
BIRTH = r"\w*birth\w*|born|dob"


@dataclass(frozen=True)
class Echo:
    """How one attribute agrees on the anchors of each attribute."""

    pairs: Ints  # that have both values
    lift: Floats
    significance: Floats


def unrelated_attributes(
    attributes: Sequence[Attribute], sources: Sequence[Source], runtime: Runtime
) -> list[Attribute]:
    if len(attributes) < 2:
        return []
    ends = [[a.left_columns[0], a.right_columns[0]][: len(sources)] for a in attributes]
    compared = [list(columns) for columns in zip(*ends, strict=True)]
    most = min(MOST_ANCHORS, max(ANCHORS_IN_ALL // len(attributes), 50))

    def anchors_of(_: None, columns: list[str]) -> Pairs:
        return find_anchors(sources, columns, compared, most)

    anchors = list(runtime.map_locally(anchors_of, None, ends))
    echoes = list(runtime.map_locally(partial(_echo, sources), anchors, ends))

    # Rows are the attributes that echo, and columns those that anchor.
    judged = np.array([echo.pairs >= FEWEST_ANCHORS for echo in echoes])
    np.fill_diagonal(judged, False)
    lift, significance = np.array([[e.lift, e.significance] for e in echoes]).transpose(1, 0, 2)
    clear = (lift > CLEAR_LIFT) & (significance > CLEAR_SIGNIFICANCE)
    trusted = (judged & clear).any(axis=0)
    if not trusted.any():
        # One text may be all there is to an entity. Then its anchors share far more than a word.
        worded = [_words(a, sources[0]) > 2 and not mentions(a.name, REMARKS) for a in attributes]
        trusted = np.diagonal(clear & (lift > OWN_LIFT)) & worded
    echoing = judged & (lift > SOME_LIFT) & (significance > SOME_SIGNIFICANCE)
    # The sizes of one shirt differ more often than chance would have it.
    echoing |= judged & (significance < -SOME_SIGNIFICANCE)
    related = trusted | echoing[:, trusted].any(axis=1)
    refuted = judged[:, trusted].any(axis=1) & ~related
    if trusted.any():
        return [a for a in compress(attributes, refuted) if not _may_identify(a, sources[0])]
    # With nothing to judge by, as in a table of one name and a note, the column's name decides.
    remarks = [a for a in attributes if mentions(a.name, REMARKS)]
    return remarks if len(remarks) < len(attributes) else []


def _words(attribute: Attribute, left: Source) -> float:
    """In a typical value."""
    sample = left.raw[attribute.left_columns[0]].sample
    return float(np.median([len(text.split()) for text in sample] or [0]))


def _may_identify(attribute: Attribute, left: Source) -> bool:
    """In a table without duplicates the anchors are households or chains, whose names differ."""
    column = attribute.left_columns[0]
    if attribute.kind == "coordinates" or mentions(attribute.name, f"{BIRTH}|\\w*name|title"):
        return True
    return (
        attribute.kind == "text"
        and not mentions(column, f"id|by|{REMARKS}")
        and len(left.raw[column].sample) >= FEWEST_NAMES
        and _words(attribute, left) <= LONGEST_NAME
    )


def _echo(sources: Sequence[Source], anchors: Sequence[Pairs], columns: Sequence[str]) -> Echo:
    left, right = sources[0].values[columns[0]], sources[-1].values[columns[-1]]
    codes = [Pairs(left.codes[rows.left], right.codes[rows.right]) for rows in anchors]
    codes = [pairs[(pairs.left >= 0) & (pairs.right >= 0)] for pairs in codes]
    sizes = np.array([len(pairs) for pairs in codes])
    groups = np.repeat(np.arange(len(codes)), sizes)
    ones = np.concatenate([pairs.left for pairs in codes])
    others = np.concatenate([pairs.right for pairs in codes])
    # Chance is what the same values give with other partners.
    strangers = np.concatenate([np.roll(pairs.right, len(pairs) // 2) for pairs in codes])

    used, places = np.unique(ones, return_inverse=True)
    other_used, other_places = np.unique(np.append(others, strangers), return_inverse=True)
    places, other_places = np.tile(places, 2), other_places + len(used)
    if sources[0].readings[columns[0]].kind in ("number", "date", "point"):
        numbers = np.append(left.numbers[used, 0], right.numbers[other_used, 0])
        distinct, ranks = np.unique(numbers, return_inverse=True)
        apart = np.abs(ranks[places] - ranks[other_places]) / max(len(distinct), 1)
        similarities: Floats = np.maximum(1 - apart / NEAR, 0)
    else:
        words = first_words([left, right], [used, other_used])
        similarities = cosine(words, places, other_places)
    observed, chance = np.split(similarities, 2)

    def mean(values: Floats) -> Floats:
        return np.bincount(groups, values, len(sizes)) / np.maximum(sizes, 1)

    excess = mean(observed - chance)
    variance = mean((observed - chance) ** 2) - excess**2
    error = np.sqrt((variance + 0.01) / np.maximum(sizes, 1))
    return Echo(sizes, excess / np.maximum(1 - mean(chance), 0.05), excess / error)
