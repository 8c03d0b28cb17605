"""The words of all languages together, from one file each in `lexicons/`.

Words and spellings are written as normalised text has them. docs/development.md has the format.
"""

import re
import tomllib
from functools import cache
from pathlib import Path

from zeroer_pg.engine.reading.language.nicknames import variants

LANGUAGES = [
    tomllib.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).with_name("lexicons").glob("*.toml"))
]


def entries(section: str, key: str) -> list[str]:
    """That of each language which has it."""
    found = (language.get(section, {}).get(key) for language in LANGUAGES)
    return [" ".join(entry.split()) for entry in found if entry]


def hint(key: str) -> str:
    """A pattern for words in a column's name."""
    return "|".join(" ".join(entries("hints", key)).split())


def words(key: str) -> list[str]:
    return " ".join(entries("words", key)).split()


def phrases(key: str) -> list[str]:
    return [phrase for entry in entries("words", key) for phrase in entry.split(", ")]


def spellings(key: str) -> dict[str, str]:
    """The kept spelling of each, from entries such as `kept: another spelling, a third;`."""
    groups = [re.split("[:,] ", e) for line in entries("spellings", key) for e in line.split("; ")]
    return {spelling: group[0] for group in groups for spelling in group}


# The short spelling is kept, so that the words that all values share weigh little.
LEGAL_FORMS, COMPANY_WORDS = spellings("legal_forms"), spellings("company_words")
STREET_KINDS, ADDRESS_WORDS = spellings("street_kinds"), spellings("address_words")
PLACE_WORDS = spellings("place_words")
GENERATIONS, SEXES = spellings("generations"), spellings("sexes")
HONORIFICS = words("honorifics")
MONTHS = {
    name: number
    for entry in entries("words", "months")
    for number, name in enumerate(entry.split(), 1)
}
SURNAMES = frozenset(words("surnames"))
SURNAME_SHAPE = re.compile(rf"mc\w{{3,}}|\w{{3,}}({'|'.join(words('surname_endings'))})")
STREET_SHAPE = re.compile(rf"\w{{3,}}({'|'.join(words('street_endings'))})")


@cache
def given_names() -> frozenset[str]:
    known = {name for name in variants() if len(name) > 2} | set(words("given_names"))
    return frozenset(known - SURNAMES)


def is_surname(word: str) -> bool:
    return word in SURNAMES or (word not in given_names() and bool(SURNAME_SHAPE.fullmatch(word)))
