"""Reads a column of text for sorting: 9 comes before 10, and May before June."""

import re
from collections import defaultdict
from datetime import UTC, datetime

from dateutil import parser

from zeroer_pg.adhoc.source import Source
from zeroer_pg.sheets.dates import DAY_AND_MONTH, DIGIT
from zeroer_pg.user_error import ZeroerError

FIRST_DAY = datetime(2000, 1, 1)  # fills in what a date leaves out
WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]*")
CURRENCY = re.compile(r"[$€£¥%\s]")
DECIMAL_POINT = re.compile(
    r"[-+]?(([0-9]{1,3}(,[0-9]{3})+|[0-9]+)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
)
DECIMAL_COMMA = re.compile(r"[-+]?([0-9]{1,3}(\.[0-9]{3})+|[0-9]+)(,[0-9]+)?")
LIKE_A_DATE = re.compile(
    r"\d{4}[-/.]\d\d?\b|\d\d?([-/.])\d\d?\1\d\d|"
    r"(\w+,? |\d\d?\w{0,2}[- ])?"
    r"((jan|febr?)(uary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|oct(ober)?"
    r"|(sept?|nov|dec)(ember)?)[-., ]+\d",
    re.IGNORECASE,
)


def sortable(source: Source, column: str) -> tuple[str, list[str]]:
    """The column's SQL type, and its cells in that type's spelling."""
    assert source.sheet
    cells = source.sheet.cells(column)
    if column in source.sheet.key:  # whose text must not change
        return ("numeric" if all(map(WHOLE_NUMBER.fullmatch, cells)) else "text"), cells
    # Each file of a stack has its own way to write dates and numbers.
    stacked = source.part_column and source.sheet.cells(source.part_column)
    located = list(zip(stacked or [source.name] * len(cells), cells, strict=True))
    spellings = defaultdict(list)
    words = 0  # beside dates or numbers, these are missing values such as N/A
    for file, cell in dict.fromkeys(located):
        if DIGIT.search(cell):
            spellings[file].append(cell)
        elif cell:
            words += 1
    if not spellings or words > sum(map(len, spellings.values())):
        return "text", cells
    for type_name, read in (("numeric", _numbers), ("timestamptz", _dates)):
        found = {file: read(own, f"{column} in {file}") for file, own in spellings.items()}
        if all(found.values()):
            return type_name, [found.get(file, {}).get(cell, "") for file, cell in located]
    return "text", cells


def _numbers(cells: list[str], _description: str) -> dict[str, str]:
    bare = {cell: CURRENCY.sub("", cell) for cell in cells}
    if all(map(DECIMAL_POINT.fullmatch, bare.values())):
        return {cell: text.replace(",", "") for cell, text in bare.items()}
    if all(map(DECIMAL_COMMA.fullmatch, bare.values())):
        return {cell: text.replace(".", "").replace(",", ".") for cell, text in bare.items()}
    return {}


def _dates(cells: list[str], description: str) -> dict[str, str]:
    if 2 * sum(bool(LIKE_A_DATE.match(cell)) for cell in cells) <= len(cells):
        return {}
    day_first = _is_day_first(cells, description)
    dates = {}
    for cell in cells:
        try:
            moment = _date(cell, day_first)
        except (ValueError, OverflowError):
            raise ZeroerError(
                f'cannot order by {description}: "{cell}" is not a date', "Correct or empty it."
            ) from None
        dates[cell] = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).isoformat()
    return dates


def _date(cell: str, day_first: bool) -> datetime:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        day_first = day_first and bool(DAY_AND_MONTH.match(cell))
        return parser.parse(cell, default=FIRST_DAY, dayfirst=day_first)


def _is_day_first(cells: list[str], description: str) -> bool:
    dates = [found for cell in cells if (found := DAY_AND_MONTH.match(cell))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for found in dates)
    month_first = any(int(found[3]) > 12 for found in dates)
    doubtful = [found[0] for found in dates if int(found[1]) != int(found[3])]
    if doubtful and day_first == month_first:
        raise ZeroerError(
            f'cannot order by {description}: "{doubtful[0]}" could have the day or the month first',
            "Say which in the ordering, as in to_date(column, 'DD/MM/YYYY') DESC.",
        )
    return day_first
