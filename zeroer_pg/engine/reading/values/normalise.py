"""Text as it is compared: repaired, case-folded, without accents or punctuation."""

import html
import re
import unicodedata
from collections.abc import Mapping
from functools import cache

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.strings import Strings, Units, to_units
from zeroer_pg.engine.problem import Ints

LONGEST_VALUE = 2000  # characters; what follows adds cost and hardly any evidence
END, DROPPED, SPACE = 0, 1, 32

# A UTF-8 lead byte and a continuation byte, as Latin-1 or Windows-1252 shows them.
MOJIBAKE = re.compile("[\xc2-\xf0][\x80-\xbfŒœŠšŸŽžƒˆ˜–-›€™]")
# Latin, Hebrew and Arabic marks are optional in writing. In other scripts marks are vowels.
OPTIONAL_MARK = re.compile("[\u0300-\u036f\u0591-\u05c7\u0640\u064b-\u065f\u200b-\u200f\xad\ufeff]")
# Letters that Unicode does not decompose, and Arabic and Persian ones that stand for each other.
PLAIN_LETTERS = dict(zip("øđłıħð" + "ةىیکٱ", "odlihd" + "هييكا", strict=True))
LIGATURES = {"æ": "ae", "œ": "oe", "þ": "th"}


def repair(text: str) -> str:
    """Undoes HTML escaping and mojibake in NUL-terminated values."""
    if "&" in text:
        text = re.sub(r"(?:&#?\w{1,12};)+", _unescape, re.sub(r"&(amp;)+", "&", text))
    if not text.isascii() and MOJIBAKE.search(text):
        from ftfy import fix_encoding  # slow to import, and seldom needed

        text = "\0".join(
            fix_encoding(value[:LONGEST_VALUE]).replace("\0", "")
            if MOJIBAKE.search(value)
            else value
            for value in text.split("\0")
        )
    return text


def _unescape(entities: re.Match[str]) -> str:
    return html.unescape(entities[0])


def normalise(
    text: str,
    keep_spaces: bool = True,
    *,
    kept: str = "",
    dropped: str = "",
    shortened: Mapping[str, str] | None = None,
) -> Strings:
    """Turns NUL-terminated values into words of letters and digits between single spaces.

    Punctuation parts words unless it is `kept` or `dropped`. `shortened` also acts inside words.
    """
    folded = repair(text)
    if not folded.isascii():
        folded = unicodedata.normalize("NFKD", folded)
    if shortened or not folded.isascii():
        folded = folded.casefold()
    for ligature, letters in (*LIGATURES.items(), *(shortened or {}).items()):
        folded = folded.replace(ligature, letters)
    replacements = np.zeros(1 << 16, np.uint16)
    replacements[:128] = _ascii_replacements(keep_spaces)
    if folded.isascii():
        units = np.frombuffer(folded.encode(), np.uint8).astype(np.uint16)
    else:
        units = to_units(folded)
        for unit in np.flatnonzero(np.bincount(units[units >= 128])):
            replacements[unit] = _replacement(chr(unit), keep_spaces)
    replacements[to_units(kept)], replacements[to_units(dropped)] = to_units(kept), DROPPED
    offsets = np.zeros(len(units) - np.count_nonzero(units) + 1, np.int64)
    cleaned = np.empty(len(units), np.uint16)
    _clean(units, replacements, cleaned, offsets)
    return Strings(cleaned[: offsets[-1]], offsets)


@cache
def _ascii_replacements(keep_spaces: bool) -> list[int]:
    return [_replacement(chr(unit).lower(), keep_spaces) for unit in range(128)]


def _replacement(character: str, keep_spaces: bool) -> int:
    if character == "\0":
        return END
    if OPTIONAL_MARK.match(character):
        return DROPPED
    category = unicodedata.category(character)
    if category == "Nd":
        return ord("0") + unicodedata.digit(character)
    if category[0] in "LMN" or category == "Cs":
        return ord(PLAIN_LETTERS.get(character, character))
    return SPACE if keep_spaces else DROPPED


@kernel
def _clean(units: Units, replacements: Units, cleaned: Units, offsets: Ints) -> None:
    row, end, space_due = 0, 0, False
    for position in range(len(units)):
        unit = replacements[units[position]]
        if unit == END:
            row += 1
            offsets[row] = end
            space_due = False
        elif unit == SPACE:
            space_due = end > offsets[row]
        elif unit != DROPPED and end - offsets[row] < LONGEST_VALUE:
            if space_due:
                cleaned[end] = SPACE
                end += 1
                space_due = False
            cleaned[end] = unit
            end += 1
