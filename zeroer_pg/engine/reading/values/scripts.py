"""Writing other scripts in Latin letters, where a column or two paired ones mix scripts."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Literal

import numpy as np

from zeroer_pg.engine.arrays.strings import Strings

# Many ideographs sound alike, so they are given up only where much of the text is Latin.
Romanised = Literal["nothing", "alphabets", "everything"]

LATIN, IDEOGRAPHS = "LATIN", "CJK"
ABJADS = ("ARABIC", "HEBREW")  # scripts that write few vowels
WITH_IDEOGRAPHS = ("HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "IDEOGRAPHIC")
SOME, MUCH = 0.02, 1 / 3  # of a column's values


def what_to_romanise(columns: Iterable[Sequence[str]]) -> Romanised:
    """For columns that are compared with each other, from normalised values of each."""
    shares: dict[str, float] = {}
    for values in columns:
        for script, share in script_shares(values).items():
            shares[script] = max(shares.get(script, 0), share)
    scripts = {script for script, share in shares.items() if share >= SOME}
    if IDEOGRAPHS in scripts and shares.get(LATIN, 0) >= MUCH:
        return "everything"
    return "alphabets" if len(scripts - {IDEOGRAPHS}) > 1 else "nothing"


def script_shares(values: Sequence[str]) -> dict[str, float]:
    """Of normalised values."""
    counts = Counter(filter(None, map(_script_of_value, values)))
    return {script: count / len(values) for script, count in counts.items()}


def romanise(strings: Strings, what: Romanised) -> Strings:
    if what == "nothing" or strings.units.max(initial=0) < 128:
        return strings
    used = np.flatnonzero(np.bincount(strings.units))
    places = np.zeros(used[-1] + 1, np.int64)
    places[used] = np.arange(len(used))
    # A lone half of a surrogate pair cannot be encoded, so each unit stands for itself at first.
    spelled = {
        at: new for at, unit in enumerate(used) if (new := _latin(chr(unit), what)) is not None
    }
    letters = Strings.concatenate(
        [Strings(used.astype(np.uint16), np.arange(len(used) + 1)), Strings.of(spelled.values())]
    )
    places[used[list(spelled)]] = len(used) + np.arange(len(spelled))
    each = letters.take(places[strings.units])
    return Strings(each.units, each.offsets[strings.offsets])


def _latin(character: str, what: Romanised) -> str | None:
    """None for a character that stays."""
    from anyascii import anyascii

    script = _script(character)
    if character.isascii() or not script or (script == IDEOGRAPHS and what != "everything"):
        return None
    return "".join(filter(str.isalnum, anyascii(character).lower()))


def _script_of_value(value: str) -> str:
    """A value with any letter that is not Latin is in that script. A number is in none."""
    if value.isascii():
        return LATIN if value.islower() else ""
    scripts = [script for script in map(_script, value) if script]
    return next((script for script in scripts if script != LATIN), LATIN if scripts else "")


@cache
def _script(character: str) -> str:
    if unicodedata.category(character)[0] not in "LM":
        return ""
    script = unicodedata.name(character, " ").split(" ")[0]
    return IDEOGRAPHS if script in (*WITH_IDEOGRAPHS, "COMBINING") else script
