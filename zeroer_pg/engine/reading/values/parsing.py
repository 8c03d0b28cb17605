"""Numbers, dates and points, however they are spelled."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from zeroer_pg.engine.reading.language.lexicon import MONTHS, words

CURRENCY = r"(?:(?:us|[acr])?\$|[€£¥₹₩₽₺₪]|usd|eur|gbp|chf|cad|aud|jpy|cny|inr|kr\.?|zł)"
NUMBER = re.compile(
    rf"{CURRENCY}?\s*([-+]?){CURRENCY}?(\d[\d,.' ]*|\.\d+)(e[-+]?\d+)?\s*(?:{CURRENCY}|%)?"
)
GROUPED = re.compile(r"\d{1,3}(?:([,.' ])\d{3})(?:\1\d{3})*|\d\d?(?:,\d\d)+,\d{3}")
DECIMAL_COMMA = re.compile(r"[-+\D]*[\d.' ]+,(\d{1,2}|\d{4,})\D*")
DEGREES = r"(-?\d{1,3}\.\d+)"
POINT = re.compile(rf"(point)?\s*[(\[]?\s*{DEGREES}\s*[,; ]\s*{DEGREES}\s*[)\]]?")
TIME_OF_DAY = re.compile(
    r"[t ,]+(\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)?\s*(?:[ap]m)?"
    r"\s*(?:z|utc|gmt|[a-z]{1,2}[sd]t|cet)?\s*(?:[-+][\d:]+)?$"
)
DATE = re.compile(
    r"(\d{4})(\d\d)(\d\d)|(\d\d?)([a-z]{3})(\d{2,4})"
    r"|(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 年]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., 月]+(\d{1,4})日?"
)
CODE = re.compile(r"(?=\S*(\d|://|www\.))\S+")
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
CENTURY_PIVOT = 35  # a two-digit year below this is 20xx
FLAGS = dict.fromkeys(("1", *words("yes")), True) | dict.fromkeys(("0", *words("no")), False)
PLAIN = str.maketrans("\xa0\u202f\u2009−’", "   -'")


def _trim(text: str) -> str:
    text = text.strip()[:80]
    return (text if text.isascii() else text.translate(PLAIN)).strip(" '\"").lower()


def is_code(text: str) -> bool:
    """A URL, or one word with a digit in it."""
    return bool(CODE.fullmatch(text.strip()))


def parse_flag(text: str) -> bool | None:
    return FLAGS.get(_trim(text))


def uses_decimal_comma(samples: Iterable[str]) -> bool:
    votes = [bool(DECIMAL_COMMA.fullmatch(_trim(text))) for text in samples if "," in text]
    return sum(votes) > len(votes) / 2


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """NaN unless the text is one finite number. `decimal_comma` settles only what is ambiguous."""
    text = _trim(text)
    if text[:1] + text[-1:] == "()":  # an accountant's minus
        return -parse_number(text.strip("()"), decimal_comma)
    found = NUMBER.fullmatch(text)
    if not found:
        return math.nan
    for point in ",." if decimal_comma else ".,":
        whole, _, fraction = found[2].strip().partition(point)
        if GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        try:
            number = float(f"{found[1]}{whole}.{fraction}{found[3] or ''}")
        except ValueError:
            continue
        return number if math.isfinite(number) else math.nan
    return math.nan


def parse_point(text: str) -> tuple[float, float]:
    """Latitude and longitude, or NaNs. Well-known text puts the longitude first."""
    found = POINT.fullmatch(_trim(text))
    if not found:
        return math.nan, math.nan
    first, second = float(found[2]), float(found[3])
    return (second, first) if found[1] else (first, second)


def time_of_day(text: str) -> str:
    found = TIME_OF_DAY.search(_trim(text))
    return found[0] if found else ""


def parse_date(text: str, day_first: bool) -> date | None:
    """`day_first` settles only the spellings that are valid both ways."""
    if len(text) == 10 and text[4] == text[7] == "-":  # the usual spelling, read quickly
        with suppress(ValueError):
            return date.fromisoformat(text)
    found = DATE.fullmatch(WEEKDAY.sub("", TIME_OF_DAY.sub("", _trim(text))).replace(" of ", " "))
    if not found:
        return None
    first, second, third = (part for part in found.groups() if part)
    if first.isdigit() and len(first) == 4:
        orders = [(first, second, third)]
    else:
        orders = [(third, first, second), (third, second, first)][:: -1 if day_first else 1]
    for year, month, day in orders:
        try:
            century = 0 if len(year) > 2 else 2000 if int(year) < CENTURY_PIVOT else 1900
            number = int(month) if month.isdigit() else MONTHS.get(month[:3], 0)
            if len(year) in (2, 4):
                return date(int(year) + century, number, int(day))
        except ValueError:
            continue
    return None


def parse_date_part(text: str, day_first: bool = False) -> float:
    """A number, the number of a named month or the year of a date; else NaN."""
    trimmed = _trim(text)
    if trimmed.rstrip(".").isalpha():
        return MONTHS.get(trimmed[:3], math.nan)
    day = parse_date(text, day_first)
    return day.year if day else parse_number(text)


def partial_date(text: str, day_first: bool) -> str:
    """YYYYMMDD of a date that is impossible or lacks parts, with zeros for those; else empty."""
    parts = re.findall(r"[0-9]+|[?x]+", TIME_OF_DAY.sub("", _trim(text)))
    parts = [part if part.isdigit() else "0" * len(part) for part in parts]
    if parts and len(parts[-1]) == 4:
        parts = [parts[-1], *parts[:-1][:: -1 if day_first else 1]]
    if not 0 < len(parts) <= 3 or len(parts[0]) != 4 or any(len(part) > 2 for part in parts[1:]):
        return ""
    return "".join(part.zfill(2) for part in parts).ljust(8, "0")


def puts_day_first(samples: Iterable[str]) -> bool:
    votes = 0
    for text in samples:
        if found := re.match(r"(\d\d?)(\D)(\d\d?)\D", _trim(text)):
            # Where no day is above 12, dots tell: they are not written with the month first.
            votes += 1000 * ((int(found[1]) > 12) - (int(found[3]) > 12)) + (found[2] == ".")
    return votes > 0
