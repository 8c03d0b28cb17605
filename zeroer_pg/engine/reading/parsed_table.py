"""A table's columns while the plan is made."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, factorise
from zeroer_pg.engine.problem import Column, Ints, Table
from zeroer_pg.engine.reading.fillers import find_fillers
from zeroer_pg.engine.reading.language.column_names import mentions
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.roles.catalogue import NAMES, Roles
from zeroer_pg.engine.reading.roles.form_choice import in_form
from zeroer_pg.engine.reading.roles.headers import NAME, suggested_role
from zeroer_pg.engine.reading.roles.inference import infer_roles
from zeroer_pg.engine.reading.values.columns import (
    RawColumn,
    Reading,
    Values,
    infer_reading,
    read,
    read_all,
)
from zeroer_pg.engine.reading.values.date_spellings import (
    DateSpelling,
    date_spellings,
    respelled,
)
from zeroer_pg.engine.reading.values.lists import Listing, listing_of
from zeroer_pg.engine.reading.values.row_sample import RowSample
from zeroer_pg.engine.reading.values.shared_codes import CodeColumn
from zeroer_pg.engine.resolution import Attribute
from zeroer_pg.engine.runtime import Runtime

ALIAS, DATE = hint("alias"), hint("date")
CODED = (None, "national_id", "identifier", "serial_number", "parent_id")  # roles


@dataclass
class ParsedTable:
    name: str
    size: int
    runtime: Runtime
    raw: dict[str, RawColumn] = field(default_factory=dict)
    samples: dict[str, RowSample] = field(default_factory=dict)
    roles: dict[str, str | None] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    values: dict[str, Values] = field(default_factory=dict)
    distinct_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    descriptive: Sequence[str] = ()  # the columns in which those rows differ
    dates: dict[str, DateSpelling] = field(default_factory=dict)
    _codes: dict[str, CodeColumn | None] = field(default_factory=dict)

    @staticmethod
    def of(name: str, given: Table, roles: Roles, runtime: Runtime) -> "ParsedTable":
        table = ParsedTable(name, given.size, runtime)
        for raw, sample in runtime.map(_sampled, None, given.columns):
            table.raw[raw.name], table.samples[raw.name] = raw, sample
        table.dates = date_spellings(table.raw, partial(_is_named_a_date, roles))
        table.raw = respelled(table.raw, table.dates)
        table.samples |= {column: _sample(table.raw[column]) for column in table.dates}
        table.roles = infer_roles(list(table.samples.values()), roles)
        for column, sample in table.samples.items():
            # A bar or a semicolon in a product's or a firm's name is seldom that of a list.
            is_plural = mentions(column, f"names|{ALIAS}") or table.roles[column] in NAMES
            if sample.reading.listing == "names" and not is_plural:
                table.samples[column] = RowSample.of(table.raw[column], Reading("text"))
        table.readings = {c: table._reading_as(c, role) for c, role in table.roles.items()}
        columns = [(table.raw[column], reading) for column, reading in table.readings.items()]
        table.values = dict(zip(table.readings, read_all(columns, runtime), strict=True))
        return table

    def read_as_serial_dates(self, column: str) -> None:
        self.dates[column] = DateSpelling(serial=True)
        self.raw |= respelled({column: self.raw[column]}, self.dates)
        self.samples[column] = _sample(self.raw[column])
        self.readings[column] = self._reading_as(column, self.roles[column])
        self.values[column] = read(self.raw[column], self.readings[column])

    def codes(self, column: str) -> CodeColumn | None:
        """None unless the column holds codes that name something."""
        if self.roles[column] not in CODED:
            return None
        if column not in self._codes:
            self._codes[column] = CodeColumn.of(self.raw[column], self.samples[column])
        return self._codes[column]

    def row_hashes(self, columns: Iterable[str], rows: Ints | slice = slice(None)) -> Hashes:
        """Equal for rows that read alike in these columns; 0 for an empty one."""
        hashes = np.zeros(self.size, np.uint64)[rows]
        for column in columns:
            hashes += (self.values[column].codes[rows] + 1).astype(np.uint32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
        return hashes

    def spelling_hashes(self, column: str) -> Hashes:
        """Of the column's distinct spellings that are not missing; ascending."""
        raw = self.raw[column]
        known = np.zeros(len(raw.hashes), bool)
        known[raw.codes[self.values[column].codes >= 0]] = True
        return raw.hashes[known]

    def remove_fillers(self, columns: Sequence[str]) -> None:
        # Copies of a row count once: a row repeated often does not make its values fillers.
        self.descriptive = columns
        _, self.distinct_rows = factorise(self.row_hashes(columns))
        self._remove_fillers_of(columns)

    def read_as(self, column: str, role: str) -> Values:
        """The column's values if it had this role."""
        return read_all([(self.raw[column], self._reading_as(column, role))], self.runtime)[0]

    def give_role(self, column: str, role: str) -> None:
        self.values[column] = self.read_as(column, role)
        self.roles[column], self.readings[column] = role, self._reading_as(column, role)

    def _reading_as(self, column: str, role: str | None) -> Reading:
        return in_form([self.samples[column].reading], role, [self.samples[column]])[0]

    def reread(self, column: str, reading: Reading) -> None:
        reading = replace(reading, fillers=())
        if reading != replace(self.readings[column], fillers=()):
            self.readings[column] = reading
            [self.values[column]] = read_all([(self.raw[column], reading)], self.runtime)
            self._remove_fillers_of([column])

    def _remove_fillers_of(self, columns: Sequence[str]) -> None:
        def of_column(_: None, column: str) -> list[int]:
            others = [other for other in self.descriptive if other != column]
            keys = partial(self.row_hashes, others, self.distinct_rows)
            known = (self.readings[column], self.roles[column], self.samples[column])
            return find_fillers(self.values[column], *known, self.distinct_rows, keys)

        found = list(self.runtime.map(of_column, None, columns))
        for column, fillers in zip(columns, found, strict=True):
            if fillers:
                self.readings[column] = replace(self.readings[column], fillers=fillers)
                self.values[column] = self.values[column].without(fillers)


def columns_of(
    attribute: Attribute, tables: Sequence[ParsedTable]
) -> list[tuple[ParsedTable, str]]:
    left = [(tables[0], column) for column in attribute.left_columns]
    return left + [(tables[-1], column) for column in attribute.right_columns]


def _sampled(_: None, column: Column) -> tuple[RawColumn, RowSample]:
    raw = RawColumn.of(column)
    return raw, _sample(raw)


def _sample(raw: RawColumn) -> RowSample:
    reading = infer_reading(raw)
    listings: list[Listing] = ["emails", "numbers"] if reading.kind not in ("date", "point") else []
    if reading.kind == "text" and mentions(raw.name, f"names|{ALIAS}"):
        listings += ["names", "phrases"]
    elif reading.kind == "text" and suggested_role(raw.name) in (*NAMES, NAME):
        listings.append("names")
    listing = listing_of(raw.sample, listings)
    if listing:
        reading = Reading("digits" if listing == "numbers" else "text", listing=listing)
    return RowSample.of(raw, reading)


def _is_named_a_date(given: Roles, column: str) -> bool:
    if column in given:
        return given[column] in ("birth_date", "time")
    return suggested_role(column) == "birth_date" or mentions(column, DATE)
