"""What a column's name says."""

import re
from collections.abc import Iterable

from rapidfuzz.distance import OSA

SHORTEST_MISSPELT = 6  # letters


def simplified(name: str) -> str:
    """The name without case and separators."""
    return re.sub(r"[\W_]", "", name.casefold()) or name


def words_of(name: str) -> list[str]:
    """`lastUpdated2`, `last_updated` and `Last Updated` have the same words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.casefold()) or [name]


def mentions(name: str, pattern: str) -> bool:
    """Whether the pattern matches whole words of the name."""
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words_of(name))))


def one_narrows_the_other(name: str, other: str) -> bool:
    """As `full name` does `name`."""
    shorter, longer = sorted((words_of(name), words_of(other)), key=len)
    return longer[-len(shorter) :] == shorter


def close_spelling(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this one is a misspelling. Short words are too near each other."""
    if len(word) < SHORTEST_MISSPELT:
        return None
    near = (k for k in known if k[0] == word[0] and len(k) > SHORTEST_MISSPELT)
    return next((k for k in near if OSA.distance(word, k, score_cutoff=1) <= 1), None)
