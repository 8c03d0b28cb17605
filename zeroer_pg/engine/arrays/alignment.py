"""Lining up the words of two texts, to tell what they share from what only one of them says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel, prefetch_row, step
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.arrays.tokens import Tokens, TokenSets, Vocabulary
from zeroer_pg.engine.problem import Floats, Ints

MOST_WORDS = 64  # of a text; the rest is ignored
STEPS_PER_NAT = 12  # as in tokens.py, which a kernel cannot import from
START, STOP, HASH, LETTERS, SORT = range(5)  # what is kept of each word
PLAIN, MARK, NUMBERED = range(3)  # sorts of word: "street"; "b", "iv" or "jr"; "14b"
SYNONYM, LEAST_DICE = 0.9, 0.4  # likenesses
LONG_WORD = 12  # letters; a script without spaces makes a whole text one word
USUAL_WORD, NATS_PER_LETTER, MOST_NOVELTY = 6, 0.4, 6.0
RARE_SPELLING, MOST_DOUBT = 8.0, 5.0  # nats
DOUBT = 0.12  # of a likeness, for each nat by which both spellings are more usual than that
NO_SYNONYMS = np.empty(0, np.int64)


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
    state = (np.empty((2 * MOST_WORDS, 5), np.int64), *np.empty((3, 2 * MOST_WORDS), np.float32))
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


def synonym_keys(pairs: Sequence[tuple[str, str]]) -> Ints:
    """Pairs of words that stand for each other, as `align` takes them."""

    def hashed(word: str) -> int:
        state = 0
        for letter in word:
            state = (state * 0x100000001B3 + ord(letter)) % 2**64
        return int(_mixed(np.uint64(state)))

    return np.unique([hashed(one) ^ hashed(other) for one, other in pairs]).astype(np.int64)


@kernel
def _mixed(state: np.uint64) -> np.int64:
    """The upper 62 bits of a token's hash in tokens.py."""
    state = (state ^ (state >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(state >> np.uint64(2))


@step
def _nats(tokens: Tokens, first: int, stop: int, token: int) -> float:
    weight = 0
    for position in range(np.uint64(first), np.uint64(stop)):
        weight += (tokens[position] & 255) * (tokens[position] >> 8 == token)
    return max(weight / STEPS_PER_NAT - 1, 0.1)


@step
def _split(text: tuple, sets: tuple, value: int, words: Ints, weights: Floats, count: int) -> int:
    """Adds a text's words, cut as in tokens.py, to the `count` that are there."""
    (units, offsets), (tokens, token_offsets, bits) = text, sets
    start, stop, own = offsets[value], offsets[value + 1], count
    first, state, letters, numbered = start, np.uint64(0), 0, False
    for position in range(start, stop + 1):
        unit = int(units[np.uint64(position)]) if position < stop else 0
        if unit > 32:
            state = state * np.uint64(0x100000001B3) + np.uint64(unit)
            letters |= 1 << (unit & 31 if unit > 96 else 32 + (unit & 15))
            numbered |= 48 <= unit <= 57
            if not 0x3400 <= unit <= 0x9FFF:
                continue
        end = position + (unit > 32)
        if end > first:
            hashed = _mixed(state)
            weight = _nats(
                tokens, token_offsets[value], token_offsets[value + 1], hashed >> 62 - bits
            )
            for earlier in range(own, count):
                weight *= words[earlier, HASH] != hashed  # a repeated word says nothing new
            roman = letters & ~(1 << 9 | 1 << 22 | 1 << 24) == 0
            generation = end - first == 2 and letters in (1 << 10 | 1 << 18, 1 << 19 | 1 << 18)
            mark = units[first] < 0x530 and (end - first == 1 or roman or generation)
            words[count, START], words[count, STOP], words[count, HASH] = first, end, hashed
            words[count, LETTERS], weights[count] = letters, weight
            words[count, SORT] = NUMBERED if numbered else MARK if mark else PLAIN
            count += 1
            if count - own == MOST_WORDS:
                break
        first, state, letters, numbered = position + 1, np.uint64(0), 0, False
    return count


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
    if words[a, STOP] - words[a, START] > words[b, STOP] - words[b, START]:
        a, b = b, a
    start, other = words[a, START], words[b, START]
    short, long = words[a, STOP] - start, words[b, STOP] - other
    numbered = words[a, SORT] == NUMBERED and words[b, SORT] == NUMBERED
    if words[a, SORT] == MARK and words[b, SORT] != PLAIN:
        return 0.0, 0
    odd = words[a, LETTERS] ^ words[b, LETTERS]
    for _ in range(4):
        odd &= odd - 1
    if not (numbered or odd) and long - short <= 2 and long >= 3:
        edits = _edits(units, start, start + short, other, other + long, 1 + (long >= 6))
        if edits < 3:
            return 1 - edits**2 / (long + 3), edits
    if short < long and words[a, LETTERS] & ~words[b, LETTERS] == 0:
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
        return _dice(units, start, min(short, MOST_WORDS), other, min(long, MOST_WORDS)), 0
    return 0.0, 0


@step
def _dice(units: Units, start: int, short: int, other: int, long: int) -> float:
    """The share of two long words' trigrams that both have; 0 if it is low."""
    # A bit for each trigram of the longer word shows that most words have too few in common.
    bits, possible = 0, 0
    for j in range(other, other + long - 2):
        bits |= _trigram_bit(units, j)
    for i in range(start, start + short - 2):
        possible += bits & _trigram_bit(units, i) != 0
    if 2 * possible / (short + long - 4) <= LEAST_DICE:
        return 0.0
    found = 0
    for i in range(start, start + short - 2):
        for j in range(other, other + long - 2):
            if (
                units[i] == units[j]
                and units[i + 1] == units[j + 1]
                and units[i + 2] == units[j + 2]
            ):
                found += 1
                break
    dice = 2 * found / (short + long - 4)
    return min(dice, SYNONYM) * (dice > LEAST_DICE)


@step
def _trigram_bit(units: Units, at: int) -> int:
    first, second, third = units[np.uint64(at)], units[np.uint64(at + 1)], units[np.uint64(at + 2)]
    return 1 << (int(first) * 49 + int(second) * 7 + int(third) & 63)


@step
def _oddest(text: tuple, grams: tuple, value: int, words: Ints, word: int, other: int) -> float:
    """The weight of the rarest n-gram around the place where a word departs from another."""
    (units, offsets), (tokens, token_offsets, bits, size) = text, grams
    first, last, at = words[word, START], words[word, STOP], words[other, START]
    while first < last - 1 and at < words[other, STOP] and units[first] == units[at]:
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
    start, end = words[word, START], words[word, STOP]
    position, other = start, first
    while other < stop and position < end:
        at = words[other, START]
        while at < words[other, STOP] and position < end and units[at] == units[position]:
            at, position = at + 1, position + 1
        if at < words[other, STOP]:
            break
        other += 1
        if position == end:
            return other - first
    if 2 <= end - start <= stop - first and words[word, SORT] == PLAIN:
        for letter in range(end - start):
            if units[start + letter] != units[words[first + letter, START]]:
                return 0
        return end - start
    return 0


@step
def _is_swapped(units: Units, words: Ints, credit: Floats, i: int, first: int, stop: int) -> bool:
    """Whether the other text is left with a number of the same shape as this one."""
    length = words[i, STOP] - words[i, START]
    for j in range(first, stop):
        if credit[j] == 0 and words[j, SORT] != PLAIN:
            other = words[j, STOP] - words[j, START]
            starts = (units[words[i, START]] > 57) == (units[words[j, START]] > 57)
            ends = (units[words[i, STOP] - 1] > 57) == (units[words[j, STOP] - 1] > 57)
            if max(length, other) <= 3 or (starts and ends and abs(length - other) <= 1):
                return True
    return False


@step
def _credit_equal(words: Ints, credit: Floats, middle: int, count: int) -> None:
    for i in range(middle):
        for j in range(middle, count):
            if words[i, HASH] == words[j, HASH]:
                credit[i] = credit[j] = 1


@step
def _credit_run_together(units: Units, state: tuple, middle: int, count: int) -> None:
    """Words that several of the other text spell: "vanderberg", "ibm"."""
    words, weights, credit, common = state
    for i in range(count):
        first, stop = (middle, count) if i < middle else (0, middle)
        for j in range(first, stop - 1 if credit[i] == 0 else first):
            if units[words[i, START]] == units[words[j, START]]:
                run = _spelled_by(units, words, i, j, stop)
                parts = 0.0
                for k in range(j, j + run):
                    parts += weights[k] * (credit[k] == 0)
                if run > 1 and parts > 0:
                    for k in range(j, j + run):
                        common[k] *= 1 if credit[k] else min(weights[i] / parts, 1)
                        credit[k] = 1
                    credit[i], common[i] = 1, min(weights[i], parts)
                    break


@step
def _is_among(keys: Ints, key: int) -> bool:
    low, size = 0, len(keys)
    while size > 1:
        low, size = low + size // 2 * (keys[low + size // 2] <= key), size - size // 2
    return keys[low] == key


@step
def _most_alike(
    units: Units, words: Ints, credit: Floats, synonyms: Ints, word: int, first: int, stop: int
) -> tuple[float, int, int]:
    """The likeness, the word among those still free (or -1), and the typing errors."""
    best, partner, edits = 0.0, -1, 0
    for other in range(first, stop):
        likeness, needed, free = 0.0, 0, credit[other] == 0
        if len(synonyms) and free and _is_among(synonyms, words[word, HASH] ^ words[other, HASH]):
            likeness = SYNONYM
        elif free & _may_be_alike(words, word, other):
            likeness, needed = _likeness(units, words, word, other)
        if likeness > best:
            best, partner, edits = likeness, other, needed
    return best, partner, edits


@step
def _may_be_alike(words: Ints, a: int, b: int) -> bool:
    """Rules out most pairs of words by their letters, without a branch to mispredict."""
    one, other = words[a, LETTERS], words[b, LETTERS]
    odd, both = one ^ other, one & other
    for _ in range(4):
        odd &= odd - 1
    lengths = (words[a, STOP] - words[a, START], words[b, STOP] - words[b, START])
    short, long = min(lengths), max(lengths)
    mistyped = (odd == 0) & (long - short <= 2) & (long >= 3)
    abridged = (short < long) & (both == (one if lengths[0] == short else other))
    return (both != 0) & (mistyped | abridged | ((short >= LONG_WORD // 2) & (long >= LONG_WORD)))


@step
def _add_up(
    units: Units, state: tuple, middle: int, count: int, rarest: float, sums: Floats, pair: int
) -> None:
    """In the order of `Alignment`. Equal texts have their words there only once."""
    words, _, credit, common = state
    half = 1 if middle == count else 0.5
    shared = shared_numbers = novelty = 0.0
    left_over = right_over = left_swapped = right_swapped = 0.0
    for i in range(count):
        held, over = credit[i] * common[i], (1 - credit[i]) * common[i]
        numeral = words[i, SORT] != PLAIN
        swapped = numeral and credit[i] == 0
        first, stop = (middle, count) if i < middle else (0, middle)
        swapped = swapped and _is_swapped(units, words, credit, i, first, stop)
        shared, shared_numbers = shared + half * held, shared_numbers + half * held * numeral
        if held and common[i] > rarest - 1.2:
            # Counting cannot show a word to be rarer than once in the table. Its length can.
            letters = words[i, STOP] - words[i, START] - USUAL_WORD
            novelty += half * credit[i] * min(max(NATS_PER_LETTER * letters, 0), MOST_NOVELTY)
        if i < middle:
            left_over, left_swapped = left_over + over, left_swapped + over * swapped
        else:
            right_over, right_swapped = right_over + over, right_swapped + over * swapped
    sums[0, pair], sums[1, pair] = shared, shared + novelty
    sums[2, pair], sums[3, pair] = min(left_over, right_over), max(left_over, right_over)
    sums[4, pair], sums[5, pair] = shared_numbers, min(left_swapped, right_swapped)
    sums[6, pair] = max(credit[0], credit[min(middle, count - 1)]) if count else 0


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
    """The left text's words come before `middle`, and the right one's after it."""
    units, (words, weights, credit, common) = text[0], state
    split, middle = -1, 0
    for pair in range(len(left)):
        prefetch_row(units, text[1], right, pair)
        prefetch_row(sets[0], sets[1], right, pair)
        a, b = left[pair], right[pair]
        if a < 0 or b < 0:
            for row in range(len(sums)):
                sums[row, pair] = np.nan
            continue
        if a != split:
            middle, split = _split(text, sets, a, words, weights, 0), a
        count = middle if a == b else _split(text, sets, b, words, weights, middle)
        for i in range(count):
            credit[i], common[i] = a == b, weights[i]
        _credit_equal(words, credit, middle, count)
        _credit_run_together(units, state, middle, count)
        for i in range(middle):
            if credit[i] > 0:
                continue
            likeness, j, edits = _most_alike(units, words, credit, synonyms, i, middle, count)
            if edits:
                # A slip of the hand leaves an odd spelling. Two usual ones are two words,
                # unless one is so frequent that some of its misspellings must look usual.
                oddest = abs(weights[i] - weights[j]) + max(
                    _oddest(text, grams, a, words, i, j), _oddest(text, grams, b, words, j, i)
                )
                likeness *= 1 - DOUBT * min(max(min(RARE_SPELLING, rarest) - oddest, 0), MOST_DOUBT)
            if j >= 0:
                # A misspelling is rare, but says no more than the word that was meant.
                credit[i] = credit[j] = likeness
                common[i] = common[j] = min(weights[i], weights[j])
        _add_up(units, state, middle, count, rarest, sums, pair)
