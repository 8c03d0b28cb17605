"""What a column's values look like, whatever it is called."""

import re
from collections.abc import Callable

from zeroer_pg.engine.reading.language.lexicon import (
    ADDRESS_WORDS,
    GENERATIONS,
    HONORIFICS,
    LEGAL_FORMS,
    SEXES,
    STREET_KINDS,
    STREET_SHAPE,
    given_names,
    is_surname,
)
from zeroer_pg.engine.reading.values.codes import barcode_coding
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.split_dates import FITTING

MOST = 0.7
EMAIL = re.compile(r"[^@\s]{1,64}(\s[^@\s]*)?@\s?[^@\s]+\.\w{2,}\W*")
# The United States' personal and employers' numbers; Britain's, Brazil's, Spain's, Italy's.
NATIONAL_ID = re.compile(
    r"\d{3}-\d\d-\d{4}|\d\d-\d{7}|[A-Z]{2}( ?\d\d){3} ?[A-D]|\d{3}\.\d{3}\.\d{3}-\d\d"
    r"|\d\d\.\d{3}\.\d{3}/\d{4}-\d\d|\d{8}-?[A-Z]|[A-Z]{6}\d\d[A-Z]\d\d[A-Z]\d{3}[A-Z]"
)
# A plain run of digits could be anything, so a prefix or the grouping has to show.
PHONE = re.compile(
    r"['\"]?(\+\d[-\d ()./]{7,18}\d|\(\d{2,5}\)[-\d .]{6,11}\d|0\d{1,4}[ /][-\d ]{5,11}\d"
    r"|(\d{1,3}[-. ])?\d{3}[-./ ]{1,2}\d{3}[-. ]\d{4}|0\d([-.]\d\d){4})"
    r"( ?(x|ext\.?) ?\d+)?['\"]?"
)
# Britain's and Canada's.
LETTERED_POSTCODE = re.compile(r"[a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d", re.I)
MAC_ADDRESS = re.compile(r"([0-9a-f]{2}[-:]){5}[0-9a-f]{2}|([0-9a-f]{4}\.){2}[0-9a-f]{4}", re.I)
PLAIN_POSTCODE = re.compile(r"\d{4,6}|\d{5}-\d{3,4}|\d{2,4}[- ]\d{2,4}|\d{4} ?[A-Z]{2}")
HOUSE_NUMBER = re.compile(r"\d{1,5} ?[a-zA-Z]?")
STATE = re.compile(
    "A[BKLRZ]|BC|C[AOT]|D[CE]|FL|GA|HI|I[ADLN]|K[SY]|LA|M[ABDEINOST]|N[BCDEHJLMSTVY]|O[HKNR]|P[AER]"
    "|QC|RI|S[ACDK]|T[NX]|UT|V[AT]|W[AIVY]|NSW|VIC|QLD|TAS|ACT",
    re.I,
)


def spelled(pattern: re.Pattern[str]) -> Callable[[RowSample], bool]:
    return lambda column: column.reading.kind != "date" and column.share_spelled(pattern) >= MOST


def holds_generations(column: RowSample) -> bool:
    return column.share_among(GENERATIONS) >= MOST and bool(column.values & {"jr", "sr", "junior"})


def holds_dates_or_years(column: RowSample) -> bool:
    return column.reading.kind == "date" or column.share_between(1000, 2200) >= FITTING


def holds_long_numbers(column: RowSample) -> bool:
    return column.share(lambda words: 6 <= sum(map(str.isdigit, "".join(words))) <= 24) > 0.5


def holds_serial_numbers(column: RowSample) -> bool:
    """Under that name a short number counts the rows."""
    return column.share_with_digits > 0.5 and column.share(lambda w: len("".join(w)) >= 6) > MOST


def holds_barcodes(column: RowSample) -> bool:
    fitting = (
        column.reading.kind in ("text", "digits", "number") and column.share_with_digits > MOST
    )
    return fitting and bool(barcode_coding(sorted(set(column.texts))))


