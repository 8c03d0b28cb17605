"""One spelling for the many ways in which a name from another script is written in Latin letters.

Щукин is Shchukin, Schtschukin and Chtchoukine; قذافي is Qadhafi and Gaddafi. The spellings of a
sound become one letter, which need not be the sound's own.
"""

import re
from functools import lru_cache
from typing import Literal

from zeroer_pg.engine.arrays.strings import Strings

# Arabic and Hebrew write few vowels, so beside them only consonants can be compared.
Folding = Literal["nothing", "spellings", "consonants"]

# After English, German, French, Polish and scholarly usage.
SOUNDS = {
    "c": "schtsch shtsh chtch shch szcz tsch dsch sch tch dzh sh zh ch cz sz",
    "h": "kh",
    "k": "ck gh q g c",
    "ks": "x",
    "s": "ts tz z",
    "t": "th",
    "d": "dh",
    "f": "ph",
    "v": "w",
    "u": "ou oo",
    "i": "ee dj y j",
}
LETTERS = {spelling: sound for sound, each in SOUNDS.items() for spelling in each.split()}
SPELLING = re.compile("|".join(sorted(LETTERS, key=len, reverse=True)))
THEN = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("(?<=[aeiou])h$", ""),  # Fatimah
        ("(?<=[eo])ff$", "v"),  # Smirnoff
        ("i+e", "e"),  # Yevgeny, Nikolayev
        # Arabic has three vowels, and each usage hears them otherwise: Mohsen, Muhsin.
        ("e", "i"),
        ("o", "u"),
        (r"(.)\1+", r"\1"),
    )
]
# Initials, numbers and the marks of a generation are no sounds.
KEPT = re.compile(r".|[ivx]+|[js]r|.*\d.*")
SYLLABLE = "[\u3400-\u9fff\uac00-\ud7af]"
UNSPACED_SURNAME = re.compile(rf"(?<![^\0]){SYLLABLE}(?={SYLLABLE}{{1,2}}\0)")
WORD = re.compile("[a-z0-9]+")
# What the languages that are written in Latin letters hardly have.
ROMANISED = re.compile(
    r"(?<![a-z]{3})kh|zh|shch|q(?!u)|\b(al|el|abu|bin|ibn) \w|\babd[aeiou]?l|\bm[ou]hamm?[ae]d"
    r"|[oe][vw](ich|itsch|na|a)?\b(?<!ew)(?<!ow)|enko\b|sk(ii|iy|aya)\b"
)


def parted_from_surname(names: str) -> str:
    """Of NUL-terminated names. Chinese and Korean ones begin with it, and have no space."""
    return UNSPACED_SURNAME.sub(r"\g<0> ", names)


def fold(strings: Strings, folding: Folding) -> Strings:
    if folding == "nothing":
        return strings
    text = WORD.sub(lambda word: folded(word[0], folding), strings.terminated())
    return Strings.of(text.split("\0")[:-1])


@lru_cache(1 << 16)
def folded(word: str, folding: Folding) -> str:
    if folding == "nothing" or KEPT.fullmatch(word):
        return word
    word = SPELLING.sub(lambda spelling: LETTERS[spelling[0]], word)
    for pattern, replacement in THEN:
        word = pattern.sub(replacement, word)
    if folding == "consonants":
        # W and Y stand for vowels as well.
        return re.sub(r"(.)\1+", r"\1", re.sub("[aeiouv]", "", word)) or word
    return word
