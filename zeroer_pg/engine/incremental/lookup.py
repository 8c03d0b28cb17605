"""The rows that match one which is in no table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.incremental.row_subset import GIVEN, RIVALS, PublishedResult, RowSubset
from zeroer_pg.engine.incremental.stored_model import StoredModel
from zeroer_pg.engine.incremental.stored_rules import rules_of
from zeroer_pg.engine.incremental.token_index import TokenIndex
from zeroer_pg.engine.incremental.unique_names import least_log_odds
from zeroer_pg.engine.model.mixture import sigmoid
from zeroer_pg.engine.problem import Floats, Pairs
from zeroer_pg.engine.runtime import Runtime

NEIGHBOURS = 20


@dataclass(frozen=True)
class Found:
    side: int
    ordinal: int
    log_odds: float


def look_up(stored: StoredModel, result: PublishedResult, threshold: float) -> Iterator[Found]:
    runtime = Runtime(threads=1)
    index = TokenIndex(stored.index, result.shards)
    given = [np.array([GIVEN])] * len(stored.plan.readings)
    near = RowSubset.of(stored, result, given, runtime).neighbours(index, given, NEIGHBOURS)
    if not len(near):
        return
    subset = RowSubset.of_pairs(stored, result, near, runtime).with_rivals(near)
    pairs = subset.without_empty_rows(near)
    pairs = pairs[~rules_of(result, subset.ordinals).forbids(subset.rows(pairs))]
    least = least_log_odds(subset, pairs, GIVEN, result, stored.rows)
    log_odds = _believed(subset, pairs, least)
    likely = sigmoid(log_odds) >= threshold
    pairs, log_odds, least = pairs[likely], log_odds[likely], least[likely]
    if stored.linking and len(pairs):
        # So far the rows that were found had no rivals. Their partners are none: those are the
        # same entity as the given row.
        found = [end[end != GIVEN] for end in (pairs.left, pairs.right)]
        partners = (result.partners(0, found[0]) + result.partners(1, found[1])).distinct()
        rivals = subset.neighbours(index, found, RIVALS)
        rivals = near + rivals[partners.find(rivals) < 0]
        subset = RowSubset.of_pairs(stored, result, rivals, runtime).with_rivals(rivals)
        log_odds = _believed(subset, pairs, least)
    for place in np.flatnonzero(sigmoid(log_odds) >= threshold):
        yield _found(pairs, int(place), float(log_odds[place]))


def _believed(subset: RowSubset, pairs: Pairs, least: Floats) -> Floats:
    log_odds = subset.log_odds(pairs)
    return np.maximum(log_odds - subset.model.unbelieved(log_odds), least)


def _found(pairs: Pairs, place: int, log_odds: float) -> Found:
    if pairs.left[place] == GIVEN:
        return Found(1, int(pairs.right[place]), log_odds)
    return Found(0, int(pairs.left[place]), log_odds)
