"""Columns of bare numbers whose meaning only the other table shows: dates, and phone numbers."""

import numpy as np

from zeroer_pg.engine.reading.language.column_names import simplified
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import Roles
from zeroer_pg.engine.reading.roles.value_tests import holds_long_numbers
from zeroer_pg.engine.reading.values.date_spellings import DAY_ZERO, holds_serials
from zeroer_pg.engine.reading.values.shared_codes import BEYOND_CHANCE, LEAST_SHARED

FEWEST_SHARED = 5
DECOY_DAYS = 35  # whole weeks, so that a decoy falls on the same weekday


def read_like(table: ParsedTable, other: ParsedTable, given: Roles) -> None:
    for column in table.values:
        if holds_serials(table.raw[column].sample, True) and _are_dates(table, column, other):
            table.read_as_serial_dates(column)
        elif column not in given and not table.roles[column] and _are_phones(table, column, other):
            table.give_role(column, "phone")


def _are_dates(table: ParsedTable, column: str, other: ParsedTable) -> bool:
    """Whether the other table has dates under the same name, or has these very days."""
    days = np.unique(table.samples[column].numbers) + DAY_ZERO.toordinal()

    def has_them(dated: str) -> bool:
        theirs = other.values[dated].numbers[:, 0]
        met, by_chance = (np.isin(days + shift, theirs).sum() for shift in (0, DECOY_DAYS))
        return bool(met > BEYOND_CHANCE * (by_chance + FEWEST_SHARED))

    dates = [name for name, reading in other.readings.items() if reading.kind == "date"]
    return any(simplified(name) == simplified(column) or has_them(name) for name in dates)


def _are_phones(table: ParsedTable, column: str, other: ParsedTable) -> bool:
    phones = [other.values[name] for name, role in other.roles.items() if role == "phone"]
    sample = table.samples[column]
    if not (phones and sample.reading.kind == "digits" and holds_long_numbers(sample)):
        return False
    own = table.read_as(column, "phone").strings.hashes()
    theirs = np.concatenate([values.strings.hashes() for values in phones])
    least = max(FEWEST_SHARED, LEAST_SHARED * min(len(own), len(theirs)))
    return bool(np.isin(own, theirs).sum() >= least)
