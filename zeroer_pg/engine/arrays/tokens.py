"""Strings as weighted sets of words or character n-grams.

A token is a uint32: a hash in the upper 24 bits and its inverse document frequency in the lowest 8.
Each string's tokens are sorted, so comparing two strings is one pass over two short arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zeroer_pg.engine.arrays.jit import kernel, prefetch
from zeroer_pg.engine.arrays.strings import Growing, Strings
from zeroer_pg.engine.arrays.tokenising import Tokens, room_for_tokens, tokenise
from zeroer_pg.engine.problem import Floats, Ints
from zeroer_pg.engine.runtime import Runtime

Tallies = NDArray[np.uint64]  # a token in the upper half, and some of its documents in the lower

AHEAD = 48  # tokens, whose weights are fetched meanwhile
TALLIES_AT_HAND = 1 << 17  # they fit the processor's cache
TALLIES_WORTH_MERGING = 1 << 21
TOKENS_WORTH_A_TABLE = 100_000  # of every hash's weight; fewer are searched for
IDF_STEPS = 12  # weight units per nat
MOST_BITS = 24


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
    is_whole: bool = True  # or it is part of a larger one

    @property
    def bits(self) -> int:
        enough = max(18, len(self.strings.units).bit_length() + 2)
        return min(MOST_BITS, enough) if self.is_whole else MOST_BITS


Learnt = tuple[TokenSets, Vocabulary]


def learn_tokens(strings: Strings, size: int, counts: Ints) -> Learnt:
    """Tokenises strings that occur `counts` times each."""
    corpus = Corpus(strings, counts, [size])
    collection = _Collection(corpus, size)
    collection.add(*_counted([corpus], (0, slice(0, len(strings))))[0])
    return collection.learnt()


def learn_all(corpora: Sequence[Corpus], runtime: Runtime) -> list[list[Learnt]]:
    """As `learn_tokens` does for each corpus and each of its sizes, but in batches."""
    collections = [[_Collection(corpus, size) for size in corpus.sizes] for corpus in corpora]
    spans = [corpus.strings.batch_spans() if corpus.sizes else [] for corpus in corpora]
    work = [(at, span) for at, each in enumerate(spans) for span in each]
    for parts, (at, _) in zip(runtime.map(_counted, corpora, work), work, strict=True):
        for collection, part in zip(collections[at], parts, strict=True):
            collection.add(*part)
    every = [collection for own in collections for collection in own]
    learnt = iter(list(runtime.map(lambda _, each: each.learnt(), None, every)))
    return [[next(learnt) for _ in own] for own in collections]


def count_tokens(corpus: Corpus) -> list[Tallies]:
    """For each of its sizes."""
    batches = corpus.strings.batch_spans() if corpus.sizes else []
    parts = [[part[2] for part in _counted([corpus], (0, span))] for span in batches]
    return [added_up(list(of_size)) for of_size in zip(*parts, strict=True)]


def added_up(parts: list[Tallies]) -> Tallies:
    """One for each token, sorted. Empties the list."""
    tallies = np.concatenate(parts)
    parts.clear()
    tallies.sort()
    return tallies[: _add_up(tallies)].copy()


def repeated_tokens(tallies: Tallies, documents: int) -> Tokens:
    """With their weights, from the tallies of all the documents."""
    tallies = tallies[tallies.astype(np.uint32) > 1]
    repeated = (tallies >> np.uint64(32)).astype(np.uint32)
    repeated |= _weights(tallies.astype(np.uint32), documents).astype(np.uint32)
    return repeated


class _Collection:
    """A corpus's tokens of one size, batch by batch."""

    def __init__(self, corpus: Corpus, size: int) -> None:
        self._corpus, self._size = corpus, size
        self._tokens = Growing(np.uint32, room_for_tokens(corpus.strings), len(corpus.strings))
        self._tallies = [np.empty(0, np.uint64)]

    def add(self, tokens: Tokens, offsets: Ints, tallies: Tallies) -> None:
        self._tokens.extend(tokens, offsets)
        self._tallies.append(tallies)
        if sum(map(len, self._tallies)) > TALLIES_WORTH_MERGING + 3 * len(self._tallies[0]):
            self._tallies = [added_up(self._tallies)]

    def learnt(self) -> Learnt:
        documents = int(self._corpus.counts.sum())
        repeated = repeated_tokens(added_up(self._tallies), documents)
        vocabulary = Vocabulary(self._size, self._corpus.bits, documents, repeated)
        return _weighted(*self._tokens.finished(), vocabulary), vocabulary


