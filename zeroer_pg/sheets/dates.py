"""Brings the dates of several sheets into one form. Each sheet has its own way to write them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import islice
from statistics import median

from dateutil import parser

DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d\d|\d{4})\b")
YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)")
TIME_OF_DAY = re.compile(r"([ T,]+\d\d?:\d\d.*)?")
NAMED_MONTH = re.compile(r"(?=.*\d{4})(?=.*[a-z]{3})[-\w ,./]{8,30}", re.IGNORECASE)
DIGIT = re.compile("[0-9]")
# If a text is read alike with both, it leaves no part of a date out.
FILLERS = (datetime(2000, 1, 1), datetime(2004, 3, 3))
SERIAL_ZERO = date(1899, 12, 30)  # from which a spreadsheet counts days
CELLS_TRIED = 30  # to pass over the columns that hold no dates

Day = tuple[int, int, int]  # year, month and day; the year may lack its century
Reading = dict[str, tuple[Day, str]]  # each cell's day, and its time of day as written


def in_one_form(
    column: str, cells: Mapping[str, Sequence[str]], notes: list[str]
) -> list[str] | None:
    """The sheets' cells end to end, with ISO dates. None unless they write dates differently."""
    values = {label: list(filter(DIGIT.search, dict.fromkeys(c))) for label, c in cells.items()}
    values = {label: own for label, own in values.items() if own}
    if not any(_readings(own[:CELLS_TRIED], with_numbers=False) for own in values.values()):
        return None
    possible = {label: _readings(own, with_numbers=True) for label, own in values.items()}
    if not all(possible.values()):
        return None
    chosen = _chosen(possible)
    differ = len({(name, _shape(reading)) for name, reading in chosen.values()}) > 1
    for label, ways in possible.items():
        if label not in chosen and (differ or any(n not in ways for n, _ in chosen.values())):
            notes.append(
                f"{label}: nothing shows whether {column} has the day or the month first, so it "
                "stays as written; write it as YYYY-MM-DD to be sure"
            )
    if not differ:
        return None

    names = ", ".join(f"{label} {name}" for label, (name, _) in chosen.items())
    notes.append(f"{column}: brought the dates into one form, from {names}")
    # A year of two digits gets the century nearest to the others, or else is mostly in the past.
    years = [day[0] for _, found in chosen.values() for day, _ in found.values() if day[0] >= 100]
    usual_year = median(years) if years else date.today().year - 40
    texts = {
        label: {cell: _iso(*read, usual_year) for cell, read in reading.items()}
        for label, (_, reading) in chosen.items()
    }
    return [texts.get(label, {}).get(cell, cell) for label, own in cells.items() for cell in own]


def as_value(cell: str) -> date | str | None:
    """A cell from `in_one_form`, for an output that has a type for dates."""
    with suppress(ValueError):
        if YEAR_FIRST.fullmatch(cell):
            return date.fromisoformat(cell)
    return cell or None


def _readings(values: Sequence[str], with_numbers: bool) -> dict[str, Reading]:
    """The ways, by their names, that make dates of most of the values. The best may be two."""
    ways = {"day first": _day_first, "month first": _month_first, "year first": _year_first}
    if with_numbers:
        ways |= {"as YYYYMMDD": _packed, "as serial numbers": _serial}
    ways["with months in words"] = _named
    readings: dict[str, Reading] = {}
    for name, read in ways.items():
        if any(map(read, values[:CELLS_TRIED])):
            found = ((cell, read(cell)) for cell in values)
            readings[name] = {cell: own for cell, own in found if own and _exists(own[0])}
    # Ways that cannot be mistaken may be mixed in, as a workbook's typed cells are with its text.
    plain = readings.get("year first", {}) | readings.get("with months in words", {})
    best = max((len(own | plain) for own in readings.values()), default=0)
    fitting = {name: own | plain for name, own in readings.items() if len(own | plain) == best}
    return fitting if 2 * best > len(values) else {}


def _chosen(possible: Mapping[str, dict[str, Reading]]) -> dict[str, tuple[str, Reading]]:
    """A sheet that fits two ways is read in the one that gives it more of the others' dates."""
    chosen = {label: next(iter(ways.items())) for label, ways in possible.items() if len(ways) == 1}
    known = {day for _, reading in chosen.values() for day in _without_century(reading)}
    for label, ways in possible.items():
        shared = {name: len(known.intersection(_without_century(r))) for name, r in ways.items()}
        first, *others = sorted(ways, key=lambda name: -shared[name])
        if all(ways[n] == ways[first] or 2 * shared[n] < shared[first] for n in others):
            chosen[label] = first, ways[first]
    return {label: chosen[label] for label in possible if label in chosen}


def _without_century(reading: Reading) -> Iterable[Day]:
    return ((year % 100, month, day) for (year, month, day), _ in reading.values())


def _shape(reading: Reading) -> tuple[str, bool]:
    """The usual separators, and whether years are whole."""
    shapes = (
        (re.sub(r"\w", "", cell.removesuffix(rest)), day[0] >= 100)
        for cell, (day, rest) in islice(reading.items(), CELLS_TRIED)
    )
    return Counter(shapes).most_common(1)[0][0]


def _iso(day: Day, rest: str, usual_year: float) -> str:
    year = day[0]
    if year < 100:
        year += 100 * round((usual_year - year) / 100)
    return f"{year:04}-{day[1]:02}-{day[2]:02} {rest.lstrip(' T,')}".rstrip()


def _exists(day: Day) -> bool:
    with suppress(ValueError):
        return bool(date(day[0] or 2000, *day[1:]))
    return False


def _parts(pattern: re.Pattern[str], cell: str, *groups: int) -> tuple[Day, str] | None:
    if (found := pattern.match(cell)) and TIME_OF_DAY.fullmatch(cell, found.end()):
        year, month, day = (int(found[group]) for group in groups)
        return (year, month, day), cell[found.end() :]
    return None


def _day_first(cell: str) -> tuple[Day, str] | None:
    return _parts(DAY_AND_MONTH, cell, 4, 3, 1)


def _month_first(cell: str) -> tuple[Day, str] | None:
    return _parts(DAY_AND_MONTH, cell, 4, 1, 3)


def _year_first(cell: str) -> tuple[Day, str] | None:
    return _parts(YEAR_FIRST, cell, 1, 3, 4)


def _packed(cell: str) -> tuple[Day, str] | None:
    if re.fullmatch(r"[12][0-9]{7}", cell):
        return (int(cell[:4]), int(cell[4:6]), int(cell[6:])), ""
    return None


def _serial(cell: str) -> tuple[Day, str] | None:
    if re.fullmatch(r"[1-9][0-9]{4}", cell):  # four digits would be a year
        day = SERIAL_ZERO + timedelta(int(cell))
        return (day.year, day.month, day.day), ""
    return None


def _named(cell: str) -> tuple[Day, str] | None:
    with suppress(ValueError, OverflowError):
        if NAMED_MONTH.fullmatch(cell):
            one, other = (parser.parse(cell, default=d, ignoretz=True) for d in FILLERS)
            return ((one.year, one.month, one.day), "") if one == other else None
    return None
