"""Each record's most similar records, through an inverted index of its tokens."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.bits import count_bits
from zeroer_pg.engine.arrays.jit import kernel, prefetch, step
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets, holder_counts
from zeroer_pg.engine.blocking.index import Index, Longs, build_index
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.runtime import Runtime, spans

VISITS_PER_BATCH, FEWEST_QUERIES_PER_BATCH = 1 << 23, 2048
AHEAD = 16  # tokens, whose places in the index are fetched meanwhile
LISTS_AHEAD = 6  # whose holders are fetched meanwhile


@dataclass(frozen=True)
class Search:
    words: TokenSets
    grams: TokenSets
    index: Index
    costs: Ints  # by weight, about how many holders a token has; -1: not worth following
    count: int
    budget: int
    sources: Ints  # empty, or for each record: those of its own are passed over


def nearest(
    words: TokenSets,
    grams: TokenSets,
    queries: range,
    targets: range,
    count: int,
    budget: int,
    runtime: Runtime,
    records: int | None = None,
    sources: Ints | None = None,
) -> Pairs:
    """Up to `count` targets for each query, by the TF-IDF cosine over words and n-grams.

    A query follows its rarest tokens first and stops after `budget` index entries, which bounds
    its cost however large the table is. `records` is how many the tokens' weights were counted
    in, if the sets are of only some.
    """
    records = records or len(words.squared_norms)
    holding = holder_counts(records)
    costs = np.ceil(holding * len(targets) / records).astype(np.int64)
    costs[(costs > budget) | (holding < 1.4)] = -1
    index = build_index((words, grams), targets, costs >= 0, 2 * budget, runtime)
    avoided = np.empty(0, np.int32) if sources is None else sources
    search = Search(words, grams, index, costs, count, budget, avoided)
    size = max(VISITS_PER_BATCH // budget, FEWEST_QUERIES_PER_BATCH)
    batches = [queries[span] for span in spans(len(queries), size)]
    found = np.concatenate([np.empty((0, count), np.int32), *runtime.map(_search, search, batches)])
    asking = np.repeat(np.arange(queries.start, queries.stop, dtype=np.int32), count)
    reached = found.ravel() >= 0  # nearly all, where a mask is quicker than positions
    return Pairs(asking[reached], found.ravel()[reached])


def _search(search: Search, queries: range) -> Ints:
    words, grams = (
        (sets.tokens, sets.offsets[queries.start : queries.stop + 1])
        for sets in (search.words, search.grams)
    )
    room = sum(int(offsets[-1] - offsets[0]) for _, offsets in (words, grams))
    tokens, ends = np.empty(room + 1, np.uint32), np.zeros(len(queries) + 1, np.int64)
    _choose(words, grams, search.costs, search.budget, tokens, ends)
    index, lists = search.index, np.zeros((ends[-1] + LISTS_AHEAD, 3), np.uint32)
    _locate(tokens[: ends[-1]], index.directory, index.starts, lists)
    found = np.full((len(queries), search.count), -1, np.int32)
    most = min(4 * search.budget, len(search.words.squared_norms))
    _top(lists, ends, index.holders, queries.start, search.budget, most, search.sources, found)
    return found


@kernel
def _choose(
    words: tuple, grams: tuple, costs: Ints, budget: int, tokens: Tokens, ends: Ints
) -> None:
    """The tokens that each query follows."""
    cost = np.zeros(256, np.int64)
    for query in range(len(ends) - 1):
        start = ends[query]
        stop = _add_useful(words, query, costs, tokens, start)
        stop = _add_useful(grams, query, costs, tokens, stop)
        ends[query + 1] = _keep_rarest(tokens, start, stop, costs, cost, budget)


@step
def _add_useful(sets: tuple, query: int, costs: Ints, useful: Tokens, count: int) -> int:
    tokens, offsets = sets
    for position in range(np.uint64(offsets[query]), np.uint64(offsets[query + 1])):
        useful[np.uint64(count)] = tokens[position]
        count += costs[tokens[position] & 255] >= 0
    return count


@step
def _keep_rarest(
    tokens: Tokens, start: int, stop: int, costs: Ints, cost: Ints, budget: int
) -> int:
    """Moves those that the budget allows to the front. `cost` has zeros, before and after."""
    lightest = 0
    for i in range(np.uint64(start), np.uint64(stop)):
        cost[tokens[i] & 255] += costs[tokens[i] & 255]
        lightest = max(lightest, (tokens[i] & 255) + 1)
    spare, kept = budget, start
    while lightest > 0 and cost[np.uint64(lightest - 1)] <= spare:
        lightest -= 1
        spare -= cost[np.uint64(lightest)]
    for i in range(np.uint64(start), np.uint64(stop)):
        weight = tokens[i] & 255
        squeezed_in = (weight == lightest - 1) & (costs[weight] <= spare)
        spare -= costs[weight] * squeezed_in
        tokens[np.uint64(kept)], cost[weight] = tokens[i], 0
        kept += (weight >= lightest) | squeezed_in
    return kept


@kernel
def _locate(tokens: Tokens, directory: Longs, starts: Ints, lists: Ints) -> None:
    """Where each token's holders start and stop, and what each of them gains."""
    for i in range(len(tokens)):
        prefetch(directory, tokens[np.uint64(min(i + AHEAD, len(tokens) - 1))] >> 13)
        entry, bit = np.int64(directory[tokens[i] >> 13]), tokens[i] >> 8 & 31
        lists[i, 0] = (entry >> 32) + count_bits(entry & (1 << bit) - 1)
        lists[i, 1], lists[i, 2] = entry >> bit & 1, (tokens[i] & 255) ** 2
    for i in range(len(tokens)):
        lists[i, 0], lists[i, 1] = starts[lists[i, 0]], starts[lists[i, 0] + lists[i, 1]]


