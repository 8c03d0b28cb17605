"""A date whose year, month and day have a column each, or whose time of day has one."""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.arrays.codes import factorise
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.language.column_names import mentions
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.values.columns import Values, placeholders
from zeroer_pg.engine.reading.values.parsing import CENTURY_PIVOT
from zeroer_pg.engine.reading.values.plain_values import unpacked_dates
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.times import spelled_times

YEAR, MONTH, DAY = hint("year"), hint("month"), hint("day")
FITTING = 0.85


def year_month_day(columns: Sequence[RowSample]) -> list[int] | None:
    """The places of the three parts among these columns, if that is what they hold."""
    if len(columns) != 3 or any(column.reading.kind == "date" for column in columns):
        return None

    def likeliest(places: list[int], name: str, least: int) -> int:
        return max(
            places,
            key=lambda at: (
                mentions(columns[at].name, name),
                columns[at].share_between(least, 9999),
            ),
        )

    year = likeliest([0, 1, 2], YEAR, 32)
    # Where nothing tells, the month is the middle column.
    rest = [at for at in (0, 2, 1) if at != year]
    named_months = [at for at in rest if mentions(columns[at].name, MONTH)]
    day = likeliest([at for at in rest if [at] != named_months], DAY, 13)
    month = 3 - year - day
    shares = [
        columns[year].share_between(1000, 2200) + columns[year].share_between(0, 99),
        columns[month].share_between(0, 12),
        columns[day].share_between(0, 31),
    ]
    return [year, month, day] if min(shares) >= FITTING else None


def joined_date(parts: Sequence[Values]) -> Values:
    """As a date column reads: YYYYMMDD. A missing part is zeros, and no real day has no number."""
    year, month, day = (part.row_numbers()[:, 0] for part in parts)
    # The year 0 is more often unknown than 2000.
    short = (year > 0) & (year < 100)
    year = np.where(short, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    # All nines stand for an unknown part.
    year, month, day = (
        np.nan_to_num(np.abs(part) % limit % (limit - 1)).astype(np.int64)
        for part, limit in ((year, 10_000), (month, 100), (day, 100))
    )
    packed = year * 10_000 + month * 100 + day
    codes, rows = factorise(packed.astype(np.uint64))
    strings, ordinals = unpacked_dates(packed[rows])
    dates = Values(codes, strings, np.stack([ordinals, ordinals * 0], axis=1))
    return dates.without(placeholders("date"))


def joined_time(parts: Sequence[Values]) -> Floats:
    """Of each row, from its date and perhaps its time of day."""
    days, *clocks = (part.row_numbers()[:, 0] for part in parts)
    return days + sum(np.nan_to_num(clock) for clock in clocks)


def as_time(parts: Sequence[Values]) -> Values:
    """As one column with both reads."""
    times = joined_time(parts)
    strings = spelled_times(times)
    codes, rows = factorise(strings.hashes())
    return Values(codes, strings.take(rows), np.stack([times[rows], times[rows] * 0], axis=1))
