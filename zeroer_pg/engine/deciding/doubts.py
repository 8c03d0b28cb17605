"""Warnings of matches that may have been missed, and that no probability would show."""

import numpy as np

from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.deciding.assessing import MUCH_DOUBT, SOME_DOUBT
from zeroer_pg.engine.deciding.entities import Decision
from zeroer_pg.engine.model.fitted_model import Model
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.status import MOST_CERTAIN


def doubts_of(near: Neighbourhood, model: Model, decision: Decision) -> list[str]:
    return [*_of_sources(model, decision), *_of_copies(decision), *_of_subjects(near, decision)]


def _of_sources(model: Model, decision: Decision) -> list[str]:
    """A warning where taking the sources for clean parts more records than it leaves matched."""
    if not model.sources.own_log_odds.any():
        return []
    pairs, is_match = decision.own.pairs, decision.log_odds > 0
    parted = ~is_match & (decision.own.log_odds > model.sources.log_odds(pairs))
    parted &= model.sources.within(pairs)
    count, matched = _count_records(pairs[parted]), _count_records(decision.matches())
    if count <= matched:
        return []
    return [
        f"{count:,} records resemble another of their own source, and were taken for variants of "
        'it. If they are duplicates, give the option {"source": null}.'
    ]


def _of_copies(decision: Decision) -> list[str]:
    """A record that stands for several rows is paired with itself."""
    pairs, is_match = decision.own.pairs, decision.log_odds > 0
    is_free = ~is_match & (decision.log_odds > -MOST_CERTAIN)
    count = np.count_nonzero(is_free & (pairs.left == pairs.right))
    if count <= SOME_DOUBT * is_match.sum():
        return []
    return [
        f"{count:,} sets of rows are equal in all that was compared, but their values are too "
        "common to make a match. If they are duplicates, join the columns into one in a view, and "
        'name that in the option "same_if_equal".'
    ]


def _of_subjects(near: Neighbourhood, decision: Decision) -> list[str]:
    if near.agreement.subject is None:
        return []
    subject, matches = near.records.fields[near.agreement.subject], decision.matches()
    is_lost = subject.codes < 0
    is_lost[matches.left] = is_lost[matches.right] = False
    if is_lost.sum() <= MUCH_DOUBT * (_count_records(matches) + is_lost.sum()):
        return []
    return [
        f'{is_lost.sum():,} records have no "{subject.attribute.name}" and no match. Little else '
        "tells what they are, so their matches may have been missed."
    ]


def _count_records(pairs: Pairs) -> int:
    return len(np.union1d(pairs.left, pairs.right))
