"""Magellan's features, from compiled kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rapidfuzz.distance import Jaro, Levenshtein
from rapidfuzz.process import cpdist

from zeroer_pg.engine.paper import kernels
from zeroer_pg.engine.paper.columns import TypedColumn
from zeroer_pg.engine.paper.kernels import Ragged
from zeroer_pg.engine.problem import Floats, Ints, Pairs
from zeroer_pg.engine.runtime import Runtime, spans

BATCH_SIZE = 16_384


class KernelFeatures:
    """Tokenises each distinct value once, and scores each distinct pair of values once a call."""

    def __init__(self, columns: Sequence[TypedColumn], runtime: Runtime) -> None:
        self._columns = columns
        self._runtime = runtime
        self._values = list(runtime.map(_prepare, None, columns))

    def __call__(self, pairs: Pairs) -> Floats:
        """(pairs, features) float32; NaN where either value is missing."""
        batches, positions, done = [], [], []
        for number, column in enumerate(self._columns):
            codes = Pairs(column.codes[pairs.left], column.codes[pairs.right])
            present = (codes.left >= 0) & (codes.right >= 0)
            position = np.full(len(pairs), -1, np.int32)
            position[present], keys = pd.factorize(codes[present].keys())
            distinct = Pairs.from_keys(keys)
            batches += [(number, distinct[span]) for span in spans(len(distinct), BATCH_SIZE)]
            positions.append(position)
            done.append([np.empty((0, len(column.features)), np.float32)])
        scored = self._runtime.map(_score, self._values, batches)
        for (number, _), scores in zip(batches, scored, strict=True):
            done[number].append(scores)
        blocks = []
        for parts, position in zip(done, positions, strict=True):
            missing = np.full((1, parts[0].shape[1]), np.nan, np.float32)  # what -1 selects
            blocks.append(np.concatenate([*parts, missing]).take(position, axis=0))
        return np.hstack(blocks)


@dataclass(frozen=True)
class TokenSets:
    rows: Ragged
    sizes: Ints
    vocabulary: int

    @classmethod
    def of(cls, tokens: Ragged, vocabulary: int) -> "TokenSets":
        rows = Ragged(*kernels.distinct_items(*tokens, vocabulary))
        return cls(rows, np.diff(rows.starts), vocabulary)

    def overlap(self, pairs: Pairs) -> tuple[Ints, Ints, Ints]:
        """The sizes of the intersection and of the two sets."""
        shared = kernels.shared_counts(*self.rows, self.vocabulary, pairs.left, pairs.right)
        return shared, self.sizes[pairs.left], self.sizes[pairs.right]


@dataclass
class Values:
    """A column's distinct values, in the forms that its features need."""

    features: tuple[str, ...]
    text: NDArray[np.object_]
    characters: Ragged
    lengths: Ints
    numbers: Floats | None = None
    trigram_sets: TokenSets | None = None
    word_sets: TokenSets | None = None


def _prepare(_: None, column: TypedColumn) -> Values:
    text, characters = np.array(column.values, dtype=object), _characters(column.values)
    lengths = np.diff(characters.starts)
    values = Values(column.features, text, characters, lengths)
    if "abs_norm" in column.features:
        values.numbers = text.astype(np.float64)
    if "jaccard_qgm_3" in column.features:
        values.trigram_sets = _trigram_sets(column.values)
    if "cosine_dlm_dc0" in column.features:
        values.word_sets = _word_sets(column.values)
    return values


def _characters(strings: Sequence[str]) -> Ragged:
    points = np.frombuffer("".join(strings).encode("utf-32-le"), np.int32)
    return Ragged(points, np.cumsum([0, *map(len, strings)], dtype=np.int64))


def _word_sets(strings: Sequence[str]) -> TokenSets:
    """Magellan splits at spaces only, and drops the empty pieces."""
    pieces = np.array(" ".join(strings).split(" "), dtype=object)
    piece_starts = np.cumsum([0, *(string.count(" ") + 1 for string in strings)])
    words = np.flatnonzero(pieces != "")
    codes, vocabulary = pd.factorize(pieces[words])
    starts = np.searchsorted(words, piece_starts)
    return TokenSets.of(Ragged(codes.astype(np.int32), starts), len(vocabulary))


def _trigram_sets(strings: Sequence[str]) -> TokenSets:
    padded = _characters([f"##{string}$$" for string in strings])
    points = padded.items.astype(np.int64)
    trigrams = points << 42 | np.roll(points, -1) << 21 | np.roll(points, -2)
    within_a_value = np.ones(len(points), dtype=bool)
    within_a_value[padded.starts[1:] - 1] = within_a_value[padded.starts[1:] - 2] = False
    codes, vocabulary = pd.factorize(trigrams[within_a_value])
    starts = padded.starts - 2 * np.arange(len(padded.starts))
    return TokenSets.of(Ragged(codes.astype(np.int32), starts), len(vocabulary))


def _score(columns: Sequence[Values], batch: tuple[int, Pairs]) -> Floats:
    values, pairs = columns[batch[0]], batch[1]
    left, right = pairs.left, pairs.right
    found: dict[str, NDArray] = {"exact_match": left == right}
    if values.numbers is not None:
        found["abs_norm"] = _absolute_norm(values.numbers[left], values.numbers[right])
    if "lev_dist" in values.features:
        first, second = values.text[left].tolist(), values.text[right].tolist()
        found["lev_dist"] = distances = cpdist(first, second, scorer=Levenshtein.distance)
        found["lev_sim"] = 1 - distances / np.maximum(values.lengths[left], values.lengths[right])
        if values.numbers is None:
            found["jaro"] = jaro = cpdist(first, second, scorer=Jaro.similarity)
            # Unlike rapidfuzz, Magellan rewards a common prefix however low the similarity is.
            prefix = kernels.common_prefixes(*values.characters, left, right, 4)
            found["jaro_winkler"] = jaro + prefix * 0.1 * (1 - jaro)
            # Magellan gives Monge-Elkan no tokeniser, so each value is a bag of one token.
            found["monge_elkan"] = found["jaro_winkler"]
    if "smith_waterman" in values.features:
        found["needleman_wunsch"], found["smith_waterman"] = kernels.alignments(
            values.characters, values.lengths, left, right
        )
    if values.trigram_sets:
        shared, left_size, right_size = values.trigram_sets.overlap(pairs)
        found["jaccard_qgm_3"] = shared / (left_size + right_size - shared)
    if values.word_sets:
        shared, left_size, right_size = values.word_sets.overlap(pairs)
        found["jaccard_dlm_dc0"] = shared / (left_size + right_size - shared)
        found["cosine_dlm_dc0"] = shared / np.sqrt(left_size * right_size)
    return np.stack([found[name] for name in values.features], axis=1, dtype=np.float32)


def _absolute_norm(left: Floats, right: Floats) -> Floats:
    """As in Magellan, two zeros score 0 and a relative difference up to 1e-4 is none."""
    larger = np.maximum(np.abs(left), np.abs(right))
    difference = np.divide(np.abs(left - right), larger, out=np.ones_like(left), where=larger > 0)
    return np.where(difference <= 1e-4, 1.0, 1 - difference)
