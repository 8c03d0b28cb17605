"""Numbers and dates as a database writes them, parsed in one compiled pass.

Each function gives the canonical spellings and the numbers. A value that is spelled in any other
way gets NaN, and is left to `parsing`.
"""

import numpy as np

from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.arrays.strings import Strings, Units
from zeroer_pg.engine.problem import Floats, Ints

ZERO, NINE, MINUS, POINT = 48, 57, 45, 46
EXACT_DIGITS = 15
SMALLEST_WITHOUT_EXPONENT = 1e-4
ORDINAL_OF_1970 = 719163
# In a layout 0 stands for a digit, and a full stop for a fraction of a second.
TIMES = [f"{t}00:00:00{f}{zone}" for t in " T" for f in ("", ".") for zone in ("", "Z")]
TIMES += [time + sign + zone for time in TIMES[::2] for sign in "+-" for zone in ("00", "00:00")]
LAYOUTS = Strings.of(["00000000", "0000-00-00", *("0000-00-00" + time for time in TIMES)])


def plain_numbers(spellings: Strings, decimal_comma: bool) -> tuple[Strings, Floats]:
    """Of NUL-terminated values."""
    units, offsets = np.empty_like(spellings.units), np.zeros(len(spellings) + 1, np.int64)
    numbers = np.full(len(spellings), np.nan)
    _numbers(spellings.units, spellings.offsets, not decimal_comma, units, offsets, numbers)
    return Strings(units[: offsets[-1]], offsets), numbers


def plain_dates(spellings: Strings) -> tuple[Strings, Floats]:
    """Of NUL-terminated values."""
    packed = np.zeros(len(spellings), np.int64)
    _dates(spellings.units, spellings.offsets, LAYOUTS.units, LAYOUTS.offsets, packed)
    return unpacked_dates(packed)


def unpacked_dates(packed: Ints) -> tuple[Strings, Floats]:
    """The eight digits of each YYYYMMDD, and the ordinal of its day if there is such a day."""
    digits = packed[:, None] // 10 ** np.arange(7, -1, -1) % 10 + ZERO
    strings = Strings(digits.astype(np.uint16).ravel(), np.arange(len(packed) + 1) * 8)
    year, month, day = packed // 10_000, packed // 100 % 100, packed % 100
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return strings, np.where(real, days.astype(np.int64) + ORDINAL_OF_1970, np.nan)


@kernel
def _numbers(
    units: Units, offsets: Ints, fractions: bool, spelled: Units, ends: Ints, numbers: Floats
) -> None:
    for i in range(len(numbers)):
        ends[i + 1] = end = ends[i]
        negative = units[offsets[i]] == MINUS
        start, stop = offsets[i] + negative, offsets[i + 1] - 1
        plain, point, whole, scale = 0 < stop - start <= EXACT_DIGITS, stop, 0, 1.0
        for position in range(start, stop if plain else start):
            if ZERO <= units[position] <= NINE:
                whole = 10 * whole + (units[position] - ZERO)
                scale *= 10 if point < position else 1
            elif units[position] == POINT and fractions and point == stop and position > start:
                point = position
            else:
                plain = False
        if not plain or whole / scale < SMALLEST_WITHOUT_EXPONENT:
            continue
        numbers[i] = -whole / scale if negative else whole / scale
        while start + 1 < point and units[start] == ZERO:
            start += 1
        while stop > point and (units[stop - 1] == ZERO or stop - 1 == point):
            stop -= 1
        if negative:
            spelled[end] = MINUS
            end += 1
        for position in range(start, stop):
            spelled[end + position - start] = units[position]
        ends[i + 1] = end + stop - start


@kernel
def _dates(units: Units, offsets: Ints, layouts: Units, layout_offsets: Ints, packed: Ints) -> None:
    layout = 0
    for i in range(len(packed)):
        # The last value's layout is tried first.
        for _ in range(len(layout_offsets) - 1):
            position, digits, number = offsets[i], 0, 0
            fits = True
            for place in range(layout_offsets[layout], layout_offsets[layout + 1]):
                wanted, unit = layouts[place], units[position]
                fits = ZERO <= unit <= NINE if wanted == ZERO else unit == wanted
                if not fits:
                    break
                position += 1
                if wanted == ZERO and digits < 8:
                    number, digits = 10 * number + (unit - ZERO), digits + 1
                elif wanted == POINT:
                    fits = ZERO <= units[position] <= NINE
                    if not fits:
                        break
                    while ZERO <= units[position] <= NINE:
                        position += 1
            if fits and position == offsets[i + 1] - 1:
                packed[i] = number
                break
            layout = (layout + 1) % (len(layout_offsets) - 1)
