"""Automatic blocking: which pairs of records are worth comparing."""

from functools import partial

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups, runs
from zeroer_pg.engine.arrays.tokens import TokenSets
from zeroer_pg.engine.blocking.equal_values import nearly_equal
from zeroer_pg.engine.blocking.search import nearest
from zeroer_pg.engine.problem import EngineError, Ints, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

NEIGHBOURS = 10
NEIGHBOUR_PAIRS = 1e6  # shared among the records of a large table, down to the fewest for one
FEWEST_NEIGHBOURS = 4
INDEX_VISITS = 8e7  # shared among the records, down to the least for one
LEAST_VISITS = 400


def neighbouring_pairs(records: Records, neighbours: int | None, runtime: Runtime) -> Pairs:
    """Each record with its nearest neighbours; sorted, and with left < right."""
    grams, words = records.fields[-1].token_sets
    budget = int(max(INDEX_VISITS / records.count_in_all, LEAST_VISITS))
    usual = np.clip(NEIGHBOUR_PAIRS / records.count_in_all, FEWEST_NEIGHBOURS, NEIGHBOURS)
    searches = [(range(records.count), range(records.count))]
    if records.linking:
        left, right = range(records.left_count), range(records.left_count, records.count)
        searches = [(left, right), (right, left)]
    found, search = [], partial(nearest, words, grams, records=records.count_in_all)
    for queries, targets in searches if all(records.counts()) else []:
        # Most records of a much larger table have no partner, and the smaller may have several.
        share = np.clip(np.sqrt(len(targets) / len(queries)), 0.3, 2)
        count = neighbours or round(usual * share)
        count = min(count, len(targets))
        if records.is_stacked:
            # Look-alikes from a record's own source would crowd its partners out.
            found.append(search(queries, targets, count, budget, runtime, sources=records.sources))
            count = count // 2 + 1
        found.append(search(queries, targets, count, budget, runtime))
    found.append(nearly_equal(records, runtime))
    keys = np.empty(sum(map(len, found)), np.int64)
    end = len(keys)
    while found:  # each part is freed as soon as it is copied
        part = found.pop()
        keys[end - len(part) : end], end = (
            Pairs.unordered(part.left, part.right).keys(),
            end - len(part),
        )
    return Pairs.from_distinct(keys)


def neighbours_among(records: Records, chosen: Ints, runtime: Runtime) -> Pairs:
    """Each of some records of a deduplication with its nearest ones among them."""
    if not len(chosen):
        return Pairs.none()
    grams, words = (_of(sets, chosen) for sets in records.fields[-1].token_sets)
    every, count = range(len(chosen)), min(FEWEST_NEIGHBOURS, len(chosen))
    found = nearest(words, grams, every, every, count, LEAST_VISITS, runtime, records.count_in_all)
    return Pairs(chosen[found.left], chosen[found.right])


def _of(sets: TokenSets, chosen: Ints) -> TokenSets:
    lengths = sets.offsets[chosen + 1] - sets.offsets[chosen]
    owners, places = runs(lengths)
    tokens = sets.tokens[sets.offsets[chosen][owners] + places]
    return TokenSets(tokens, np.append(0, np.cumsum(lengths)), sets.squared_norms[chosen])


def automatic_row_pairs(records: Records, settings: Settings, runtime: Runtime) -> Pairs:
    if not all(records.counts()):
        return Pairs.none()
    pairs = neighbouring_pairs(records, settings.neighbours, runtime)
    copies = Groups(np.concatenate(records.of_rows), records.count)
    if not records.linking:
        repeated = np.flatnonzero(copies.sizes > 1)
        pairs += Pairs(repeated, repeated)
    rows, _ = copies.products(
        pairs, np.maximum(copies.sizes[pairs.left], copies.sizes[pairs.right]) + 100
    )
    rows = Pairs.unordered(rows.left, rows.right)[rows.left != rows.right].distinct()
    return Pairs(rows.left, rows.right - len(records.of_rows[0]) * records.linking)


def check_limit(count: int, settings: Settings) -> None:
    if count > settings.max_candidates:
        raise EngineError(
            f"automatic blocking gives {count} candidate pairs, more than max_candidates "
            f"({settings.max_candidates})",
            "Lower the option neighbours, or raise max_candidates.",
            "54000",
        )