@kernel
def _top(
    lists: Ints,
    ends: Ints,
    holders: Longs,
    first: int,
    budget: int,
    most: int,
    sources: Ints,
    found: Ints,
) -> None:
    """A query reaches at most `most` records."""
    # Their gains are summed in a hash table, which fits the processor's cache.
    size = 1
    while size < 4 * most:
        size *= 2
    table = np.zeros(size, np.uint64)  # above, a sum; below, a record
    slots, reached = np.empty(most + 1, np.uint32), np.empty(most + 1, np.uint64)
    keys = np.empty(most, np.int64)
    for row in range(len(found)):
        count = _follow(lists, ends[row], ends[row + 1], holders, budget, table, slots, reached)
        for i in range(count):
            total, table[slots[i]] = np.float32(np.int32(table[slots[i]] >> np.uint64(32))), 0
            score = total * np.uint32(reached[i] >> np.uint64(32)).view(np.float32)
            # Keys are in the order of their scores. Among equals, the first reached is highest.
            key = np.int64(np.float32(score).view(np.int32)) << 32 | most - i
            keys[i] = key * (np.uint32(reached[i]) != first + row)
        for i in range(count if len(sources) else 0):
            keys[i] *= sources[np.uint32(reached[i])] != sources[first + row]
        best = 0x7FFFFFFFFFFFFFFF
        for place in range(found.shape[1]):
            best = _highest_below(keys, count, best)
            if best == 0:
                break
            found[row, place] = np.uint32(reached[most - (best & 0xFFFFFFFF)])


@step
def _highest_below(keys: Ints, count: int, limit: int) -> int:
    """A pass without branches for each neighbour is quicker than keeping a list of the best."""
    highest = 0
    for i in range(count):
        highest = max(highest, keys[i] if keys[i] < limit else 0)
    return highest


@step
def _follow(
    lists: Ints,
    start: int,
    stop: int,
    holders: Longs,
    budget: int,
    table: Longs,
    slots: Ints,
    reached: Longs,
) -> int:
    """Adds each list's gain to the sums of its holders, and returns how many there are."""
    count, mask, half = 0, np.uint64(len(table) - 1), np.uint64(32)
    for i in range(start, stop):
        if count > 2 * budget:
            break
        for line in range(np.int64(lists[i + LISTS_AHEAD, 0]), lists[i + LISTS_AHEAD, 1] + 7, 8):
            prefetch(holders, line)
        gain = np.uint64(lists[i, 2]) << half
        for position in range(np.uint64(lists[i, 0]), np.uint64(lists[i, 1])):
            holder = holders[position]
            record = np.uint64(np.uint32(holder))
            slot = record & mask
            entry = table[slot]
            # One product, since a branch on whether the slot is free would be mispredicted.
            while (entry >> half) * np.uint64(np.uint32(entry ^ record)):
                slot = (slot + np.uint64(1)) & mask
                entry = table[slot]
            table[slot] = (entry | record) + gain
            slots[np.uint64(count)], reached[np.uint64(count)] = slot, holder
            count += entry == 0
    return count
