"""Marks where two values differ. Case, accents, punctuation and word order do not count."""

import re
from itertools import groupby

from anyascii import anyascii
from rapidfuzz import process
from rapidfuzz.distance import Indel

LONGEST_VALUE = 5000  # characters shown
NEARLY_EQUAL = 0.7  # words this alike have only their differing letters marked
WORD = re.compile(r"\d+|[^\W\d_]+")

Piece = tuple[str, bool]  # some text, and whether it differs


def shortened(value: str) -> str:
    return value if len(value) <= LONGEST_VALUE else f"{value[:LONGEST_VALUE]}…"


def marked(value: str, other: str) -> list[Piece]:
    """`value` in pieces. Nothing is marked against a missing value."""
    value, other = shortened(value), shortened(other)
    differs = [False] * len(value)
    others = WORD.findall(other)
    known = set(map(_plain, others))
    if others and "".join(map(_plain, WORD.findall(value))) != "".join(map(_plain, others)):
        for word in WORD.finditer(value):
            if _plain(word[0]) not in known:
                differs[word.start() : word.end()] = _differing_letters(word[0], others)
    runs = groupby(zip(value, differs, strict=True), key=lambda letter: letter[1])
    return [("".join(letter for letter, _ in run), flag) for flag, run in runs]


def _plain(word: str) -> str:
    return anyascii(word).lower() or word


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
