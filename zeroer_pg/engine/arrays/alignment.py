"""Lining up the words of two texts, to tell what they share from what only one of them says."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from zeroer_pg.engine.arrays.bits import LANES, count_bits, equal_lanes, lowest_bit
from zeroer_pg.engine.arrays.jit import kernel, prefetch_row, step
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.arrays.tokenising import Tokens
from zeroer_pg.engine.arrays.tokens import TokenSets, Vocabulary
from zeroer_pg.engine.problem import Floats, Ints

MOST_WORDS = 64  # of a text, so that a set of them is the bits of a number; the rest is ignored
LEFT, RIGHT = 0, MOST_WORDS  # where the words of each text begin
STEPS_PER_NAT = 12  # as in tokens.py, which a kernel cannot import from
# What is kept of each word, at this offset from its number.
START, STOP, HASH, LETTERS, SORT, INITIAL = range(0, 12 * MOST_WORDS, 2 * MOST_WORDS)
TRIGRAMS = 12 * MOST_WORDS  # and after that, those of one word
PLAIN, MARK, NUMBERED = range(3)  # sorts of word: "street"; "b", "iv" or "jr"; "14b"
SYNONYM, LEAST_DICE = 0.9, 0.4  # likenesses
LONG_WORD = 12  # letters; a script without spaces makes a whole text one word
USUAL_WORD, NATS_PER_LETTER, MOST_NOVELTY = 6, 0.4, 6.0
RARE_SPELLING, MOST_DOUBT = 8.0, 5.0  # nats
DOUBT = 0.12  # of a likeness, for each nat by which both spellings are more usual than that
NO_SYNONYMS = np.empty(0, np.int64)
DIGIT = 1 << 62
# A word's letters are a set of bits. These are the bits of ASCII.
LETTER_BITS = np.array(
    [1 << (u & 31 if u > 96 else 32 + (u & 15)) | DIGIT * (48 <= u <= 57) for u in range(128)]
)
# Besides a single letter, the words that are made of these letters are marks.
ROMAN_NUMERALS, JUNIOR, SENIOR = (
    sum(int(LETTER_BITS[ord(letter)]) for letter in letters) for letters in ("ivx", "jr", "sr")
)
END_OF_ALPHABETS = 0x530  # Latin, Greek and Cyrillic; a single sign of a later script may be a word


@dataclass(frozen=True)
class Alignment:
    """For each pair, sums of the words' weights in nats; NaN where a text is missing."""

    shared: Floats
    information: Floats  # how unlikely it is that two strangers share as much
    fewer_left_over: Floats  # the words without a counterpart, in the text that has less of them
    more_left_over: Floats
    shared_numbers: Floats  # numbers, and marks such as the B of "flat B"
    swapped_numbers: Floats  # those for which the other text has another of the same shape
    first_words: Floats  # from 0 to 1: how well the first word of either text is accounted for


def align(
    strings: Strings,
    token_sets: Sequence[TokenSets],
    vocabularies: Sequence[Vocabulary],
    left: Ints,
    right: Ints,
    synonyms: Ints = NO_SYNONYMS,
) -> Alignment:
    """The sets and vocabularies are those of the strings' n-grams, and of their words."""
    grams, words = token_sets[:2]
    sums = np.empty((7, len(left)), np.float32)
    # For each word of both texts: what is kept of it, its weight, how much of it is accounted for,
    # and the lesser of its own and its counterpart's weight.
    state = (np.zeros(TRIGRAMS + MOST_WORDS, np.int64), *np.empty((3, 2 * MOST_WORDS), np.float32))
    _align(
        (strings.units, strings.offsets),
        (words.tokens, words.offsets, vocabularies[1].bits),
        (grams.tokens, grams.offsets, vocabularies[0].bits, vocabularies[0].size),
        vocabularies[1].rarest_weight() / STEPS_PER_NAT - 1,
        synonyms,
        left.astype(np.int32, copy=False),
        right.astype(np.int32, copy=False),
        state,
        sums,
    )
    return Alignment(*sums)


