"""Which columns are compared with which, and which are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

from zeroer_pg.engine.problem import Column, EngineError, Problem, Table
from zeroer_pg.engine.reading.behaviour import Behaviour
from zeroer_pg.engine.reading.entity.choice import Entity, join_time
from zeroer_pg.engine.reading.entity.identifiers import with_owners
from zeroer_pg.engine.reading.fillers import without_rows_of_defaults
from zeroer_pg.engine.reading.pairing.bare_numbers import read_like
from zeroer_pg.engine.reading.pairing.content import Group
from zeroer_pg.engine.reading.pairing.coordinates import join_coordinates
from zeroer_pg.engine.reading.pairing.counterparts import Pairing, attribute_of, unpaired
from zeroer_pg.engine.reading.pairing.harmonising import harmonise, join_birth_date
from zeroer_pg.engine.reading.pairing.identifiers import with_codes
from zeroer_pg.engine.reading.pairing.missed import missed_columns
from zeroer_pg.engine.reading.pairing.siblings import (
    Siblings,
    alternatives,
    find_siblings,
    with_siblings,
)
from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.reading.relevance.bookkeeping import (
    UNSHARED,
    why_bookkeeping,
    why_uninformative,
)
from zeroer_pg.engine.reading.relevance.unrelated import unrelated_attributes
from zeroer_pg.engine.reading.roles.catalogue import Roles, check_roles
from zeroer_pg.engine.reading.synonyms import apply_synonyms
from zeroer_pg.engine.reading.values.columns import RawColumn, Reading, Values, read
from zeroer_pg.engine.reading.values.date_spellings import DateSpelling, respelled
from zeroer_pg.engine.resolution import Attribute, LeftOut
from zeroer_pg.engine.runtime import Runtime

SIDES = ("left", "right")
RECORD, RIVALS = "whole record", "rivals"
UNRELATED = "agrees only by chance where other columns agree"
UNPAIRED = "nothing like it in the other table"


@dataclass(frozen=True)
class Plan:
    attributes: Sequence[Attribute]  # the last is the whole record
    readings: Sequence[dict[str, Reading]]  # for each table
    left_out: Sequence[LeftOut]
    behaviours: Mapping[str, Behaviour] = field(default_factory=dict)  # by attribute
    notes: Sequence[str] = ()  # sentences for the summary and the preview
    doubts: Sequence[str] = ()  # warnings that keep trust from being high
    dates: Sequence[Mapping[str, DateSpelling]] = ({}, {})  # for each table, by column
    rule_fillers: Sequence[Sequence[int]] = ()  # for each rule, hashes of the values that it skips

    def compared(self, side: int) -> list[str]:
        """The names of a table's compared columns, sorted."""
        ends = [side] if len(self.readings) == 2 else [0, 1]
        groups = [(a.left_columns, a.right_columns)[end] for a in self.attributes for end in ends]
        return sorted({column for group in groups for column in group})

    def read(self, side: int, columns: Sequence[Column]) -> dict[str, Values]:
        """The compared columns of further rows of a table."""
        readings = self.readings[side]
        raw = {column.name: RawColumn.of(column) for column in columns if column.name in readings}
        raw = respelled(raw, self.dates[side])
        return {name: read(raw[name], readings[name]) for name in self.compared(side)}


