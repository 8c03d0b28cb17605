"""An attribute's role and kind, and the one way in which all its columns are read."""

from collections.abc import Sequence
from dataclasses import replace

from zeroer_pg.engine.reading.pairing.counterparts import attribute_of
from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.reading.roles.catalogue import Roles, joint_role
from zeroer_pg.engine.reading.roles.form_choice import in_form
from zeroer_pg.engine.reading.values.columns import Kind, Reading, reading_as
from zeroer_pg.engine.reading.values.split_dates import year_month_day
from zeroer_pg.engine.resolution import Attribute

STRICTEST_FIRST: Sequence[Kind] = ("date", "point", "flag", "number", "digits")
SHOWN_KINDS = {"digits": "text", "flag": "text", "point": "coordinates"}
FEWEST_ROWS_TO_DISSENT = 20


def join_birth_date(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable]
) -> list[Attribute]:
    """Makes one attribute of three that hold the year, the month and the day of birth."""
    parts = [
        attribute
        for attribute in attributes
        if len(attribute.left_columns) == len(attribute.right_columns) == 1
        and any(table.roles[c] == "birth_date" for table, c in columns_of(attribute, tables))
    ]
    if len(parts) != 3:
        return list(attributes)
    left, right = ([a.left_columns[0] for a in parts], [a.right_columns[0] for a in parts])
    joined = attribute_of(left, right, parts[0].reason)
    if not _in_date_order(joined, tables):
        return list(attributes)
    return [joined if a is parts[0] else a for a in attributes if a not in parts[1:]]


def harmonise(attribute: Attribute, tables: Sequence[ParsedTable], given: Roles) -> Attribute:
    role = role_of(attribute, tables, given)
    if split := _in_date_order(attribute, tables):
        for table, names in ((tables[0], split.left_columns), (tables[-1], split.right_columns)):
            for name in names:
                whole = len(names) == 1 and reading_as("date", table.raw[name], 0.6)
                part = Reading("number", form="date_part")
                table.reread(name, replace(whole, form="birth_date") if whole else part)
        return replace(split, kind="date", role=role)
    columns = columns_of(attribute, tables)
    samples = [table.samples[column] for table, column in columns]
    readings = in_form(_alike(columns, role), role, samples)
    for (table, column), reading in zip(columns, readings, strict=True):
        table.reread(column, reading)
    return replace(attribute, kind=SHOWN_KINDS.get(readings[0].kind, readings[0].kind), role=role)


def role_of(attribute: Attribute, tables: Sequence[ParsedTable], given: Roles) -> str | None:
    """A given role decides. Otherwise either table may know it, unless they contradict."""
    sides = [(tables[0], attribute.left_columns), (tables[-1], attribute.right_columns)]
    sides = [(s, names) for s, names in sides if all(c in given for c in names)] or sides
    sides.sort(key=lambda side: -side[0].size)
    roles = [joint_role([table.roles[c] for c in names]) for table, names in sides]
    mixed = any(len(names) > 1 and not role for (_, names), role in zip(sides, roles, strict=True))
    if mixed and not any(c in given for _, names in sides for c in names):
        return None
    known = [role for role in roles if role]
    if len(set(known)) == 2 and sides[1][0].size >= FEWEST_ROWS_TO_DISSENT:
        return None
    return known[0] if known else None


def _in_date_order(attribute: Attribute, tables: Sequence[ParsedTable]) -> Attribute | None:
    """With the year, month and day in that order, if it is a date that is split in either table."""
    sides = [(tables[0], attribute.left_columns), (tables[-1], attribute.right_columns)]
    if all(len(names) != 3 for _, names in sides):
        return None
    ordered = []
    for table, names in sides:
        if len(names) == 1 and reading_as("date", table.raw[names[0]], 0.6):
            ordered.append(list(names))
        elif order := year_month_day([table.samples[name] for name in names]):
            ordered.append([names[at] for at in order])
        else:
            return None
    if sorted(attribute.left_columns) == sorted(attribute.right_columns):
        ordered = [ordered[tables[-1].size > tables[0].size]] * 2
    return attribute_of(ordered[0], ordered[1], attribute.reason)


def _alike(columns: Sequence[tuple[ParsedTable, str]], role: str | None) -> list[Reading]:
    """As the strictest of their kinds that suits most values of each."""
    readings = [table.samples[column].reading for table, column in columns]
    kinds = {reading.kind for reading in readings}
    if len(columns) > 2:
        return [Reading("text")] * len(columns)
    if len(kinds) == 1:
        return readings
    if role == "birth_date" and kinds == {"date", "number"}:
        return [replace(reading, kind="number", form="date_part") for reading in readings]
    for kind in [kind for kind in STRICTEST_FIRST if kind in kinds]:
        found = [reading_as(kind, table.raw[column], 0.6) for table, column in columns]
        if all(found):
            return list(filter(None, found))
    return [Reading("text")] * len(columns)
