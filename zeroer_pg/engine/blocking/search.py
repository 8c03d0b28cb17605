"""Each record's most similar records, through an inverted index of its tokens."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch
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
        search.words.tokens,
        search.words.offsets,
        search.grams.tokens,
        search.grams.offsets,
        search.starts,
        search.holders,
        search.costs,
        search.inverse_norms,
        queries.start,
        search.budget,
        found,
    )
    return found


@kernel
def _tally(tokens: Tokens, offsets: Ints, first: int, stop: int, costs: Ints, starts: Ints) -> None:
    for position in range(offsets[first], offsets[stop]):
        prefetch(starts, tokens[min(position + AHEAD, len(tokens) - 1)] >> 8)
        if costs[tokens[position] & 255] >= 0:
            starts[(tokens[position] >> 8) + 2] += 1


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
            far = tokens[min(position + AHEAD, len(tokens) - 1)] >> 8
            near = tokens[min(position + AHEAD // 2, len(tokens) - 1)] >> 8
            prefetch(starts, far + 1)
            prefetch(indexed, far)
            prefetch(holders, starts[near + 1])
            slot = tokens[position] >> 8
            if costs[tokens[position] & 255] >= 0 and indexed[slot]:
                holders[starts[slot + 1]] = record
                starts[slot + 1] += 1


@kernel
def _top(
    words: Tokens,
    word_offsets: Ints,
    grams: Tokens,
    gram_offsets: Ints,
    starts: Ints,
    holders: Ints,
    costs: Ints,
    inverse_norms: Floats,
    first: int,
    budget: int,
    found: Ints,
) -> None:
    count = found.shape[1]
    totals = np.zeros(len(inverse_norms), np.float32)
    touched = np.empty(min(4 * budget, len(totals)) + 1, np.uint32)
    best = np.empty(count, np.float32)
    cost = np.empty(256, np.int64)
    lists = np.empty((0, 3), np.uint32)
    for row in range(found.shape[0]):
        query = first + row
        word_count = word_offsets[query + 1] - word_offsets[query]
        token_count = word_count + gram_offsets[query + 1] - gram_offsets[query]
        word_base, gram_base = word_offsets[query], gram_offsets[query] - word_count
        if len(lists) < token_count:
            lists = np.empty((2 * token_count, 3), np.uint32)
        cost[:] = 0
        for i in range(token_count):
            token = words[word_base + i] if i < word_count else grams[gram_base + i]
            cost[token & 255] += max(costs[token & 255], 0)
        lightest, spent = 255, cost[255]
        while lightest > 0 and spent + cost[lightest - 1] <= budget:
            lightest -= 1
            spent += cost[lightest]
        # All lists are located before any is read, so that their cache misses overlap.
        spare, followed = budget - spent, 0
        for i in range(token_count):
            token = words[word_base + i] if i < word_count else grams[gram_base + i]
            weight = token & 255
            if costs[weight] < 0 or weight < lightest - 1:
                continue
            if weight < lightest:
                if costs[weight] > spare:
                    continue
                spare -= costs[weight]
            lists[followed, 0], lists[followed, 2] = token >> 8, weight * weight
            followed += 1
        for i in range(followed):
            lists[i, 0], lists[i, 1] = starts[lists[i, 0]], starts[lists[i, 0] + 1]
            prefetch(holders, lists[i, 0])
            prefetch(holders, lists[i, 1])
        reached = 0
        for i in range(followed):
            if reached > 2 * budget:
                break
            gain = np.float32(lists[i, 2])
            for position in range(np.uint64(lists[i, 0]), np.uint64(lists[i, 1])):
                holder = np.uint32(holders[position])
                touched[np.uint64(reached)] = holder
                prefetch(inverse_norms, holder)
                reached += totals[holder] == 0
                totals[holder] += gain
        best[:] = 0
        for i in range(reached):
            holder = touched[i]
            score = totals[holder] * inverse_norms[holder]
            totals[holder] = 0
            if score > best[count - 1] and holder != query:
                place = count - 1
                while place > 0 and best[place - 1] < score:
                    best[place], found[row, place] = best[place - 1], found[row, place - 1]
                    place -= 1
                best[place], found[row, place] = score, holder
