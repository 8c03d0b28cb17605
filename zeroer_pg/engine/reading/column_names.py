"""What a column's name says."""

import re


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
