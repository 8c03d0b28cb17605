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

from zeroer_pg.engine.arrays.similarity import cosine
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.reading.language.column_names import mentions, simplified
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.relevance.anchors import Anchors, find_anchors, first_words
from zeroer_pg.engine.reading.relevance.bookkeeping import OF_THE_THING
from zeroer_pg.engine.resolution import Attribute
from zeroer_pg.engine.runtime import Runtime

MOST_ANCHORS, FEWEST_ANCHORS = 400, 10
ANCHORS_IN_ALL = 20_000  # shared among the attributes of a wide table
# Lift is the share of the way from chance to equality; significance is in standard errors.
CLEAR_LIFT, CLEAR_SIGNIFICANCE = 0.25, 6
SOME_LIFT = 0.08
STRONG_LIFT = 0.5
LEAST_ANCHORED = 0.1  # of the rows, where a single text is all the evidence
NEAR = 0.1  # of the distinct numbers or dates
LONGEST_NAME = 5  # words
FEWEST_NAMES = 20
SHORT_TEXTS_KEPT = 2
REMARKS, IDENTITY = hint("remark"), hint("identity")


@dataclass(frozen=True)
class Echo:
    """How one attribute agrees on the anchors of each attribute."""

    pairs: Ints  # that have both values
    lift: Floats
    error: Floats  # the standard error of the lift


