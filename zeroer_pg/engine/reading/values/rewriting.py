"""Changes to normalised values, each in one compiled pass over all of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.arrays.jit import kernel, step
from zeroer_pg.engine.arrays.strings import Strings, Units, to_units
from zeroer_pg.engine.problem import Flags, Ints

SPACE, ZERO, NINE = 32, 48, 57
# Words that normalised text holds only while it is being rewritten.
COMMA, BEFORE_SUFFIX, OPENING, NUMBER = ord(","), ord(";"), ord("^"), ord("#")
UNKNOWN, ONLY_A_BEGINNING = -2, -1
GROWTH = 3  # only a user's synonyms make a value more than this many times as long
SHORTEST_PHONE, NATIONAL_DIGITS = 7, 10
# Codes 1 and 7 have one digit, these two, and all others three. No code begins another.
TWO_DIGIT_COUNTRIES = np.isin(
    np.arange(100),
    [
        *(20, 27, 30, 31, 32, 33, 34, 36, 39, 40, 41, *range(43, 50), *range(51, 59)),
        *(*range(60, 67), 81, 82, 84, 86, *range(90, 96), 98),
    ],
)


@dataclass(frozen=True)
class Phrasebook:
    """A hash table of words and runs of words, and what replaces them. The longest run wins.

    A phrase such as `#gb` stands for those letters behind a number, and is parted from it.
    """

    hashes: Hashes  # 0 in a free slot
    entries: Ints
    replacements: Strings
    growth: int

    @staticmethod
    def of(phrases: Mapping[str, str]) -> "Phrasebook":
        growth = max([GROWTH, *(len(new) // len(old) + 1 for old, new in phrases.items())])
        entries = {
            phrase[:end]: ONLY_A_BEGINNING
            for phrase in phrases
            for end, letter in enumerate(phrase)
            if letter == " "
        } | {phrase: entry for entry, phrase in enumerate(phrases)}
        size = 8 << len(entries).bit_length()
        book = Phrasebook(
            np.zeros(size, np.uint64), np.full(size, UNKNOWN), Strings.of(phrases.values()), growth
        )
        for key, entry in zip(Strings.of(entries).hashes().tolist(), entries.values(), strict=True):
            slot = key % size
            while book.hashes[slot]:
                slot = (slot + 1) % size
            book.hashes[slot], book.entries[slot] = key, entry
        return book

    def rewrite(self, strings: Strings) -> Strings:
        """A value of which nothing would be left stays as it is."""
        book = (self.hashes, self.entries, self.replacements.units, self.replacements.offsets)
        return _changed(_rewrite, strings, *book, growth=self.growth)


def synonym_book(phrases: Strings) -> Phrasebook:
    """Each two phrases mean the same, and all that are linked so become the longest of them."""
    texts = phrases.terminated().split("\0")
    groups: dict[str, set[str]] = {}
    for pair in filter(all, zip(texts[::2], texts[1::2], strict=False)):
        group = {text for phrase in pair for text in groups.get(phrase, [phrase])}
        groups |= dict.fromkeys(group, group)
    return Phrasebook.of({text: max(sorted(group), key=len) for text, group in groups.items()})


def stripped(strings: Strings, leading: str, trailing: str = "") -> Strings:
    ends = np.zeros((2, 128), bool)
    ends[0, to_units(leading)] = ends[1, to_units(trailing)] = True
    return _changed(_strip, strings, ends)


def given_name_first(strings: Strings) -> Strings:
    """Turns `smith , john ; jr` into `^ john smith ; jr`. Only three words or more get the `^`."""
    return _changed(_reorder, strings)


def national_numbers(strings: Strings) -> Strings:
    """Phone numbers without country, trunk prefix or extension. They come with 00 for a plus."""
    return _changed(_national, strings, TWO_DIGIT_COUNTRIES)


def _changed(
    change: Callable[..., None], strings: Strings, *arguments: Any, growth: int = GROWTH
) -> Strings:
    units = np.empty(growth * len(strings.units), np.uint16)
    offsets = np.zeros(len(strings) + 1, np.int64)
    change(strings.units, strings.offsets, units, offsets, *arguments)
    units.resize(offsets[-1], refcheck=False)
    return Strings(units, offsets)


@step
def _copy(units: Units, start: int, stop: int, changed: Units, end: int, spaced: bool) -> int:
    if spaced and stop > start:
        changed[end] = SPACE
        end += 1
    for position in range(start, stop):
        changed[end] = units[position]
        end += 1
    return end


@step
def _extended(state: np.uint64, unit: int) -> np.uint64:
    """A step of `Strings.hashes`."""
    state = (state + np.uint64(unit)) * np.uint64(0x9E3779B97F4A7C15)
    return state ^ (state >> np.uint64(29))


@step
def _entry(state: np.uint64, hashes: Hashes, entries: Ints) -> int:
    slot = np.int64(state & np.uint64(len(hashes) - 1))
    while hashes[slot] != 0 and hashes[slot] != state:
        slot = (slot + 1) & (len(hashes) - 1)
    return entries[slot]


@kernel
def _rewrite(
    units: Units,
    offsets: Ints,
    changed: Units,
    ends: Ints,
    hashes: Hashes,
    entries: Ints,
    new_units: Units,
    new_offsets: Ints,
) -> None:
    end = 0
    for i in range(len(offsets) - 1):
        start, stop = offsets[i], offsets[i + 1]
        while start < stop:
            state, found, after = np.uint64(0), UNKNOWN, -1
            for position in range(start, stop + 1):
                if position == stop or units[position] == SPACE:
                    entry = _entry(state, hashes, entries)
                    if entry >= 0 or after < 0:
                        found, after = entry, position
                    if entry == UNKNOWN or position == stop:
                        break
                state = _extended(state, units[position])
            kept = start if found >= 0 else after
            if found < 0 and ZERO <= units[start] <= NINE:
                state, letters = _extended(np.uint64(0), NUMBER), start
                while letters < after and ZERO <= units[letters] <= NINE:
                    letters += 1
                for position in range(letters, after):
                    state = _extended(state, units[position])
                found = _entry(state, hashes, entries)
                kept = letters if found >= 0 else after
            end = _copy(units, start, kept, changed, end, end > ends[i])
            if found >= 0:
                first, last = new_offsets[found], new_offsets[found + 1]
                end = _copy(new_units, first, last, changed, end, end > ends[i])
            start = after + 1
        if end == ends[i]:
            end = _copy(units, offsets[i], stop, changed, end, False)
        ends[i + 1] = end


@kernel
def _strip(units: Units, offsets: Ints, changed: Units, ends: Ints, dropped: Flags) -> None:
    for i in range(len(offsets) - 1):
        start, stop = offsets[i], offsets[i + 1]
        while start < stop and units[start] < 128 and dropped[0, units[start]]:
            start += 1
        while start < stop and units[stop - 1] < 128 and dropped[1, units[stop - 1]]:
            stop -= 1
        ends[i + 1] = _copy(units, start, stop, changed, ends[i], False)


@kernel
def _reorder(units: Units, offsets: Ints, changed: Units, ends: Ints) -> None:
    for i in range(len(offsets) - 1):
        start, stop, end = offsets[i], offsets[i + 1], ends[i]
        comma, tail, words = stop, stop, 1
        for position in range(start, stop):
            unit = units[position]
            marks = unit in (COMMA, BEFORE_SUFFIX)
            words += (unit == SPACE) - marks
            if marks and comma < position < tail:
                tail = position - 1
            elif unit == COMMA and comma == stop:
                comma = position
        if words >= 3:
            changed[end] = OPENING
            end += 1
        # Years of life are no given name.
        if start < comma and comma + 2 < tail and units[comma + 2] > NINE:
            end = _copy(units, comma + 2, tail, changed, end, end > ends[i])
            end = _copy(units, start, comma - 1, changed, end, True)
            start = tail + 1
        ends[i + 1] = _copy(units, start, stop, changed, end, end > ends[i])


@kernel
def _national(units: Units, offsets: Ints, changed: Units, ends: Ints, two_digits: Flags) -> None:
    for i in range(len(offsets) - 1):
        start = offsets[i]
        while start < offsets[i + 1] and not ZERO <= units[start] <= NINE:
            start += 1
        stop = start
        while stop < offsets[i + 1] and ZERO <= units[stop] <= NINE:
            stop += 1
        if stop - start < SHORTEST_PHONE:
            start, stop = offsets[i], offsets[i + 1]
        else:
            if units[start] == ZERO and units[start + 1] == ZERO and units[start + 2] != ZERO:
                first, second = units[start + 2] - ZERO, units[start + 3] - ZERO
                start += 3 if first == 1 or first == 7 else 5 - two_digits[10 * first + second]
            start = max(start, stop - NATIONAL_DIGITS)
            while start < stop and units[start] == ZERO:
                start += 1
        ends[i + 1] = _copy(units, start, stop, changed, ends[i], False)
