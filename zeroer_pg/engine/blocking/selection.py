"""Automatic blocking: which pairs of records are worth comparing."""

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.blocking.search import nearest
from zeroer_pg.engine.problem import EngineError, Pairs, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.runtime import Runtime

NEIGHBOURS = 10
NEIGHBOUR_PAIRS = 1e6  # shared among the records of a large table, down to the fewest for one
FEWEST_NEIGHBOURS = 4
INDEX_VISITS = 8e7  # shared among the records, down to the least for one
LEAST_VISITS = 400
RANDOM_PAIRS = 2000


def neighbouring_pairs(records: Records, neighbours: int | None, runtime: Runtime) -> Pairs:
    """Each record with its nearest neighbours; sorted, and with left < right."""
    grams, words = records.fields[-1].token_sets
    budget = int(max(INDEX_VISITS / records.count, LEAST_VISITS))
    usual = np.clip(NEIGHBOUR_PAIRS / records.count, FEWEST_NEIGHBOURS, NEIGHBOURS)
    searches = [(range(records.count), range(records.count))]
    if records.linking:
        left, right = range(records.left_count), range(records.left_count, records.count)
        searches = [(left, right), (right, left)]
    found = Pairs.none()
    for queries, targets in searches:
        # Most records of a much larger table have no partner, and the smaller may have several.
        share = np.clip(np.sqrt(len(targets) / len(queries)), 0.3, 2)
        count = neighbours or round(usual * share)
        found += nearest(words, grams, queries, targets, min(count, len(targets)), budget, runtime)
    return Pairs.unordered(found.left, found.right).distinct()


def automatic_row_pairs(records: Records, settings: Settings, runtime: Runtime) -> Pairs:
    if records.left_count == 0 or (records.linking and records.count == records.left_count):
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


def random_pairs(records: Records, excluded: Pairs) -> Pairs:
    """Pairs that show what agreement by chance looks like."""
    generator = np.random.default_rng(0)
    if records.linking:
        counts = [records.left_count, records.count - records.left_count]
        # The smaller table draws first, so that swapping the tables draws the same pairs.
        step = 1 if counts[0] <= counts[1] else -1
        left, right = [generator.integers(n, size=RANDOM_PAIRS) for n in counts[::step]][::step]
        right += records.left_count
    else:
        left, right = generator.integers(records.count, size=(2, RANDOM_PAIRS))
    pairs = Pairs.unordered(left, right)[left != right].distinct()
    return pairs[excluded.find(pairs) < 0]
