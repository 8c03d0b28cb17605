"""Canonical forms: one spelling for the ways in which a name, address or number is written.

A stored model names the form of each column, so a change to a form needs a new model format.
"""

import re
from functools import cache
from string import ascii_lowercase
from typing import Literal

from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.reading.language import lexicon
from zeroer_pg.engine.reading.values.normalise import normalise
from zeroer_pg.engine.reading.values.rewriting import (
    Phrasebook,
    given_name_first,
    national_numbers,
    stripped,
)

Form = Literal[
    "text", "name", "full_name", "suffix", "sex", "company", "address", "place",
    "email", "phone", "code", "birth_date", "date_part", "reference", "time", "magnitude",
]  # fmt: skip

APOSTROPHES = "'`’ʼ"
IN_EMAILS = "@._-+"
PREFIX = re.compile(r"(?<![^\0])[^\d\0]+(?=\d[\dO]{2}|\d[-\d/. ]*[a-zA-Z]?\0)")  # as in INV-0042
# What a clerk adds so that a system accepts a number once more.
COPY_MARK = re.compile(
    rf"(?<=\d)[-_/ (]*(?:{'|'.join(lexicon.words('copy_marks'))})\W*?(?=\0)", re.I
)
CHILD_OF = lexicon.phrases("child_of")
BY_MOTHER = re.compile(rf"\b(?:(?:{'|'.join(CHILD_OF)}) \w+|\w{{3,}}s(?:boy|girl)\b)", re.I)


def canonical(text: str, form: Form) -> Strings:
    """Of NUL-terminated values. Dates and their parts are parsed instead."""
    if form in ("phone", "code", "reference", "address"):
        text = text.replace(".0\0", "\0")  # where a spreadsheet took them for quantities
    if form in ("name", "full_name"):
        text = _without_mothers(text)
    match form:
        case "email":
            strings = normalise(text.replace("mailto:", ""), keep_spaces=False, kept=IN_EMAILS)
            return stripped(strings, IN_EMAILS, IN_EMAILS)
        case "phone":
            # A letter ends the number, and so does what parts it from a second one.
            text = text.replace("+", "00").replace(",", "x")
            return stripped(national_numbers(normalise(text, keep_spaces=False)), "x", "x")
        case "code":
            return stripped(normalise(text, keep_spaces=False), "0")
        case "reference":
            text = PREFIX.sub("", COPY_MARK.sub("", text))
            return stripped(normalise(text, keep_spaces=False), "0")
        case "full_name":
            strings = normalise(text.replace(",", " , "), dropped=APOSTROPHES, kept=",")
            strings = _phrasebook("suffixes_marked").rewrite(stripped(strings, ", ", ", "))
            return _phrasebook(form).rewrite(given_name_first(strings))
        case "name":
            return normalise(text, dropped=APOSTROPHES)
        case "text":
            return _phrasebook(form).rewrite(normalise(text))
        case "address":
            strings = normalise(text, dropped=APOSTROPHES, shortened={"strasse": "str"})
            return _phrasebook(form).rewrite(strings)
    return _phrasebook(form).rewrite(normalise(text, dropped=APOSTROPHES))


def _without_mothers(names: str) -> str:
    """Wards enter a newborn as `Infant of Mary` or `Marysgirl`, and Mary is not its name."""
    lower = names.lower()
    is_needed = any(mark in lower for mark in (*CHILD_OF, "sboy", "sgirl"))
    return BY_MOTHER.sub("baby", names) if is_needed else names


@cache
def _phrasebook(name: str) -> Phrasebook:
    return Phrasebook.of(_phrases(name))


def _phrases(name: str) -> dict[str, str]:
    match name:
        case "suffix":
            return lexicon.GENERATIONS
        case "sex":
            return lexicon.SEXES | {"1": "m", "2": "f"}  # ISO/IEC 5218
        case "company":
            return lexicon.LEGAL_FORMS | lexicon.COMPANY_WORDS | {"the": "", "and": ""}
        case "address":
            letters = {f"#{letter}": letter for letter in ascii_lowercase}
            return lexicon.STREET_KINDS | lexicon.ADDRESS_WORDS | letters
        case "place":
            return lexicon.PLACE_WORDS
        case "suffixes_marked":
            return {
                comma + spelling: f"; {kept}"
                for spelling, kept in lexicon.GENERATIONS.items()
                for comma in ("", ", ")
            } | {f", {degree}": "" for degree in lexicon.phrases("degrees")}
        case "full_name":
            titles = {f"^ {title}": "" for title in (*lexicon.HONORIFICS, "prof dr")}
            # Only their titles tell Mr J Smith from Mrs J Smith.
            titles |= {
                f"^ {title} {initial}": f"{title} {initial}"
                for title in ("mr", "mrs", "ms", "miss")
                for initial in ascii_lowercase
            }
            return titles | dict.fromkeys((*"^,;", *lexicon.phrases("unnamed")), "")
    return {f"#{measure}": measure for measure in lexicon.words("measures")}
