"""Dates that no single value explains: a spreadsheet's serial numbers, and mixed orders.

They are rewritten as ISO dates before anything else looks at their column.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences, recoded
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.problem import Ints
from zeroer_pg.engine.reading.values import parsing
from zeroer_pg.engine.reading.values.columns import RawColumn, mostly

SERIAL = re.compile(r"\s*\d{1,5}([.,]\d+)?\s*")
DAY_ZERO = datetime(1899, 12, 30)
USUAL_SERIALS = range(10_000, 73_051)  # 1927 to 2099; smaller numbers may be years or ages
YEARS = range(1800, 2101)
TWO_WAYS = re.compile(r"\s*(\d\d?)([-/. ])(\d\d?)\2(\d\d(?:\d\d)?)(?!\d)")
MOST_SOURCES = 200
FEWEST_DISSENTING = 2  # values; one is a slip
EXPLAINED = 0.8  # of the rows in the rarer order, those that a source must account for


@dataclass(frozen=True)
class DateSpelling:
    """How a column's dates are written. It is stored with the model."""

    serial: bool = False
    # The column that tells the order of day and month; without one, the separator does.
    source: str | None = None
    day_first: Sequence[str] = ()  # its values, or the separators
    month_first: Sequence[str] = ()


def date_spellings(
    columns: Mapping[str, RawColumn], is_named_a_date: Callable[[str], bool]
) -> dict[str, DateSpelling]:
    """Of those columns that need one."""
    found = {}
    for name, column in columns.items():
        if holds_serials(column.sample, is_named_a_date(name)):
            found[name] = DateSpelling(serial=True)
        if _mixes_orders(column.sample) and (orders := _orders(column, columns)):
            found[name] = replace(orders, serial=name in found)
    return found


def respelled(
    columns: Mapping[str, RawColumn], spellings: Mapping[str, DateSpelling]
) -> dict[str, RawColumn]:
    return {
        name: _respelled(column, spellings[name], columns) if name in spellings else column
        for name, column in columns.items()
    }


def holds_serials(sample: Sequence[str], is_named_a_date: bool) -> bool:
    """Under any name, if real dates stand among them."""
    serials = [text for text in sample if SERIAL.fullmatch(text)]
    usual = sum(int(_number(text)) in USUAL_SERIALS for text in serials)
    if not usual or 2 * usual < len(serials):
        return False
    others = [text for text in sample if not SERIAL.fullmatch(text)]
    dates = sum(bool(parsing.parse_date(text, False)) for text in others)
    fitting = len(serials) + dates >= 0.9 * len(sample)
    return fitting and (is_named_a_date or dates >= len(sample) / 4)


def _number(serial: str) -> float:
    return float(serial.replace(",", "."))


def _order(text: str) -> int:
    """1 if the day can only be first, -1 if the month can, and else 0."""
    found = TWO_WAYS.match(text)
    return (int(found[1]) > 12) - (int(found[3]) > 12) if found else 0


def _mixes_orders(sample: Sequence[str]) -> bool:
    orders = list(map(_order, sample))
    mixed = min(orders.count(1), orders.count(-1)) >= FEWEST_DISSENTING
    return mixed and mostly(sample, lambda t: parsing.parse_date(t, False) or SERIAL.fullmatch(t))


def _orders(column: RawColumn, columns: Mapping[str, RawColumn]) -> DateSpelling | None:
    """By the source that leaves the fewest rows in the wrong order, and then has fewest values."""
    votes = np.array([*map(_order, _texts(column)), 0])[column.codes]
    sources = [name for name, other in columns.items() if len(other.spellings) <= MOST_SOURCES]
    most = (1 - EXPLAINED) * min(np.sum(votes > 0), np.sum(votes < 0))
    found = []
    for source in (None, *sources):
        codes, names = _groups(column, source, columns)
        days, months = (occurrences(codes[votes == vote], len(names)) for vote in (1, -1))
        wrong = np.count_nonzero(votes) - np.maximum(days, months).sum()
        # With a value for every few rows, any column would do.
        if wrong + len(names) - 2 <= most and source != column.name:
            first = [[names[at] for at in np.flatnonzero(s * (days - months) > 0)] for s in (1, -1)]
            found.append((wrong + len(names), DateSpelling(False, source, *first)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _groups(
    column: RawColumn, source: str | None, columns: Mapping[str, RawColumn]
) -> tuple[Ints, list[str]]:
    """Each row's group, and the names of the groups."""
    if source is not None:
        return columns[source].codes, _texts(columns[source])
    separators = [found[2] if (found := TWO_WAYS.match(text)) else "" for text in _texts(column)]
    names, codes = np.unique(np.array(separators, str), return_inverse=True)
    return recoded(column.codes, codes), names.tolist()


def _respelled(
    column: RawColumn, spelling: DateSpelling, columns: Mapping[str, RawColumn]
) -> RawColumn:
    texts, codes = _texts(column), column.codes
    if spelling.serial:
        texts = list(map(_of_serial, texts))
    if spelling.day_first:
        groups, names = _groups(column, spelling.source, columns)
        # A source that has not shown its order stays as it is, and is read as most such are.
        ways = [(name in spelling.day_first) + 2 * (name in spelling.month_first) for name in names]
        codes = np.where(codes < 0, -1, codes + len(texts) * np.array([*ways, 0])[groups])
        texts += [_in_order(text, day_first) for day_first in (True, False) for text in texts]
    used = np.flatnonzero(occurrences(codes, len(texts)))
    units = np.frombuffer("".join(texts[at] + "\0" for at in used).encode("utf-16-le"), np.uint16)
    numbers, distinct = Strings(
        units.copy(), np.append(0, np.flatnonzero(units == 0) + 1)
    ).distinct()
    places = np.full(len(texts), -1)
    places[used] = numbers
    return RawColumn(column.name, recoded(codes, places), distinct)


def _of_serial(text: str) -> str:
    if not SERIAL.fullmatch(text) or _number(text) in YEARS:
        return text
    moment = DAY_ZERO + timedelta(seconds=round(_number(text) * 86_400))
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _in_order(text: str, day_first: bool) -> str:
    found = TWO_WAYS.match(text)
    day = found and parsing.parse_date(found[0], day_first)
    return day.isoformat() + text[found.end() :] if found and day else text


def _texts(column: RawColumn) -> list[str]:
    return column.spellings.decoded().split("\0")[:-1]