def _counted(
    corpora: Sequence[Corpus], batch: tuple[int, slice]
) -> list[tuple[Tokens, Ints, Tallies]]:
    corpus, span = corpora[batch[0]], batch[1]
    strings, counts = corpus.strings.part(span), corpus.counts[span].astype(np.uint32)
    parts = []
    for size in corpus.sizes:
        tokens, offsets = tokenise(strings, size, corpus.bits)
        at_hand = np.zeros(min(TALLIES_AT_HAND, 1 << len(tokens).bit_length()), np.uint64)
        tallies = np.empty(len(tokens) + 1, np.uint64)
        count = _tally(tokens, offsets, counts, at_hand, tallies)
        parts.append((tokens, offsets, tallies[:count].copy()))
    return parts


def apply_tokens(strings: Strings, vocabulary: Vocabulary) -> TokenSets:
    tokens, offsets = tokenise(strings, vocabulary.size, vocabulary.bits)
    if len(tokens) > TOKENS_WORTH_A_TABLE:
        return _weighted(tokens, offsets, vocabulary)
    weights = np.full(len(tokens), vocabulary.rarest_weight(), np.uint8)
    if len(vocabulary.repeated):
        nearest = vocabulary.repeated.take(vocabulary.repeated.searchsorted(tokens), mode="clip")
        known = nearest >> 8 == tokens >> 8
        weights[known] = nearest[known] & 255
    return _with_norms(tokens | weights, offsets)


def holder_counts(documents: int) -> Floats:
    """For each weight, about how many of the documents hold a token that has it."""
    return (documents + 1) / np.exp(np.arange(256) / IDF_STEPS - 1)


def _weights(frequencies: Ints, documents: int) -> Ints:
    idf = np.log((documents + 1) / frequencies) + 1
    return np.clip(np.rint(idf * IDF_STEPS), 1, 255).astype(np.int64)


def _weighted(tokens: Tokens, offsets: Ints, vocabulary: Vocabulary) -> TokenSets:
    """Puts the weights into the tokens."""
    weights = np.full(1 << vocabulary.bits, vocabulary.rarest_weight(), np.uint8)
    weights[vocabulary.repeated >> 8] = vocabulary.repeated & 255
    _look_up(tokens, weights)
    return _with_norms(tokens, offsets)


def _with_norms(tokens: Tokens, offsets: Ints) -> TokenSets:
    squared_norms = np.empty(len(offsets) - 1, np.float32)
    _sum_squares(tokens, offsets, squared_norms)
    return TokenSets(tokens, offsets, squared_norms)


@kernel
def _tally(tokens: Tokens, offsets: Ints, counts: Ints, at_hand: Tallies, tallies: Tallies) -> int:
    """Counts in a small table. A token that needs another's place there sends that tally out."""
    half, mask, end = np.uint64(32), np.uint64(len(at_hand) - 1), 0
    for i in range(len(counts)):
        for position in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            token = np.uint64(tokens[position])
            slot = token >> np.uint64(8) & mask
            tally = tallies[np.uint64(end)] = at_hand[slot]
            displaced = tally * np.uint64(tally >> half != token)
            end += displaced != 0
            at_hand[slot] = (tally - displaced | token << half) + np.uint64(counts[i])
    for tally in at_hand:
        tallies[np.uint64(end)] = tally
        end += tally != 0
    return end


@kernel
def _add_up(tallies: Tallies) -> int:
    """Moves the sum for each token to the front of the sorted tallies."""
    last, total = 0, np.uint64(0)
    for place in range(len(tallies)):
        tally = tallies[place]
        same = (tally ^ total) >> np.uint64(32) == 0
        last += (not same) & (place > 0)
        tallies[np.uint64(last)] = total = tally + np.uint64(np.uint32(total)) * np.uint64(same)
    return min(last + 1, len(tallies))


@kernel
def _look_up(tokens: Tokens, weights: NDArray[np.uint8]) -> None:
    for position in range(len(tokens)):
        prefetch(weights, tokens[np.uint64(min(position + AHEAD, len(tokens) - 1))] >> np.uint32(8))
        tokens[position] |= weights[tokens[position] >> np.uint32(8)]


@kernel
def _sum_squares(tokens: Tokens, offsets: Ints, squared_norms: Floats) -> None:
    for i in range(len(squared_norms)):
        total = np.int64(0)
        for position in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            total += np.int64(tokens[position] & 255) ** 2
        squared_norms[i] = total