def holds_short_numbers(column: RowSample) -> bool:
    return column.share_with_digits >= MOST and column.typical_words <= 2


def may_hold_addresses(column: RowSample) -> bool:
    return (
        column.reading.kind == "text" and max(column.share_with_digits, street_share(column)) >= 0.3
    )


def holds_sexes(column: RowSample) -> bool:
    found = {SEXES[value] for value in column.values if value in SEXES}
    return column.share_among(SEXES) >= 0.9 and len(found) == 2


def holds_words(column: RowSample, most: int = 3) -> bool:
    """Short texts without digits, as names are."""
    worded = column.reading.kind == "text" and column.share_with_digits < 0.3
    return worded and column.typical_words <= most


def holds_given_names(column: RowSample) -> bool:
    """Some surnames and towns are given names too, but fewer, or only a frequent few."""
    rows = [words for words in column.in_latin.words if len(words) <= 2]
    known = [" ".join(words) for words in rows if given_names().issuperset(words)]
    share = len(known) / max(len(column.words), 1)
    return share >= max(0.3, 2 * surname_share(column)) and len(set(known)) >= 8


def surname_share(column: RowSample) -> float:
    return column.in_latin.share(lambda words: len(words) <= 2 and is_surname(words[0]))


def holds_full_names(column: RowSample, least: float) -> bool:
    """One person in each value, and a common given name in that share of them."""

    def is_person(words: list[str]) -> bool:
        letters = [word for word in words if not word.isdigit()]
        # Few given names of other scripts are known, but their surnames have telling endings.
        by_surname = column.in_latin is not column and any(map(is_surname, letters))
        return 2 <= len(letters) <= 5 and (by_surname or not given_names().isdisjoint(letters))

    # Firms and places are named after people too, but end in the same few words.
    # One person in many rows counts once.
    endings = [words[-1] for words in set(map(tuple, column.in_latin.words)) if len(words) > 1]
    common = [
        word
        for word in endings
        if endings.count(word) > max(0.04 * len(endings), 3)
        and not (word in GENERATIONS or len(word) == 1 or word in given_names() or is_surname(word))
    ]
    return (
        column.reading.kind == "text"
        and not column.holds_codes
        and column.in_latin.share(is_person) >= least
        and len(common) <= 0.25 * len(endings)
        and not holds_companies(column, 0.15)
        and street_share(column) < 0.3
    )


def holds_companies(column: RowSample, least: float = 0.25) -> bool:
    def has_legal_form(words: list[str]) -> bool:
        endings = (" ".join(words[-count:]) for count in range(1, min(len(words), 5)))
        return any(ending in LEGAL_FORMS for ending in endings)

    return column.typical_words <= 8 and column.share(has_legal_form) >= least


def street_share(column: RowSample) -> float:
    def is_street(words: list[str]) -> bool:
        untitled = words[words[0] in HONORIFICS :]  # Dr Lee is no drive
        has_kind = len(words) > 1 and not STREET_KINDS.keys().isdisjoint(untitled)
        return has_kind or any(map(STREET_SHAPE.fullmatch, words))

    return column.share(lambda words: words and is_street(words))


def holds_addresses(column: RowSample) -> bool:
    numbered = column.share_with_digits >= MOST
    fitting = column.reading.kind == "text" and column.typical_words <= 14
    return fitting and street_share(column) >= (0.5 if numbered else 0.7)


def holds_units(column: RowSample) -> bool:
    flats = column.share(lambda words: len(words) == 2 and ADDRESS_WORDS.get(words[0]) == "apt")
    return flats >= 0.5


def holds_products(column: RowSample) -> bool:
    """Several words, and often a model number or a size among them."""
    coded = column.share(lambda words: any(not (w.isalpha() or w.isdigit()) for w in words))
    return 4 <= column.typical_words <= 25 and coded >= 0.3 and not holds_addresses(column)
