"""Numbers, dates and points, however they are spelled."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

NUMBER = re.compile(
    r"(?:[$€£¥₹]|usd|eur|gbp)?\s*([-+]?)[$€£¥₹]?(\d[\d,.' ]*|\.\d+)(e[-+]?\d+)?"
    r"\s*(?:[$€£¥₹%]|usd|eur|gbp)?"
)
GROUPED = re.compile(r"\d{1,3}(?:([,.' ])\d{3})(?:\1\d{3})*")
DECIMAL_COMMA = re.compile(r"[-+\D]*[\d.' ]+,(\d{1,2}|\d{4,})\D*")
DEGREES = r"(-?\d{1,3}\.\d+)"
POINT = re.compile(rf"(point)?\s*[(\[]?\s*{DEGREES}\s*[,; ]\s*{DEGREES}\s*[)\]]?")
TIME_OF_DAY = re.compile(
    r"[t ,]+(\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)?\s*(?:[ap]m)?\s*(?:z|utc|[-+][\d:]+)?$"
)
DATE = re.compile(
    r"(\d{4})(\d\d)(\d\d)"
    r"|(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 年]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., 月]+(\d{1,4})日?"
)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
CENTURY_PIVOT = 35  # a two-digit year below this is 20xx


def _trim(text: str) -> str:
    return text[:80].strip(" \t\r\n'\"\xa0").replace("\xa0", " ").lower()


def uses_decimal_comma(samples: Iterable[str]) -> bool:
    votes = [bool(DECIMAL_COMMA.fullmatch(_trim(text))) for text in samples if "," in text]
    return sum(votes) > len(votes) / 2


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """NaN unless the text is one finite number."""
    found = NUMBER.fullmatch(_trim(text))
    if not found:
        return math.nan
    whole, _, fraction = found[2].strip().partition("," if decimal_comma else ".")
    if GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    try:
        number = float(f"{found[1]}{whole}.{fraction}{found[3] or ''}")
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def parse_point(text: str) -> tuple[float, float]:
    """Latitude and longitude, or NaNs. Well-known text puts the longitude first."""
    found = POINT.fullmatch(_trim(text))
    if not found:
        return math.nan, math.nan
    first, second = float(found[2]), float(found[3])
    return (second, first) if found[1] else (first, second)


def has_time_of_day(text: str) -> bool:
    found = TIME_OF_DAY.search(_trim(text))
    return bool(found and found[1].strip("0:"))


def parse_date(text: str, day_first: bool) -> date | None:
    """`day_first` settles only the spellings that are valid both ways."""
    if len(text) == 10 and text[4] == text[7] == "-":  # the usual spelling, read quickly
        with suppress(ValueError):
            return date.fromisoformat(text)
    found = DATE.fullmatch(TIME_OF_DAY.sub("", _trim(text)))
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
            number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
            if len(year) in (2, 4):
                return date(int(year) + century, number, int(day))
        except ValueError:
            continue
    return None


def puts_day_first(samples: Iterable[str]) -> bool:
    votes = 0
    for text in samples:
        if found := re.match(r"(\d\d?)\D(\d\d?)\D", _trim(text)):
            votes += (int(found[1]) > 12) - (int(found[2]) > 12)
    return votes > 0
