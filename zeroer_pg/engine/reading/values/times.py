"""The time of an event, to the second: a day's ordinal and the fraction of it that has passed."""

import math
import re
from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.arrays.strings import SPACE, Strings
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.values.parsing import parse_date, time_of_day
from zeroer_pg.engine.reading.values.plain_values import ORDINAL_OF_1970, ZERO

DAY = 86_400  # seconds
CLOCK = re.compile(
    r"[t ,]*(\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)?\s*(?:([ap])m)?[a-z\s]*(?:([-+]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
UNIX_TIME = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?")


def parse_clock(text: str) -> float:
    """The fraction of a day, in UTC if an offset is given; else NaN."""
    found = CLOCK.fullmatch(text.strip().lower())
    if not found:
        return math.nan
    hours, minutes, seconds, half, zone, zone_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    offset = 60 * int(zone or 0) + int(zone[:1] + (zone_minutes or "0"))
    return (60 * (60 * hour + int(minutes) - offset) + int(seconds or 0)) / DAY


def parse_time(text: str, day_first: bool) -> float:
    text = text.strip()
    if UNIX_TIME.fullmatch(text):
        return ORDINAL_OF_1970 + int(text[:10]) / DAY
    day = parse_date(text, day_first)
    if not day:
        return math.nan
    clock = parse_clock(time_of_day(text))
    return day.toordinal() + (0 if math.isnan(clock) else clock)


def spelled_times(times: Sequence[float] | Floats) -> Strings:
    """YYYYMMDD, then HHMMSS unless it is midnight. NaN is empty."""
    known = ~np.isnan(times)
    days, seconds = np.divmod(np.rint(np.nan_to_num(times, nan=1) * DAY).astype(np.int64), DAY)
    dates = (days - ORDINAL_OF_1970).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    date = (years + 1970) * 10_000 + (month + 1) * 100 + (dates - months).astype(np.int64) + 1
    clock = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
    units = (date * 10**7 + clock)[:, None] // 10 ** np.arange(14, -1, -1) % 10 + ZERO
    units[:, 8] = SPACE
    lengths = np.where(seconds > 0, 15, 8) * known
    kept = units[np.arange(15) < lengths[:, None]].astype(np.uint16)
    return Strings(kept, np.append(0, np.cumsum(lengths)))
