"""The words of a text attribute, and which of them two records share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.graph import runs
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.arrays.tokenising import SPACE, WORDS, Tokens, tokenise
from zeroer_pg.engine.arrays.tokens import holder_counts
from zeroer_pg.engine.problem import Flags, Floats, Ints, Pairs
from zeroer_pg.engine.reading.records import Field

# Words of one class are of one kind, with lengths and numbers of holders between the same bounds.
LENGTHS, HOLDERS = (3, 5), (1.5, 2.5, 6, 16, 64, 256)
KINDS = ("words", "codes", "numbers")  # with no digits, with some, and with nothing else
CLASSES = len(KINDS) * (len(LENGTHS) + 1) * (len(HOLDERS) + 1)


@dataclass(frozen=True)
class Words:
    codes: Ints  # each record's text; -1 where it has none
    offsets: Ints  # where each text's words start
    numbers: Ints  # of the texts' words, ascending in each
    hashes: Tokens  # of each word, ascending
    classes: Ints
    places: Ints  # (words, 2): where each starts and stops among the texts' characters
    rarities: Floats  # from 0 for a word of every text, to 1 for a word of two or of one

    @staticmethod
    def of(field: Field) -> "Words":
        sets, vocabulary = field.token_sets[1], field.statistics.vocabularies[1]
        tokens, numbers = np.unique(sets.tokens, return_inverse=True)
        hashes, classes = (tokens >> 8).astype(np.uint32), np.zeros(len(tokens), np.int32)
        starts, written, shapes = _written(field.strings, vocabulary.bits)
        places = np.zeros((len(hashes), 2), np.int64)
        found = hashes.searchsorted(written >> 8)
        classes[found], places[found] = shapes, starts
        holders = holder_counts(vocabulary.documents)[tokens & 255]
        classes = classes * (len(HOLDERS) + 1) + np.digitize(holders, HOLDERS)
        rarities = 1 - np.log(np.maximum(holders / 2, 1)) / np.log(vocabulary.documents / 2 + 2)
        return Words(
            field.codes, sets.offsets, numbers.astype(np.int32), hashes, classes, places, rarities
        )

    @staticmethod
    def none() -> "Words":
        empty = np.empty(0, np.int32)
        return Words(empty, empty, empty, np.empty(0, np.uint32), empty, empty, np.empty(0))

    def by_kind(self, pairs: Pairs) -> dict[str, Floats]:
        """For each kind of word, the logarithm of how many a pair shares, and of how many not."""
        of_pair, word, shared = self.of_pairs(pairs)
        kinds = self.classes[word] // (CLASSES // len(KINDS)) * 2 + shared
        counts = np.bincount(kinds * len(pairs) + of_pair, minlength=2 * len(KINDS) * len(pairs))
        names = [f"{how} {kind}" for kind in KINDS for how in ("unshared", "shared")]
        return dict(
            zip(names, np.log1p(counts.reshape(len(names), -1), dtype=np.float32), strict=True)
        )

    def rarest(self, pairs: Pairs) -> list[tuple[Floats, Floats]]:
        """Of all words, and of long ones with digits: the highest rarity that a pair shares, and
        that each of its records has in a repeated word. NaN where a record has no text."""
        of_pair, word, shared = self.of_pairs(pairs)
        of_pair, word = of_pair[shared > 0], word[shared > 0]
        left, right = self.codes[pairs.left], self.codes[pairs.right]
        return [
            (_highest(rarities[word], of_pair, len(pairs)), np.minimum(own[left], own[right]))
            for rarities, own in self._rarest_of_texts
        ]

    @cached_property
    def _rarest_of_texts(self) -> list[tuple[Floats, Floats]]:
        shapes, holders = np.divmod(self.classes, len(HOLDERS) + 1)
        kinds, lengths = np.divmod(shapes, len(LENGTHS) + 1)
        texts, count = runs(np.diff(self.offsets))[0], len(self.offsets) - 1
        return [
            (each, np.append(_highest((each * (holders > 0))[self.numbers], texts, count), np.nan))
            for each in (self.rarities, self.rarities * (kinds > 0) * (lengths == len(LENGTHS)))
        ]

    def of_pairs(self, pairs: Pairs) -> tuple[Ints, Ints, Ints]:
        """For each word of either record: its pair, its number, and 1 if both records have it."""
        left, right = self.codes[pairs.left], self.codes[pairs.right]
        lengths = np.diff(self.offsets)
        room = int((lengths[left] + lengths[right]).sum())
        found = np.empty((3, room), np.int32)
        count = _union(self.numbers, self.offsets, left, right, found)
        return found[0, :count], found[1, :count], found[2, :count]


def _highest(values: Floats, owners: Ints, count: int) -> Floats:
    highest = np.zeros(count)
    np.maximum.at(highest, owners, values)
    return highest


def _written(strings: Strings, bits: int) -> tuple[Ints, Tokens, Ints]:
    """Each word where it stands: its place, its token, and its kind and length as one number."""
    units = strings.units
    starts = np.union1d(np.flatnonzero(units <= SPACE) + 1, strings.offsets)
    tokens, offsets = tokenise(Strings(units, starts), WORDS, bits)

    def counted(chosen: Flags) -> Ints:
        return np.diff(np.append(0, np.cumsum(chosen))[starts])

    digits, lengths = counted((units >= ord("0")) & (units <= ord("9"))), counted(units > SPACE)
    kinds = (digits > 0).astype(int) + (digits == lengths)
    shapes = kinds * (len(LENGTHS) + 1) + np.digitize(lengths, LENGTHS)
    owners = runs(np.diff(offsets))[0]
    return (
        np.stack([starts, starts + np.append(lengths, 0)], axis=1)[owners],
        tokens,
        shapes[owners],
    )


@kernel
def _union(numbers: Ints, offsets: Ints, left: Ints, right: Ints, found: Ints) -> int:
    count = 0
    for pair in range(len(left)):
        if left[pair] < 0 or right[pair] < 0:
            continue
        i, stop = offsets[left[pair]], offsets[left[pair] + 1]
        j, other_stop = offsets[right[pair]], offsets[right[pair] + 1]
        while i < stop or j < other_stop:
            one = numbers[i] if i < stop else 0x7FFFFFFF
            other = numbers[j] if j < other_stop else 0x7FFFFFFF
            found[0, count], found[1, count], found[2, count] = pair, min(one, other), one == other
            i, j, count = i + (one <= other), j + (other <= one), count + 1
    return count
