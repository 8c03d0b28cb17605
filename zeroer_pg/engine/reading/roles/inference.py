"""The roles of a table's columns, from their names, their values and the columns around them.

A wrong role costs more than none. So a name counts only where the values fit it, and values that
could be something else count only where the name and the neighbours allow.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from zeroer_pg.engine.reading.language.column_names import mentions, simplified
from zeroer_pg.engine.reading.language.lexicon import HONORIFICS, hint
from zeroer_pg.engine.reading.roles import value_tests as values
from zeroer_pg.engine.reading.roles.catalogue import CATALOGUE, NAMES, PARTS, Roles, role_named
from zeroer_pg.engine.reading.roles.headers import (
    NAME,
    is_anonymous,
    names_no_home,
    names_someone_else,
    suggested_role,
)
from zeroer_pg.engine.reading.values.quantities import QUANTITY
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.split_dates import FITTING, MONTH, year_month_day

EVENTS = hint("event")
CAPACITY = re.compile(r"\d[\d.,]* ?([mgt]b|[mc]?l|(fl\.? ?)?oz)", re.IGNORECASE)
FEWEST_VALUES = 10  # different ones, for a guess from values that are not evident
LATEST_BIRTHS = 1985  # a tenth of the people in a table of adults were born before, few were hired
NARROWEST_AGES = 15  # years


def infer_roles(columns: Sequence[RowSample], given: Roles) -> dict[str, str | None]:
    """The given roles stand, and help to infer the others."""
    table = _Table(columns, given)
    for step in (
        _named_or_evident,
        _people,
        _serial_number,
        _subject,
        _size,
        _address,
        _birth_date,
    ):
        step(table)
    return {column.name: table.roles.get(column.name) for column in columns}


class _Table:
    def __init__(self, columns: Sequence[RowSample], given: Roles) -> None:
        self.columns = list(columns)
        self.places = {c.name: place for place, c in enumerate(columns)}
        self.given = given
        self.roles = {c.name: given[c.name] for c in columns if c.name in given}
        self.suggested = {c.name: suggested_role(c.name) for c in columns}

    def undecided(self, *suggested: str | None) -> Iterator[RowSample]:
        """The columns without a role yet whose names suggest one of these."""
        for column in self.columns:
            if column.name not in self.roles and self.suggested[column.name] in suggested:
                yield column

    def having(self, *roles: str) -> list[RowSample]:
        places = sorted(self.places[name] for name, role in self.roles.items() if role in roles)
        return [self.columns[place] for place in places]

    def beside(self, column: RowSample, *roles: str) -> bool:
        at = self.places[column.name]
        return any(abs(self.places[other.name] - at) == 1 for other in self.having(*roles))

    def follows(self, column: RowSample, other: RowSample) -> bool:
        return self.places[column.name] > self.places[other.name]

    def assign(self, columns: Sequence[RowSample], role: str | None) -> None:
        self.roles |= {column.name: role for column in columns if column.name not in self.given}


def _named_or_evident(table: _Table) -> None:
    # In a table of doctors and nothing else, `doctor_first_name` is the row's own.
    subjects = [r for r in table.suggested.values() if r in (*NAMES, NAME, "title", "company")]
    one_person = sorted(subjects) == ["given_name", "surname"]
    for column in table.columns:
        if column.name in table.roles:
            continue
        suggested, evident = table.suggested[column.name], _evident_role(column)
        if suggested in ("given_name", "surname"):
            evident = "full_name" if _both_names(column) else evident
        fits = (test := role_named(suggested).fits) and test(column)
        role = suggested if fits and evident not in ("email", "full_name") else evident
        someone_elses = names_someone_else(column.name) and (not role or role_named(role).personal)
        someone_elses &= not (one_person and role in NAMES)
        no_home = names_no_home(column.name) and role in PARTS["address"]
        if someone_elses or no_home or not column.texts:
            table.roles[column.name] = None
        elif role:
            table.roles[column.name] = role
    table.assign(table.having("given_name")[1:], "middle_name")


def _evident_role(column: RowSample) -> str | None:
    # Last first, since a pair of coordinates may be written like a phone number.
    return next((r.name for r in CATALOGUE[::-1] if r.evident and r.evident(column)), None)


def _both_names(column: RowSample) -> bool:
    """Under a name such as `first_and_last_name`."""
    both = mentions(column.name, r"(first|given|fore)\w*( \w+)* (last|sur|family)\w*")
    return both and column.typical_words >= 2


def _people(table: _Table) -> None:
    for column in table.undecided(NAME, None):
        named = table.suggested[column.name] == NAME
        varied = len(column.values) >= FEWEST_VALUES
        # `name` beside `surname` is the given name, as `nom` beside `prenom` is the surname.
        halves = {table.roles[c.name] for c in table.having("given_name", "surname")}
        if named and len(halves) == 1 and values.holds_words(column, 1):
            table.roles[column.name] = "surname" if "given_name" in halves else "given_name"
        elif any(table.follows(column, serial) for serial in table.having("serial_number")):
            continue  # a device's user
        elif table.having("given_name", "full_name") or _follows_the_subject(table, column):
            continue
        elif varied and values.holds_given_names(column):
            table.roles[column.name] = "given_name"
        elif (named or varied) and values.holds_full_names(column, 0.35 if named else 0.5):
            table.roles[column.name] = "full_name"
    for column in table.undecided(NAME, None):
        if table.having("surname") or not values.holds_words(column, 2):
            continue
        likely = is_anonymous(column.name) or values.surname_share(column) >= 0.15
        varied = len(column.values) >= FEWEST_VALUES
        if likely and varied and table.beside(column, "given_name", "middle_name"):
            middle = values.holds_given_names(column) or column.share(_is_initial) > 0.5
            table.roles[column.name] = "middle_name" if middle else "surname"
    for column in table.undecided(None):
        if table.having(*NAMES) and not table.having("sex") and values.holds_sexes(column):
            table.roles[column.name] = "sex"


def _serial_number(table: _Table) -> None:
    """In a table of people it is that of something they own."""
    if table.having(*NAMES):
        table.assign(table.having("serial_number"), None)


def _is_initial(words: list[str]) -> bool:
    return len("".join(words)) == 1


def _follows_the_subject(table: _Table, column: RowSample) -> bool:
    """Tables begin with what a row is about. A person after a title is its author."""
    named = [other for other in table.undecided(NAME) if simplified(other.name) == "name"]
    if named:
        return column not in named
    return any(
        table.roles.get(earlier.name) is None
        and not earlier.holds_codes
        and earlier.reading.kind == "text"
        and earlier.typical_words >= 2
        and earlier.distinct_share > 0.3
        and earlier.share(lambda words: sum(map(str.isalpha, words)) >= 2) > 0.5
        and not values.holds_addresses(earlier)
        for earlier in table.columns[: table.places[column.name]]
    )


def _subject(table: _Table) -> None:
    """A company or a title. In a table of people these are an employer, and a job or `Mrs`."""
    people = table.having(*NAMES)
    texts = [c for c in table.columns if c.reading.kind == "text" and c.typical_words > 1]
    worded = [c for c in texts if not c.holds_codes]
    for column in table.undecided("title", NAME, None):
        if column.reading.kind != "text" or table.having("title"):
            continue
        suggested = table.suggested[column.name]
        leads = not people and not _follows_the_subject(table, column)
        if suggested == "title":
            first = all(table.follows(company, column) for company in table.having("company"))
            if not people and first and column.share_among(HONORIFICS) < 0.5:
                table.roles[column.name] = "title"
                table.assign(table.having("company"), None)  # its maker or publisher
        elif values.holds_companies(column):
            if (people or leads) and not table.having("company"):
                table.roles[column.name] = "company"
        elif (
            leads and (suggested == NAME or column in worded[:1]) and values.holds_products(column)
        ):
            table.roles[column.name] = "title"


def _size(table: _Table) -> None:
    """What tells the variants of a product apart. A company's or a person's size changes."""
    if table.having(*NAMES, "company"):
        return
    for column in table.undecided("size", None):
        named = table.suggested[column.name] == "size"
        measured = column.share_spelled(CAPACITY) >= 0.8 or column.share_spelled(QUANTITY) >= 0.8
        if column.distinct_share < 0.3 and (named or measured):
            table.roles[column.name] = "size"


def _address(table: _Table) -> None:
    for column in table.undecided(None):
        if not table.having("address") and values.holds_addresses(column):
            table.roles[column.name] = None if names_no_home(column.name) else "address"
    for column in table.undecided("address"):
        # A second line, or streets in a language whose words for them are unknown.
        if column.reading.kind == "text" and table.having(*PARTS["address"]):
            table.roles[column.name] = None if names_no_home(column.name) else "address"
    if not table.having("address", "city", "postcode"):
        # `state` and `region` have other meanings.
        regions = table.having("region")
        table.assign([c for c in regions if c.share_spelled(values.STATE) < values.MOST], None)
    streets = table.having("address")
    if not streets:
        return
    for column in table.undecided("unit"):
        table.roles[column.name] = "unit" if column.typical_words <= 3 else None
    # Twice, since each part that is found vouches for its neighbours.
    for _ in range(2):
        for column in table.undecided(None):
            if (role := _part_of_address(table, column, streets[0])) and not table.having(role):
                table.roles[column.name] = role


def _part_of_address(table: _Table, column: RowSample, street: RowSample) -> str | None:
    anonymous = is_anonymous(column.name)
    if not table.beside(column, *PARTS["address"]):
        return None
    if column.share_spelled(values.STATE) >= 0.9 and len(column.values) > 2:
        return "region"
    if values.holds_units(column):
        return "unit"
    lengths = [len(text) for text in column.texts]
    even = lengths.count(max(lengths, key=lengths.count)) >= 0.8 * len(lengths)
    if even and column.share_spelled(values.PLAIN_POSTCODE) >= 0.9:
        return "postcode" if anonymous and column.share_between(1900, 2100) < 0.9 else None
    if street.share_with_digits < 0.3 and column.share_spelled(values.HOUSE_NUMBER) >= 0.9:
        numbered = anonymous or mentions(column.name, hint("number"))
        return "house_number" if numbered and table.beside(column, "address") else None
    at = table.places[column.name]
    if not (anonymous and table.follows(column, street) and values.holds_words(column, 2)):
        return None
    # A second line of the address repeats less, and is further from the postcode.
    codes = (values.PLAIN_POSTCODE, values.STATE)
    before_code = any(c.share_spelled(p) >= 0.9 for c in table.columns[at + 1 :][:1] for p in codes)
    likely = column.distinct_share < 0.3 or before_code or table.beside(column, "postcode")
    return "city" if likely else None


def _birth_date(table: _Table) -> None:
    def are_free(group: Sequence[RowSample]) -> bool:
        return all(table.roles.get(c.name, "birth_date") == "birth_date" for c in group)

    named = [c for c in table.columns if table.suggested[c.name] == "birth_date"]
    if are_free(named) and year_month_day(named):
        table.assign(named, "birth_date")
        return
    known, people = table.having("birth_date"), table.having(*NAMES)
    for start in range(len(table.columns) - 2):
        group = table.columns[start : start + 3]
        expected = set(known) <= set(group) and (known or people)
        if expected and are_free(group) and _like_split_births(group):
            table.assign(group, "birth_date")
            return
    if people and not known:
        dates = [column for column in table.undecided(None) if _like_births(column)]
        table.assign(sorted(dates, key=lambda c: np.nanmedian(c.numbers))[:1], "birth_date")


def _like_split_births(group: Sequence[RowSample]) -> bool:
    """People's other dates are seldom split."""
    order = year_month_day(group)
    if not order or any(mentions(column.name, EVENTS) for column in group):
        return False
    year, month, day = (group[at] for at in order)
    varied = len(year.values) >= 5 and len(month.values) >= 10 and len(day.values) >= 20
    named = suggested_role(year.name) == "birth_date" and mentions(month.name, MONTH)
    return named or (varied and year.share_between(1800, 2100) >= FITTING)


def _like_births(column: RowSample) -> bool:
    if mentions(column.name, EVENTS) or len(column.values) < FEWEST_VALUES:
        return False
    if column.reading.kind not in ("date", "number") or column.share_between(1800, 2100) < FITTING:
        return False
    early, late = np.nanquantile(column.numbers, [0.1, 0.9])
    return bool(early < LATEST_BIRTHS and late - early >= NARROWEST_AGES)
