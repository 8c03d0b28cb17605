"""Marks where two values differ. Case, accents, punctuation and word order do not count."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from anyascii import anyascii
from rapidfuzz import fuzz, process
from rapidfuzz.distance import Indel

LONGEST_VALUE = 5000  # characters shown
NEARLY_EQUAL = 0.7  # words this alike have only their differing letters marked
MOST_WORDS_JOINED = 5  # one value may write as one word what the other spaces out
LONG_NUMBER = 7  # digits; such as a phone number, which may follow a country's code
MOST_VALUES_WEIGHED, CHARACTERS_WEIGHED = 50, 200  # in search of the most typical
# A date or a decimal is one word, since the order of its parts matters.
WORD = re.compile(r"\d{4}-\d\d-\d\d|\d\d-\d\d-\d{4}|\d+(?:[.,/:]\d+)*|[^\W\d_]+")

Piece = tuple[str, bool]  # some text, and whether it differs


def marked(value: str, other: str) -> list[Piece]:
    """`value` in pieces. Nothing is marked against a missing value."""
    is_compared = value != other and WORD.search(other)
    value, other = _shortened(value), _shortened(other)
    differs = _differing_characters(value, other) if is_compared else [False] * len(value)
    runs = groupby(zip(value, differs, strict=True), key=lambda letter: letter[1])
    return [("".join(letter for letter, _ in run), flag) for flag, run in runs]


def marked_against_usual(shown: Sequence[str], values: Sequence[str]) -> list[list[Piece]]:
    """The usual one of the values is the most frequent, or of several such the most typical.

    Where there are only two and neither is usual, each is marked against the other.
    """
    spellings: dict[frozenset[str], list[str]] = defaultdict(list)
    for value, count in Counter(values).items():
        if words := WORD.findall(_shortened(value)):
            spellings[frozenset(map(_plain, words))] += [value] * count
    most = max(map(len, spellings.values()), default=0)
    frequent = [own[0] for own in spellings.values() if len(own) == most][:MOST_VALUES_WEIGHED]
    if len(frequent) == len(spellings) == 2:
        first, _ = spellings.values()
        return [marked(value, frequent[value in first]) for value in shown]
    starts = [value[:CHARACTERS_WEIGHED].lower() for value in frequent]
    likeness = process.cdist(starts, starts, scorer=fuzz.token_sort_ratio).sum(axis=1)
    usual = frequent[likeness.argmax()] if frequent else ""
    return [marked(value, usual) for value in shown]


def _shortened(value: str) -> str:
    return value if len(value) <= LONGEST_VALUE else f"{value[:LONGEST_VALUE]}…"


def _differing_characters(value: str, other: str) -> list[bool]:
    words, others = list(WORD.finditer(value)), WORD.findall(other)
    known = {text for text, _ in _joined([_plain(word) for word in others])}
    numbers = sorted(text for text in known if text.isdigit() and len(text) >= LONG_NUMBER)
    shared: set[int] = set()
    for text, places in _joined([_plain(word[0]) for word in words]):
        is_number = text.isdigit() and len(text) >= LONG_NUMBER
        if text in known or (is_number and any(number.endswith(text) for number in numbers)):
            shared.update(places)
    differs = [False] * len(value)
    for place, word in enumerate(words):
        if place not in shared:
            differs[word.start() : word.end()] = _differing_letters(word[0], others + numbers)
    for before, after in pairwise(words):  # a phrase gets one mark
        if differs[before.end() - 1] and differs[after.start()]:
            differs[before.end() : after.start()] = [True] * (after.start() - before.end())
    return differs


def _joined(words: list[str]) -> Iterator[tuple[str, range]]:
    for start in range(len(words)):
        for end in range(start + 1, min(start + MOST_WORDS_JOINED, len(words)) + 1):
            yield "".join(words[start:end]), range(start, end)


def _plain(word: str) -> str:
    digits = re.sub(r"\D", "", word)
    return digits if len(digits) >= LONG_NUMBER else anyascii(word).lower() or word


def _differing_letters(word: str, others: list[str]) -> list[bool]:
    nearest = process.extractOne(
        word,
        others,
        scorer=Indel.normalized_similarity,
        processor=str.lower,
        score_cutoff=NEARLY_EQUAL,
    )
    differs = [True] * len(word)
    if nearest:
        letters = ([letter.lower() for letter in each] for each in (word, nearest[0]))
        for block in Indel.opcodes(*letters).as_matching_blocks():
            differs[block.a : block.a + block.size] = [False] * block.size
    return differs