def make_plan(
    problem: Problem,
    runtime: Runtime,
    roles: Roles | None = None,
    entity: str = "auto",
    synonyms: Mapping[str, Any] | None = None,
    source: str | None = None,
) -> tuple[Plan, list[dict[str, Values]]]:
    """The plan, and each table's columns as read."""
    inputs = problem.tables()
    roles, synonyms = roles or {}, synonyms or {}
    check_roles(roles, inputs)
    requested = problem.column_groups()
    tables = []
    for side, given in enumerate(inputs):
        if requested is not None:
            ends = [side] if len(inputs) == 2 else [0, 1]
            names = [c for pair in requested for end in ends for c in pair[end]]
            given = _select(given, [*names, source] if source else names)
        tables.append(ParsedTable.of(SIDES[side], given, roles, runtime))

    for table, other in permutations(tables, 2):
        read_like(table, other, roles)
    sought = Entity.of(entity, tables, roles)
    left_out: list[LeftOut] = []
    usable = [
        _usable_columns(table, tables, requested is None, left_out, sought.column, source)
        for table in tables
    ]
    apply_synonyms(synonyms, [], tables)  # so that they help to pair the columns
    siblings = _siblings(tables, usable, requested, roles)
    main = [[c for c in own if c not in of] for own, of in zip(usable, siblings, strict=True)]
    pairing = Pairing(tables, main)
    attributes = with_siblings(_paired(pairing, requested), tables, siblings)
    attributes = [harmonise(a, tables, roles) for a in join_birth_date(attributes, tables)]
    attributes = with_codes(attributes, tables, roles)
    apply_synonyms(synonyms, attributes, tables)
    attributes = join_time(join_coordinates(attributes, tables[0], roles))
    parental: dict[str, float] = {}
    if not sought.is_event and sought.column is None:
        attributes, parental = with_owners(attributes, tables, roles)

    spare = [unpaired(attributes, side, names) for side, names in enumerate(usable)]
    loose: list[list[str]] = [[], []]
    if requested is None:
        unrelated = sought.beside_the_point(attributes)
        if unrelated is None:
            unrelated = dict.fromkeys(unrelated_attributes(attributes, tables, runtime), UNRELATED)
        attributes = [a for a in attributes if a not in unrelated]
        reasons = {
            (t.name, c): why for a, why in unrelated.items() for t, c in columns_of(a, tables)
        }
        left_out += [LeftOut(*column, why) for column, why in reasons.items()]
        if any(spare):
            loose = pairing.for_the_whole_record(attributes, spare)
    for table, names, joined in zip(tables, spare, loose, strict=False):
        reason = UNPAIRED if requested is None else "its counterpart is left out"
        left_out += [LeftOut(table.name, name, reason) for name in names if name not in joined]

    worded = [a for a in attributes if a.kind != "coordinates"]
    record = Attribute(
        RECORD,
        tuple(dict.fromkeys([*(c for a in worded for c in a.left_columns), *loose[0]])),
        tuple(dict.fromkeys([*(c for a in worded for c in a.right_columns), *loose[1]])),
        "record",
    )
    attributes = _with_unique_names(attributes)
    plan = Plan(
        [*attributes, record],
        [table.readings for table in tables],
        left_out,
        {
            a.name: replace(
                sought.behaviour(a, parental.get(a.left_columns[0], 0.0)),
                alternatives=alternatives(a, tables, siblings),
                folding=tables[0].readings[a.left_columns[0]].folding,
            )
            for a in attributes
        },
        sought.notes,
        [*sought.doubts, *(_missed(attributes, tables, left_out) if requested is None else ())],
        [table.dates for table in tables],
    )
    return plan, [
        without_rows_of_defaults(table.values, plan.compared(side))
        for side, table in enumerate(tables)
    ]


def _paired(pairing: Pairing, requested: Sequence[Group] | None) -> list[Attribute]:
    usable = pairing.usable
    if requested is not None:
        groups = [
            (tuple(c for c in a if c in usable[0]), tuple(c for c in b if c in usable[-1]))
            for a, b in requested
        ]
        return [attribute_of(a, b, "request") for a, b in groups if a and b]
    if len(usable) == 1:
        return [attribute_of((name,), (name,), "name") for name in usable[0]]
    return pairing.attributes()


def _missed(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], left_out: Sequence[LeftOut]
) -> list[str]:
    alone = [each for each in left_out if each.reason in (UNPAIRED, UNSHARED)]
    spare = [[each.column for each in alone if each.source == table.name] for table in tables]
    return missed_columns(attributes, tables, spare) if len(tables) == 2 else []


def _siblings(
    tables: Sequence[ParsedTable],
    usable: Sequence[Sequence[str]],
    requested: Sequence[Group] | None,
    roles: Roles,
) -> list[Siblings]:
    """Columns that the user has paired one by one stay apart."""
    found: list[Siblings] = []
    for side, (table, own) in enumerate(zip(tables, usable, strict=True)):
        groups = [own]
        if requested is not None and any(left != right for left, right in requested):
            groups = [[c for c in pair[side] if c in own] for pair in requested]
        found.append({c: m for g in groups for c, m in find_siblings(table, g, roles).items()})
    return found


def _select(table: Table, names: Sequence[str]) -> Table:
    known = [column.name for column in table.columns]
    for name in names:
        if name not in known:
            raise EngineError(
                f'column "{name}" does not exist', f"The columns are: {', '.join(known)}.", "42703"
            )
    return Table([table.column(name) for name in dict.fromkeys(names)], table.size)


def _usable_columns(
    table: ParsedTable,
    tables: Sequence[ParsedTable],
    inferring: bool,
    left_out: list[LeftOut],
    sought: str | None,
    source: str | None,
) -> list[str]:
    reasons = {
        c: inferring and c != sought and why_bookkeeping(table, c, tables) for c in table.values
    }
    if source:
        reasons[source] = "names each row's source"
    descriptive = [column for column, reason in reasons.items() if not reason]
    table.remove_fillers(descriptive)
    reasons |= why_uninformative(table, descriptive)
    left_out += [LeftOut(table.name, c, reason) for c, reason in reasons.items() if reason]
    return [column for column, reason in reasons.items() if not reason]


def _with_unique_names(attributes: Sequence[Attribute]) -> list[Attribute]:
    taken, renamed = {RECORD, RIVALS}, []
    for attribute in attributes:
        name = attribute.name
        while name in taken:
            name += "'"
        taken.add(name)
        renamed.append(replace(attribute, name=name))
    return renamed
