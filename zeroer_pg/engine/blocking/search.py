"""Each record's most similar records, through an inverted index of its tokens."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch, step
from zeroer_pg.engine.arrays.tokens import Tokens, TokenSets, holder_counts
from zeroer_pg.engine.problem import EngineError, Flags, Floats, Ints, Pairs
from zeroer_pg.engine.runtime import Runtime, spans

QUERIES_PER_BATCH = 8192
AHEAD = 48  # tokens, whose places in the index are fetched meanwhile


@dataclass(frozen=True)
class Search:
    """Word and n-gram sets of all records, and who has each token among the records searched."""

    words: TokenSets
    grams: TokenSets
    starts: Ints  # token t is held by holders[starts[t] : starts[t + 1]]
    holders: Ints
    costs: Ints  # by weight, about how many holders a token has; -1: not worth following
    inverse_norms: Floats
    count: int
    budget: int


def nearest(
    words: TokenSets,
    grams: TokenSets,
    queries: range,
    targets: range,
    count: int,
    budget: int,
    runtime: Runtime,
    records: int | None = None,
) -> Pairs:
    """Up to `count` targets for each query, by the TF-IDF cosine over words and n-grams.

    A query follows its rarest tokens first and stops after `budget` index entries, which bounds
    its cost however large the table is. `records` is how many the tokens' weights were counted
    in, if the sets are of only some.
    """
    slots = max(int(sets.tokens.max(initial=0)) >> 8 for sets in (words, grams)) + 1
    starts = np.zeros(slots + 2, np.uint32)
    records = records or len(words.squared_norms)
    holding = holder_counts(records)
    costs = np.ceil(holding * len(targets) / records).astype(np.int64)
    costs[(costs > budget) | (holding < 1.4)] = -1
    for sets in (words, grams):
        _tally(sets.tokens, sets.offsets, targets.start, targets.stop, costs, starts)
    starts[starts > 2 * budget] = 0
    indexed = starts[2:] > 0
    if starts.sum(dtype=np.int64) >= 1 << 32:
        raise EngineError(
            "the tables hold more text than one index can take",
            "Compare fewer columns, or split the tables into several tasks.",
            "54000",
        )
    np.cumsum(starts, out=starts)
    holders = np.empty(starts[-1], np.int32)
    for sets in (words, grams):
        _fill(
            sets.tokens, sets.offsets, targets.start, targets.stop, costs, indexed, starts, holders
        )
    inverse_norms = 1 / np.sqrt(np.maximum(words.squared_norms + grams.squared_norms, 1))
    search = Search(words, grams, starts, holders, costs, inverse_norms, count, budget)
    batches = [queries[span] for span in spans(len(queries), QUERIES_PER_BATCH)]
    found = np.concatenate([np.empty((0, count), np.int32), *runtime.map(_search, search, batches)])
    asking = np.repeat(np.arange(queries.start, queries.stop, dtype=np.int32), count)
    return Pairs(asking, found.ravel())[found.ravel() >= 0]


def _search(search: Search, queries: range) -> Ints:
    found = np.full((len(queries), search.count), -1, np.int32)
    _top(
        (search.words.tokens, search.words.offsets),
        (search.grams.tokens, search.grams.offsets),
        search.starts,
        search.holders,
        search.costs,
        search.inverse_norms,
        queries.start,
        search.budget,
        found,
    )
    return found


@step
def _slot(tokens: Tokens, position: int, costs: Ints) -> int:
    """0 for a token that is not worth following, which spares both a branch and a cache miss."""
    token = tokens[np.uint64(min(position, len(tokens) - 1))]
    return (token >> 8) * (costs[token & 255] >= 0)


@kernel
def _tally(tokens: Tokens, offsets: Ints, first: int, stop: int, costs: Ints, starts: Ints) -> None:
    for position in range(offsets[first], offsets[stop]):
        prefetch(starts, _slot(tokens, position + AHEAD, costs))
        starts[_slot(tokens, position, costs) + 2] += costs[tokens[position] & 255] >= 0


@kernel
def _fill(
    tokens: Tokens,
    offsets: Ints,
    first: int,
    stop: int,
    costs: Ints,
    indexed: Flags,
    starts: Ints,
    holders: Ints,
) -> None:
    for record in range(first, stop):
        for position in range(offsets[record], offsets[record + 1]):
            far = _slot(tokens, position + AHEAD, costs)
            near = _slot(tokens, position + AHEAD // 2, costs)
            prefetch(starts, far + 1)
            prefetch(indexed, far)
            prefetch(holders, starts[near + 1])
            slot = tokens[position] >> 8
            if costs[tokens[position] & 255] >= 0 and indexed[slot]:
                holders[starts[slot + 1]] = record
                starts[slot + 1] += 1


@kernel
def _top(
    words: tuple,
    grams: tuple,
    starts: Ints,
    holders: Ints,
    costs: Ints,
    inverse_norms: Floats,
    first: int,
    budget: int,
    found: Ints,
) -> None:
    # The records that a query reaches are summed in a hash table, which fits the processor's cache.
    size = 1
    while size < min(16 * budget, len(inverse_norms)):
        size *= 2
    table = (np.zeros(size, np.uint32), np.zeros(size, np.float32), np.empty(size + 1, np.uint32))
    best, cost = np.empty(found.shape[1], np.float32), np.empty(256, np.int64)
    tokens, lists = np.empty(0, np.uint32), np.empty((0, 3), np.uint32)
    for row in range(found.shape[0]):
        query = first + row
        count = words[1][query + 1] - words[1][query] + grams[1][query + 1] - grams[1][query]
        if len(tokens) <= count:
            tokens, lists = np.empty(2 * count + 1, np.uint32), np.empty((2 * count, 3), np.uint32)
        count = _add_useful(
            grams, query, costs, tokens, _add_useful(words, query, costs, tokens, 0)
        )
        count = _keep_rarest(tokens, count, costs, cost, budget)
        # All lists are located before any is read, so that their cache misses overlap.
        for i in range(count):
            slot, weight = tokens[i] >> 8, tokens[i] & 255
            lists[i, 0], lists[i, 1], lists[i, 2] = starts[slot], starts[slot + 1], weight * weight
            prefetch(holders, lists[i, 0])
            prefetch(holders, lists[i, 1])
        reached = _follow(lists, count, holders, inverse_norms, budget, table)
        _take_best(table, reached, inverse_norms, query, best, found[row])


@step
def _add_useful(sets: tuple, query: int, costs: Ints, useful: Tokens, count: int) -> int:
    tokens, offsets = sets
    for position in range(np.uint64(offsets[query]), np.uint64(offsets[query + 1])):
        useful[np.uint64(count)] = tokens[position]
        count += costs[tokens[position] & 255] >= 0
    return count


@step
def _keep_rarest(tokens: Tokens, count: int, costs: Ints, cost: Ints, budget: int) -> int:
    """Moves those that the budget allows to the front."""
    for weight in range(256):
        cost[weight] = 0
    lightest = 0
    for i in range(count):
        cost[tokens[i] & 255] += costs[tokens[i] & 255]
        lightest = max(lightest, (tokens[i] & 255) + 1)
    spare, kept = budget, 0
    while lightest > 0 and cost[lightest - 1] <= spare:
        lightest -= 1
        spare -= cost[lightest]
    for i in range(count):
        weight = tokens[i] & 255
        squeezed_in = (weight == lightest - 1) & (costs[weight] <= spare)
        spare -= costs[weight] * squeezed_in
        tokens[kept] = tokens[i]
        kept += (weight >= lightest) | squeezed_in
    return kept


@step
def _follow(
    lists: Ints, count: int, holders: Ints, inverse_norms: Floats, budget: int, table: tuple
) -> int:
    """Adds each list's gain to the totals of its holders, and returns how many there are."""
    records, totals, touched = table
    reached, mask = 0, np.uint64(len(totals) - 1)
    for i in range(count):
        if reached > 2 * budget:
            break
        gain = np.float32(lists[i, 2])
        for position in range(np.uint64(lists[i, 0]), np.uint64(lists[i, 1])):
            holder = np.uint32(holders[position])
            prefetch(inverse_norms, holder)
            slot = holder & mask
            while (totals[slot] != 0) & (records[slot] != holder):
                slot = (slot + np.uint64(1)) & mask
            records[slot], touched[np.uint64(reached)] = holder, slot
            reached += totals[slot] == 0
            totals[slot] += gain
    return reached


@step
def _take_best(
    table: tuple, reached: int, inverse_norms: Floats, query: int, best: Floats, found: Ints
) -> None:
    """Leaves the table empty."""
    records, totals, touched = table
    for place in range(len(best)):
        best[place] = 0
    for i in range(reached):
        holder = records[touched[i]]
        score, totals[touched[i]] = totals[touched[i]] * inverse_norms[holder], 0
        if score > best[-1] and holder != query:
            place = len(best) - 1
            while place > 0 and best[place - 1] < score:
                best[place], found[place] = best[place - 1], found[place - 1]
                place -= 1
            best[place], found[place] = score, holder