def warm_up() -> None:
    """Compiles the largest kernel without running those that come before it."""
    tokens, offsets, none = np.empty(0, np.uint32), np.zeros(1, np.int64), np.empty(0, np.int32)
    sets, vocabulary = TokenSets(tokens, offsets, np.empty(0)), Vocabulary(3, 16, 1, tokens)
    align(Strings.of(["ada"]), [sets] * 2, [vocabulary] * 2, none, none)


def synonym_keys(pairs: Sequence[tuple[str, str]]) -> Ints:
    """Pairs of words that stand for each other, as `align` takes them: a hash table."""

    @cache
    def hashed(word: str) -> int:
        state = 0
        for letter in word:
            state = (state * 0x100000001B3 + ord(letter)) % 2**64
        return int(_mixed(np.uint64(state)))

    keys = {hashed(one) ^ hashed(other) for one, other in pairs}
    table = np.zeros(16 << len(keys).bit_length(), np.int64)
    for key in sorted(keys):
        slot = key % len(table)
        while table[slot]:
            slot = (slot + 1) % len(table)
        table[slot] = key
    return table


@kernel
def _mixed(state: np.uint64) -> np.int64:
    """The upper 62 bits of a token's hash in tokenising.py."""
    state = (state ^ (state >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(state >> np.uint64(2))


@step
def _first(count: int) -> int:
    """The set of the first so many words."""
    return ~(-1 << count) if count < MOST_WORDS else -1


@step
def _having(words: Ints, first: int, count: int, wanted: int | np.int64) -> int:
    """The set of those among `count` entries from `first` on that are the wanted one."""
    found = equal_lanes(words, first, wanted, 0)
    for done in range(LANES, count, LANES):
        found |= equal_lanes(words, first + done, wanted, 0) << done
    return found & _first(count)


@step
def _nats(tokens: Tokens, first: int, stop: int, token: int) -> float:
    place = first
    while place < stop:
        if place + LANES <= len(tokens):
            found, width = equal_lanes(tokens, place, token, 8), LANES
        else:
            found, width = int(tokens[place] >> 8 == token), 1
        if found:
            place += lowest_bit(found)
            break
        place += width
    weight = tokens[np.uint64(place)] & 255 if place < stop else 0
    return max(weight * (1 / STEPS_PER_NAT) - 1, 0.1)


@step
def _letter(unit: int) -> int:
    return LETTER_BITS[np.uint64(unit)] if unit < 128 else 1 << (unit & 31)


@step
def _split(text: tuple, value: int, words: Ints, side: int) -> int:
    """Cuts a text into words as tokenising.py does, and returns how many there are."""
    units, offsets = text
    position, stop, count = offsets[value], offsets[value + 1], 0
    while position < stop and count < MOST_WORDS:
        first, state, letters = position, np.uint64(0), 0
        while position < stop:
            unit = np.uint64(units[np.uint64(position)])
            if unit <= 32:
                break
            state, position = state * np.uint64(0x100000001B3) + unit, position + 1
            if unit < 128:
                letters |= LETTER_BITS[unit]
            else:
                letters |= 1 << int(unit & np.uint64(31))
                if 0x3400 <= unit <= 0x9FFF:
                    break
        if position == first:
            position += 1
            continue
        word, length, initial = side + count, position - first, units[np.uint64(first)]
        roman = letters & ~ROMAN_NUMERALS == 0
        generation = (length == 2) & ((letters == JUNIOR) | (letters == SENIOR))
        mark = (initial < END_OF_ALPHABETS) & ((length == 1) | roman | generation)
        words[START + word], words[STOP + word], words[INITIAL + word] = first, position, initial
        words[HASH + word], words[LETTERS + word] = _mixed(state), letters & ~DIGIT
        words[SORT + word] = max(NUMBERED * (letters >= DIGIT), MARK * mark)
        count += 1
        position += position < stop and units[np.uint64(position)] <= 32
    return count


@step
def _weigh(sets: tuple, value: int, words: Ints, weights: Floats, side: int, count: int) -> int:
    """Returns the set of the numbers and marks."""
    tokens, offsets, bits = sets
    first, stop, numerals = offsets[value], offsets[value + 1], 0
    for place in range(count):
        hashed = words[HASH + side + place]
        new = _having(words, HASH + side, place, hashed) == 0  # a repeated word says nothing new
        weights[side + place] = _nats(tokens, first, stop, hashed >> 62 - bits) * new
        numerals |= (words[SORT + side + place] != PLAIN) << place
    return numerals


@step
def _edits(units: Units, a: int, a_stop: int, b: int, b_stop: int, allowed: int) -> int:
    """The edits between two words, or 3 if there are more than the 1 or 2 allowed."""
    while a < a_stop and b < b_stop and units[a] == units[b]:
        a, b = a + 1, b + 1
    while a < a_stop and b < b_stop and units[a_stop - 1] == units[b_stop - 1]:
        a_stop, b_stop = a_stop - 1, b_stop - 1
    longer, both = max(a_stop - a, b_stop - b), min(a_stop - a, b_stop - b) > 1
    if longer <= 1:
        return longer
    swap = both and units[a] == units[b + 1] and units[a + 1] == units[b]
    if swap and longer == 2:
        return 1
    if allowed < 2:
        return 3
    # What is left differs at both ends, so one edit is at its start and one at its end.
    swap_at_end = both and units[a_stop - 1] == units[b_stop - 2]
    swap_at_end = swap_at_end and units[a_stop - 2] == units[b_stop - 1]
    cuts = ((1, 1), (1, 0), (0, 1), (2, 2))
    for head in range(3 + swap):
        for tail in range(3 + swap_at_end):
            i, j = a + cuts[head][0], b + cuts[head][1]
            i_stop, j_stop = a_stop - cuts[tail][0], b_stop - cuts[tail][1]
            if i_stop - i == j_stop - j >= 0:
                while i < i_stop and units[i] == units[j]:
                    i, j = i + 1, j + 1
                if i == i_stop:
                    return 2
    return 3


@step
def _likeness(units: Units, words: Ints, a: int, b: int) -> tuple[float, int]:
    """How far two different words may be one, and the typing errors that this takes."""
    if words[STOP + a] - words[START + a] > words[STOP + b] - words[START + b]:
        a, b = b, a
    start, other = words[START + a], words[START + b]
    short, long = words[STOP + a] - start, words[STOP + b] - other
    numbered = words[SORT + a] == NUMBERED and words[SORT + b] == NUMBERED
    if words[SORT + a] == MARK and words[SORT + b] != PLAIN:
        return 0.0, 0
    odd = count_bits(words[LETTERS + a] ^ words[LETTERS + b]) > 4
    if not (numbered or odd) and long - short <= 2 and long >= 3:
        edits = _edits(units, start, start + short, other, other + long, 1 + (long >= 6))
        if edits < 3:
            return 1 - edits**2 / (long + 3), edits
    if short < long and words[LETTERS + a] & ~words[LETTERS + b] == 0:
        head = tail = 0
        while head < short and units[start + head] == units[other + head]:
            head += 1
        while tail < short and units[start + short - 1 - tail] == units[other + long - 1 - tail]:
            tail += 1
        # A number that goes on is another number.
        head *= not (numbered and (short < 4 or 48 <= units[other + short] <= 57))
        tail *= short >= 4 and not (numbered and 49 <= units[other + long - short - 1] <= 57)
        if head == short or tail == short:
            return 0.6 + 0.3 * short / long, 0
    if short >= LONG_WORD // 2 and long >= LONG_WORD and not numbered:
        return _dice(units, words, start, min(short, MOST_WORDS), other, min(long, MOST_WORDS)), 0
    return 0.0, 0


@step
def _dice(units: Units, words: Ints, start: int, short: int, other: int, long: int) -> float:
    """The share of two long words' trigrams that both have; 0 if it is low."""
    if 2 * (short - 2) <= LEAST_DICE * (short + long - 4):
        return 0.0
    for j in range(long - 2):
        words[TRIGRAMS + j] = _trigram(units, other + j)
    found = 0
    for i in range(start, start + short - 2):
        found += _having(words, TRIGRAMS, long - 2, _trigram(units, i)) != 0
    dice = 2 * found / (short + long - 4)
    return min(dice, SYNONYM) * (dice > LEAST_DICE)


@step
def _trigram(units: Units, at: int) -> np.int64:
    first, second, third = units[np.uint64(at)], units[np.uint64(at + 1)], units[np.uint64(at + 2)]
    return np.int64(first) << 32 | np.int64(second) << 16 | np.int64(third)


@step
def _oddest(text: tuple, grams: tuple, value: int, words: Ints, word: int, other: int) -> float:
    """The weight of the rarest n-gram around the place where a word departs from another."""
    (units, offsets), (tokens, token_offsets, bits, size) = text, grams
    first, last, at = words[START + word], words[STOP + word], words[START + other]
    while first < last - 1 and at < words[STOP + other] and units[first] == units[at]:
        first, at = first + 1, at + 1
    window = np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(64 - 16 * size)
    state, oddest = np.uint64(0), 0.0
    for position in range(max(first - size, offsets[value]), min(first + size, last)):
        if units[position] > 32:
            state = (state << np.uint64(16) | np.uint64(units[position])) & window
            if position >= first:
                token = _mixed(state) >> 62 - bits
                nats = _nats(tokens, token_offsets[value], token_offsets[value + 1], token)
                oddest = max(oddest, nats)
    return oddest


@step
def _spelled_by(units: Units, words: Ints, word: int, first: int, stop: int) -> int:
    """How many words from `first` on spell this one, run together or by their initials; or 0."""
    start, end = words[START + word], words[STOP + word]
    position, other = start, first
    while other < stop and position < end:
        at = words[START + other]
        while at < words[STOP + other] and position < end and units[at] == units[position]:
            at, position = at + 1, position + 1
        if at < words[STOP + other]:
            break
        other += 1
        if position == end:
            return other - first
    if 2 <= end - start <= stop - first and words[SORT + word] == PLAIN:
        for letter in range(end - start):
            if units[start + letter] != units[words[START + first + letter]]:
                return 0
        return end - start
    return 0


@step
def _is_swapped(units: Units, words: Ints, i: int, side: int, numerals: int) -> bool:
    """Whether the other text is left with a number of the same shape as this one."""
    length = words[STOP + i] - words[START + i]
    while numerals:
        j, numerals = side + lowest_bit(numerals), numerals & numerals - 1
        other = words[STOP + j] - words[START + j]
        starts = (words[INITIAL + i] > 57) == (words[INITIAL + j] > 57)
        ends = (units[words[STOP + i] - 1] > 57) == (units[words[STOP + j] - 1] > 57)
        if (max(length, other) <= 3) | starts & ends & (abs(length - other) <= 1):
            return True
    return False


@step
def _credit_equal(state: tuple, lefts: int, rights: int) -> tuple[int, int]:
    """Returns the sets of the words that are still free in each text."""
    words, weights, credit, common = state
    free = taken = 0
    for i in range(lefts):
        equal = _having(words, HASH + RIGHT, rights, words[HASH + i])
        free, taken = free | (equal == 0) << i, taken | equal
        credit[i], common[i] = equal != 0, weights[i]
    for j in range(rights):
        credit[RIGHT + j], common[RIGHT + j] = taken >> j & 1, weights[RIGHT + j]
    return free, _first(rights) & ~taken


@step
def _credit_run_together(
    units: Units, state: tuple, side: int, free: int, others: int, count: int
) -> tuple[int, int]:
    """Words that several of the other text's `count` spell: "vanderberg", "ibm".

    Takes and returns the sets of the free words on this side and on the other.
    """
    words, weights, credit, common = state
    waiting, first = free if count > 1 and others else 0, RIGHT - side
    while waiting:
        i, waiting = side + lowest_bit(waiting), waiting & waiting - 1
        starts = _having(words, INITIAL + first, count - 1, words[INITIAL + i])
        while starts:
            j, starts = first + lowest_bit(starts), starts & starts - 1
            # Run together or by initials, the next word begins with a letter of this one.
            if words[LETTERS + i] & _letter(words[INITIAL + j + 1]) == 0:
                continue
            run = _spelled_by(units, words, i, j, first + count)
            parts = 0.0
            for k in range(j, j + run):
                parts += weights[k] * (credit[k] == 0)
            if run > 1 and parts > 0:
                for k in range(j, j + run):
                    common[k] *= 1 if credit[k] else min(weights[i] / parts, 1)
                    credit[k] = 1
                credit[i], common[i] = 1, min(weights[i], parts)
                free, others = free & ~(1 << i - side), others & ~(_first(run) << j - first)
                break
    return free, others


@step
def _are_synonyms(synonyms: Ints, key: int) -> bool:
    slot = key & len(synonyms) - 1
    while synonyms[slot] != 0 and synonyms[slot] != key:
        slot = slot + 1 & len(synonyms) - 1
    return synonyms[slot] != 0


@step
def _most_alike(
    units: Units, words: Ints, synonyms: Ints, word: int, free: int
) -> tuple[float, int, int]:
    """The likeness, the word among the right text's free ones (or -1), and the typing errors."""
    best, partner, edits = 0.0, -1, 0
    if not len(synonyms) and free & free - 1:
        free &= _resembling(words, word, free)
    while free:
        other, free = RIGHT + lowest_bit(free), free & free - 1
        likeness, needed = 0.0, 0
        if len(synonyms) and _are_synonyms(synonyms, words[HASH + word] ^ words[HASH + other]):
            likeness = SYNONYM
        elif _may_be_alike(words, word, other):
            likeness, needed = _likeness(units, words, word, other)
        if likeness > best:
            best, partner, edits = likeness, other, needed
    return best, partner, edits


@step
def _resembling(words: Ints, word: int, free: int) -> int:
    """A set that has all the right text's free words that may be alike, found many at once."""
    found = done = 0
    letters, long = words[LETTERS + word], words[STOP + word] - words[START + word]
    long = LONG_WORD // 2 if long >= LONG_WORD else LONG_WORD if long >= LONG_WORD // 2 else 1 << 62
    while done < MOST_WORDS and free >> done:
        some = 0
        for lane in range(LANES):
            other = np.uint64(RIGHT + done + lane)
            own = words[np.uint64(LETTERS) + other]
            length = words[np.uint64(STOP) + other] - words[np.uint64(START) + other]
            within = (own & ~letters == 0) | (letters & ~own == 0)
            some |= (within | (count_bits(own ^ letters) <= 4) | (length >= long)) << lane
        found, done = found | some << done, done + LANES
    return found


@step
def _may_be_alike(words: Ints, a: int, b: int) -> bool:
    """Rules out most pairs of words by their letters, without a branch to mispredict."""
    one, other = words[LETTERS + a], words[LETTERS + b]
    both = one & other
    lengths = (words[STOP + a] - words[START + a], words[STOP + b] - words[START + b])
    short, long = min(lengths), max(lengths)
    mistyped = (count_bits(one ^ other) <= 4) & (long - short <= 2) & (long >= 3)
    abridged = (short < long) & (both == (one if lengths[0] == short else other))
    return (both != 0) & (mistyped | abridged | ((short >= LONG_WORD // 2) & (long >= LONG_WORD)))


@step
def _held(state: tuple, side: int, count: int, rarest: float) -> tuple[float, float, float, float]:
    """Of one text: what it shares, the numbers in that, its novelty, and what is left over."""
    words, _, credit, common = state
    shared = numbers = novelty = left_over = 0.0
    for i in range(side, side + count):
        held = credit[i] * common[i]
        shared, left_over = shared + held, left_over + (1 - credit[i]) * common[i]
        numbers += held * (words[SORT + i] != PLAIN)
        # Counting cannot show a word to be rarer than once in the table. Its length can.
        letters = max(words[STOP + i] - words[START + i] - USUAL_WORD, 0)
        letters *= (held > 0) & (common[i] > rarest - 1.2)
        novelty += credit[i] * min(NATS_PER_LETTER * letters, MOST_NOVELTY)
    return shared, numbers, novelty, left_over


@step
def _swapped(units: Units, state: tuple, side: int, numerals: int, others: int) -> float:
    """The weight of one text's free numbers for which the other has one of the same shape."""
    words, common, total = state[0], state[3], 0.0
    while numerals and others:
        i, numerals = side + lowest_bit(numerals), numerals & numerals - 1
        total += common[i] * _is_swapped(units, words, i, RIGHT - side, others)
    return total


@kernel
def _align(
    text: tuple,
    sets: tuple,
    grams: tuple,
    rarest: float,
    synonyms: Ints,
    left: Ints,
    right: Ints,
    state: tuple,
    sums: Floats,
) -> None:
    """`sums` is in the order of `Alignment`."""
    units, (words, weights, credit, common) = text[0], state
    split, lefts, left_numerals = -1, 0, 0
    for pair in range(len(left)):
        prefetch_row(units, text[1], right, pair)
        prefetch_row(sets[0], sets[1], right, pair)
        prefetch_row(units, text[1], left, pair)
        prefetch_row(sets[0], sets[1], left, pair)
        a, b = left[pair], right[pair]
        if a < 0 or b < 0:
            for row in range(len(sums)):
                sums[row, pair] = np.nan
            continue
        if a != split:
            lefts, split = _split(text, a, words, LEFT), a
            left_numerals = _weigh(sets, a, words, weights, LEFT, lefts)
        if a == b:
            for i in range(lefts):
                credit[i], common[i] = 1, weights[i]
            shared, numbers, novelty, _ = _held(state, LEFT, lefts, rarest)
            sums[0, pair], sums[1, pair], sums[4, pair] = shared, shared + novelty, numbers
            sums[2, pair], sums[3, pair], sums[5, pair], sums[6, pair] = 0, 0, 0, lefts > 0
            continue
        rights = _split(text, b, words, RIGHT)
        right_numerals = _weigh(sets, b, words, weights, RIGHT, rights)
        free, others = _credit_equal(state, lefts, rights)
        free, others = _credit_run_together(units, state, LEFT, free, others, rights)
        others, free = _credit_run_together(units, state, RIGHT, others, free, lefts)
        waiting = free
        while waiting and others:
            i, waiting = lowest_bit(waiting), waiting & waiting - 1
            likeness, j, edits = _most_alike(units, words, synonyms, i, others)
            if edits:
                # A slip of the hand leaves an odd spelling. Two usual ones are two words,
                # unless one is so frequent that some of its misspellings must look usual.
                usual, oddest = min(RARE_SPELLING, rarest), abs(weights[i] - weights[j])
                if oddest < usual:
                    oddest += max(
                        _oddest(text, grams, a, words, i, j), _oddest(text, grams, b, words, j, i)
                    )
                likeness *= 1 - DOUBT * min(max(usual - oddest, 0), MOST_DOUBT)
            if j >= 0:
                # A misspelling is rare, but says no more than the word that was meant.
                credit[i] = credit[j] = likeness
                common[i] = common[j] = min(weights[i], weights[j])
                free, others = free & ~(1 << i), others & ~(1 << j - RIGHT)
        one, other = _held(state, LEFT, lefts, rarest), _held(state, RIGHT, rights, rarest)
        free, others = free & left_numerals, others & right_numerals
        shared = (one[0] + other[0]) / 2
        sums[0, pair], sums[1, pair] = shared, shared + (one[2] + other[2]) / 2
        sums[2, pair], sums[3, pair] = min(one[3], other[3]), max(one[3], other[3])
        sums[4, pair] = (one[1] + other[1]) / 2
        sums[5, pair] = min(
            _swapped(units, state, LEFT, free, others), _swapped(units, state, RIGHT, others, free)
        )
        sums[6, pair] = max(credit[LEFT] if lefts else 0, credit[RIGHT] if rights else 0)
