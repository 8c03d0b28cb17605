"""Strings as weighted sets of words or character n-grams.

A token is a uint32: a hash in the upper 24 bits and its inverse document frequency in the lowest 8.
Each string's tokens are sorted, so comparing two strings is one pass over two short arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.jit import kernel, prefetch, step
from zeroer_pg.engine.arrays.strings import Growing, Strings, Units
from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.runtime import Runtime

Tokens = NDArray[np.uint32]

WORDS = 0  # in place of an n-gram size
VALUE_BREAK = 1  # separates the columns of a record; no n-gram spans it
SPACE = 32
AHEAD = 48  # tokens, whose counters are fetched meanwhile
IDF_STEPS = 12  # weight units per nat


@dataclass(frozen=True)
class Vocabulary:
    size: int  # of an n-gram, or WORDS
    bits: int  # of each hash; fewer for a small table, whose counting arrays then stay small
    documents: int
    repeated: Tokens  # sorted: the tokens of more than one document

    def rarest_weight(self) -> int:
        return int(_weights(np.array(1), self.documents))


@dataclass(frozen=True)
class TokenSets:
    tokens: Tokens
    offsets: Ints
    squared_norms: Floats


@dataclass(frozen=True)
class Corpus:
    """Strings that occur `counts` times each, and the sizes of the tokens to make of them."""

    strings: Strings
    counts: Ints
    sizes: Sequence[int]


Learnt = tuple[TokenSets, Vocabulary]


def learn_tokens(strings: Strings, size: int, counts: Ints) -> Learnt:
    """Tokenises strings that occur `counts` times each."""
    bits = _bits(strings)
    return _learnt(None, (*_hashed(strings, size, bits), counts, size, bits))


def learn_all(corpora: Sequence[Corpus], runtime: Runtime) -> list[list[Learnt]]:
    """As `learn_tokens` does for each corpus and each of its sizes, but in batches."""
    batches = [corpus.strings.batches() if corpus.sizes else [] for corpus in corpora]
    work = [
        (batch, corpus.sizes, _bits(corpus.strings))
        for corpus, its_batches in zip(corpora, batches, strict=True)
        for batch in its_batches
    ]
    spread = runtime.map if any(len(each) > 1 for each in batches) else runtime.map_locally
    wholes = [
        [Growing(np.uint32, _room(c.strings), len(c.strings)) for _ in c.sizes] for c in corpora
    ]
    owners = [whole for whole, each in zip(wholes, batches, strict=True) for _ in each]
    for parts, owner in zip(spread(_hashed_batch, None, work), owners, strict=True):
        for whole, part in zip(owner, parts, strict=True):
            whole.extend(*part)
    unweighted = [
        (*whole.finished(), corpus.counts, size, _bits(corpus.strings))
        for corpus, each in zip(corpora, wholes, strict=True)
        for whole, size in zip(each, corpus.sizes, strict=True)
    ]
    learnt = iter(list(runtime.map_locally(_learnt, None, unweighted)))
    return [[next(learnt) for _ in corpus.sizes] for corpus in corpora]


def _bits(strings: Strings) -> int:
    return min(24, max(18, len(strings.units).bit_length() + 2))


def _room(strings: Strings) -> int:
    return len(strings.units) + len(strings) + 1


def _hashed_batch(_: None, batch: tuple[Strings, Sequence[int], int]) -> list[tuple[Tokens, Ints]]:
    strings, sizes, bits = batch
    return [_hashed(strings, size, bits) for size in sizes]


def _learnt(_: None, unweighted: tuple[Tokens, Ints, Ints, int, int]) -> Learnt:
    tokens, offsets, counts, size, bits = unweighted
    frequencies = np.zeros(1 << bits, np.int32)
    _count(tokens, offsets, counts.astype(np.int64, copy=False), frequencies)
    documents = int(counts.sum())
    repeated = np.flatnonzero(frequencies > 1)
    repeated_weights = _weights(frequencies[repeated], documents)
    del frequencies
    vocabulary = Vocabulary(
        size, bits, documents, (repeated << 8 | repeated_weights).astype(np.uint32)
    )
    weights = np.full(1 << bits, vocabulary.rarest_weight(), np.uint8)
    weights[repeated] = repeated_weights
    _look_up(tokens, weights)
    return _weighted(tokens, offsets), vocabulary


def apply_tokens(strings: Strings, vocabulary: Vocabulary) -> TokenSets:
    tokens, offsets = _hashed(strings, vocabulary.size, vocabulary.bits)
    weights = np.full(len(tokens), vocabulary.rarest_weight(), np.uint8)
    if len(vocabulary.repeated):
        nearest = vocabulary.repeated.take(vocabulary.repeated.searchsorted(tokens), mode="clip")
        known = nearest >> 8 == tokens >> 8
        weights[known] = nearest[known] & 255
    return _weighted(tokens | weights, offsets)


def holder_counts(documents: int) -> Floats:
    """For each weight, about how many of the documents hold a token that has it."""
    return (documents + 1) / np.exp(np.arange(256) / IDF_STEPS - 1)


def _weights(frequencies: Ints, documents: int) -> Ints:
    idf = np.log((documents + 1) / frequencies) + 1
    return np.clip(np.rint(idf * IDF_STEPS), 1, 255).astype(np.int64)


def _hashed(strings: Strings, size: int, bits: int) -> tuple[Tokens, Ints]:
    tokens = np.empty(_room(strings), np.uint32)
    offsets = np.zeros(len(strings) + 1, np.int64)
    _tokenise(strings.units, strings.offsets, size, bits, tokens, offsets)
    tokens.resize(offsets[-1], refcheck=False)
    return tokens, offsets


def _weighted(tokens: Tokens, offsets: Ints) -> TokenSets:
    squared_norms = np.empty(len(offsets) - 1, np.float32)
    _sum_squares(tokens, offsets, squared_norms)
    return TokenSets(tokens, offsets, squared_norms)


@step
def _token(state: np.uint64, bits: int) -> np.uint32:
    state = (state ^ (state >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.uint32((state >> np.uint64(64 - bits)) << np.uint64(8))


@kernel
def _tokenise(
    units: Units, offsets: Ints, size: int, bits: int, tokens: Tokens, token_offsets: Ints
) -> None:
    window = np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(64 - 16 * max(size, 1))
    found = np.empty(0, np.uint32)
    end = 0
    for i in range(len(offsets) - 1):
        stop = offsets[i + 1]
        if len(found) < 2 * (stop - offsets[i]) + 2:
            found = np.empty(4 * (stop - offsets[i]) + 2, np.uint32)
        count, length, state = 0, 0, np.uint64(0)
        for position in range(offsets[i], stop + 1):
            unit = np.uint64(units[position]) if position < stop else np.uint64(VALUE_BREAK)
            if size == WORDS:
                inside = unit > SPACE
                if inside:
                    state = state * np.uint64(0x100000001B3) + unit
                    length += 1
                # Chinese and Japanese put no spaces between words: each ideograph is one.
                if length and (not inside or 0x3400 <= unit <= 0x9FFF):
                    found[count] = _token(state, bits)
                    count, length, state = count + 1, 0, np.uint64(0)
            elif unit == VALUE_BREAK:
                if length and (size == 3 or length < size):
                    found[count] = _token((state << np.uint64(16)) & window, bits)
                    count += 1
                length, state = 0, np.uint64(0)
            elif unit != SPACE:
                state = (state << np.uint64(16) | unit) & window
                length += 1
                # Trigrams also mark where a value starts and ends, for the sake of short ones.
                if length >= (2 if size == 3 else size):
                    found[count] = _token(state, bits)
                    count += 1
        end = _sort_distinct(found, count, tokens, end)
        token_offsets[i + 1] = end


@step
def _sort_distinct(found: Tokens, count: int, tokens: Tokens, start: int) -> int:
    """Sorts by counting smaller elements: quadratic, but branch-free and so quick when short."""
    for i in range(count):
        tokens[start + i] = 0xFFFFFFFF
    for i in range(count):
        token, rank = found[i], np.int32(0)
        for j in range(count):
            rank = np.int32(rank + np.int32(found[j] < token))
        tokens[start + rank] = token
    end = start
    for i in range(start, start + count):
        tokens[end] = tokens[i]
        end += tokens[i] != 0xFFFFFFFF
    return end


@kernel
def _count(tokens: Tokens, offsets: Ints, counts: Ints, frequencies: Ints) -> None:
    # One flat loop lets the processor wait for many counters at once. Repeats are then made up.
    for position in range(len(tokens)):
        prefetch(frequencies, tokens[min(position + AHEAD, len(tokens) - 1)] >> np.uint32(8))
        frequencies[tokens[position] >> np.uint32(8)] += 1
    for i in range(len(counts)):
        if counts[i] != 1:
            for position in range(offsets[i], offsets[i + 1]):
                frequencies[tokens[position] >> np.uint32(8)] += counts[i] - 1


@kernel
def _look_up(tokens: Tokens, weights: NDArray[np.uint8]) -> None:
    for position in range(len(tokens)):
        tokens[position] |= weights[tokens[position] >> np.uint32(8)]


@kernel
def _sum_squares(tokens: Tokens, offsets: Ints, squared_norms: Floats) -> None:
    for i in range(len(squared_norms)):
        total = np.int64(0)
        for token in tokens[offsets[i] : offsets[i + 1]]:
            total += np.int64(token & 255) ** 2
        squared_norms[i] = total