def unrelated_attributes(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], runtime: Runtime
) -> list[Attribute]:
    if len(attributes) < 2:
        return []
    ends = [[a.left_columns[0], a.right_columns[0]][: len(tables)] for a in attributes]
    order = [table.row_hashes(end[side] for end in ends) for side, table in enumerate(tables)]
    most = min(MOST_ANCHORS, max(ANCHORS_IN_ALL // len(attributes), 50))

    def anchors_of(_: None, columns: list[str]) -> Pairs:
        return find_anchors(tables, columns, order, most)

    anchors = Anchors.of(list(runtime.map(anchors_of, None, ends)))
    echoes = list(runtime.map(partial(echo_of, tables), anchors, ends))

    # Rows are the attributes that echo, and columns those that anchor.
    judged = np.array([echo.pairs >= FEWEST_ANCHORS for echo in echoes])
    np.fill_diagonal(judged, False)
    lift, error = np.array([[e.lift, e.error] for e in echoes]).transpose(1, 0, 2)
    significance = lift / error
    clear = (lift > CLEAR_LIFT) & (significance > CLEAR_SIGNIFICANCE)
    trusted = (judged & clear).any(axis=0)
    # Where attributes echo each other only faintly, the anchors are look-alikes and prove nothing.
    proving = (judged & clear & (lift > STRONG_LIFT)).any(axis=0)
    if subjects := _subjects(attributes):
        # Rows that differ in their name or title are a household or an album, and no duplicates.
        proving &= clear[subjects].any(axis=0)
    if not proving.any() and (subjects or not (significance[judged] > _luck(judged.sum())).any()):
        # One text may be all there is to an entity. Then its anchors share far more than a word.
        worded = [_words(a, tables[0]) > 3 and not mentions(a.name, REMARKS) for a in attributes]
        worded = [is_worded or at in subjects for at, is_worded in enumerate(worded)]
        enough = min(most, LEAST_ANCHORED * min(table.size for table in tables))
        many = np.bincount(anchors.attributes, minlength=len(attributes)) >= enough
        proving = np.diagonal(clear & (lift > STRONG_LIFT)) & worded & many
        trusted |= proving
    luck = _luck(judged[:, trusted].sum())
    echoing = judged & (lift > SOME_LIFT) & (significance > luck)
    # The sizes of one shirt differ more often than chance would have it.
    echoing |= judged & (significance < -luck)
    related = trusted | echoing[:, trusted].any(axis=1)
    # A few anchors can neither show an echo nor rule one out.
    silent = judged & (lift + error < STRONG_LIFT)
    loud = judged & (lift > STRONG_LIFT) & (significance > luck - 1)
    refuted = silent[:, proving].any(axis=1) & ~loud[:, proving].any(axis=1) & ~related
    if trusted.any():
        doubtful = [a for a in compress(attributes, refuted) if a.role is None]
        kept = _may_identify(doubtful, tables[0], bool(subjects))
        return [attribute for attribute in doubtful if attribute not in kept]
    # With nothing to judge by, as in a table of one name and a note, the column's name decides.
    remarks = [a for a in attributes if mentions(a.name, REMARKS) and a.role is None]
    return remarks if len(remarks) < len(attributes) else []


def _subjects(attributes: Sequence[Attribute]) -> list[int]:
    """The places of those that name the entity. A company does so only where no person does."""
    for roles in (("given_name", "full_name", "title"), ("company",)):
        if places := [at for at, attribute in enumerate(attributes) if attribute.role in roles]:
            return places
    return [at for at, attribute in enumerate(attributes) if simplified(attribute.name) == "name"]


def _luck(comparisons: int) -> float:
    """The more comparisons there are, the further the luckiest one strays."""
    return float(1 + np.sqrt(2 * np.log(max(comparisons, 20))))


def _words(attribute: Attribute, left: ParsedTable) -> float:
    """In a typical value."""
    sample = left.raw[attribute.left_columns[0]].sample
    return float(np.median([len(text.split()) for text in sample] or [0]))


def _may_identify(
    attributes: Sequence[Attribute], left: ParsedTable, named: bool
) -> list[Attribute]:
    """In a table without duplicates the anchors are households or chains, whose names differ.

    `named` says that another attribute is known to name the entity, so a code need not.
    """

    def identifies(a: Attribute) -> bool:
        is_year = left.samples[a.left_columns[0]].holds_years
        return is_year or a.kind == "coordinates" or mentions(a.name, IDENTITY)

    def is_short_text(a: Attribute) -> bool:
        column = a.left_columns[0]
        return (
            a.kind == "text"
            and not mentions(a.name, f"id|by|{REMARKS}|{IDENTITY}")
            and len(left.raw[column].sample) >= FEWEST_NAMES
            and _words(a, left) <= LONGEST_NAME
            and (
                not named or mentions(a.name, OF_THE_THING) or not left.samples[column].holds_codes
            )
        )

    # A few are enough to tell look-alikes apart, and tables begin with what identifies a row.
    short_texts = list(filter(is_short_text, attributes))[:SHORT_TEXTS_KEPT]
    return [*filter(identifies, attributes), *short_texts]


def echo_of(tables: Sequence[ParsedTable], anchors: Anchors, columns: Sequence[str]) -> Echo:
    left, right = tables[0].values[columns[0]], tables[-1].values[columns[-1]]
    ones, others = left.codes[anchors.rows.left], right.codes[anchors.rows.right]
    known = (ones >= 0) & (others >= 0)
    ones, others, groups = ones[known], others[known], anchors.attributes[known]
    sizes = np.bincount(groups, minlength=anchors.attribute_count)
    # Chance is what the same values give with other partners.
    starts, lengths = (np.cumsum(sizes) - sizes)[groups], sizes[groups]
    strangers = others[starts + (np.arange(len(groups)) - starts + lengths // 2) % lengths]

    used, places = _distinct(ones)
    other_used, other_places = _distinct(np.append(others, strangers))
    places, other_places = np.tile(places, 2), other_places + len(used)
    if tables[0].readings[columns[0]].kind in ("number", "date", "point"):
        numbers = np.append(left.numbers[used, 0], right.numbers[other_used, 0])
        distinct, ranks = np.unique(numbers, return_inverse=True)
        apart = np.abs(ranks[places] - ranks[other_places]) / max(len(distinct), 1)
        similarities: Floats = np.maximum(1 - apart / NEAR, 0)
    else:
        words = first_words([left, right], [used, other_used])
        similarities = cosine(words, places.astype(np.int32), other_places.astype(np.int32))
    observed, chance = np.split(similarities, 2)

    def mean(values: Floats) -> Floats:
        return np.bincount(groups, values, len(sizes)) / np.maximum(sizes, 1)

    excess = mean(observed - chance)
    variance = mean((observed - chance) ** 2) - excess**2
    error = np.sqrt((variance + 0.01) / np.maximum(sizes, 1))
    room = np.maximum(1 - mean(chance), 0.05)
    return Echo(sizes, excess / room, error / room)


def _distinct(codes: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse. A wide table has too many anchors to sort so often."""
    is_used = np.zeros(codes.max(initial=0) + 1, bool)
    is_used[codes] = True
    used = np.flatnonzero(is_used)
    places = np.empty(len(is_used), np.int64)
    places[used] = np.arange(len(used))
    return used, places[codes]
