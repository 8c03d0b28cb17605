"""Columns that hold further values of another: `email_2`, a mobile phone, a maiden name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from zeroer_pg.engine.reading.language.column_names import mentions, simplified
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import CATALOGUE, Roles, joint_role
from zeroer_pg.engine.reading.roles.headers import NAME, names_someone_else, suggested_role
from zeroer_pg.engine.resolution import Attribute

Siblings = Mapping[str, str]  # for each such column, the main one

ALIAS = hint("alias")


def find_siblings(table: ParsedTable, columns: Sequence[str], given: Roles) -> Siblings:
    own = [c for c in columns if not names_someone_else(c) and given.get(c, True) is not None]
    groups = [[c for c in own if table.roles[c] == r.name] for r in CATALOGUE if r.several]
    siblings: dict[str, str] = {}
    for group in filter(None, groups):
        main = max(group, key=lambda column: table.values[column].counts().sum())
        siblings |= {column: main for column in group if column != main}
    aliases = [c for c in own if _is_alias(table, c)]
    names = [c for c in own if c not in aliases and table.readings[c].kind == "text"]
    for alias in aliases:
        if named := _named_otherwise(table, alias, names):
            siblings[alias] = named
    return siblings


def _is_alias(table: ParsedTable, column: str) -> bool:
    sample = table.samples[column]
    return mentions(column, ALIAS) and sample.reading.kind == "text" and not sample.holds_codes


def _named_otherwise(table: ParsedTable, alias: str, names: Sequence[str]) -> str | None:
    """The column for whose name this one has another."""
    suggested, one_word = suggested_role(alias), table.samples[alias].typical_words <= 1
    if suggested in ("given_name", "surname", "company", "title"):
        roles = [suggested]
    elif one_word and mentions(alias, hint("nickname")):
        roles = ["given_name"]
    elif one_word:
        roles = ["surname", "company", NAME]
    else:
        roles = ["full_name", "surname", "company", "title", NAME]
    held = {c: table.roles[c] or (NAME if suggested_role(c) == NAME else None) for c in names}
    ordered = sorted(names, key=lambda column: simplified(column) != NAME)
    return next((column for role in roles for column in ordered if held[column] == role), None)


def with_siblings(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], siblings: Sequence[Siblings]
) -> list[Attribute]:
    """Adds each sibling to the attribute of its main column, whose role it takes."""
    joined = []
    for attribute in _with_whole_names(attributes, tables, siblings):
        sides = []
        for end, columns in ((0, attribute.left_columns), (-1, attribute.right_columns)):
            own = [column for column, main in siblings[end].items() if main in columns]
            roles = tables[end].roles
            role = joint_role([roles[column] for column in columns])
            roles |= dict.fromkeys(own, role)
            sides.append(tuple(own))
        left, right = attribute.left_columns + sides[0], attribute.right_columns + sides[1]
        joined.append(
            replace(attribute, name=" + ".join(left), left_columns=left, right_columns=right)
        )
    return joined


def _with_whole_names(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], siblings: Sequence[Siblings]
) -> list[Attribute]:
    """Beside an alias that is a whole name, a given name and a surname are compared as one."""
    is_needed = any(
        table.roles[main] == "surname" != suggested_role(alias)
        and table.samples[alias].typical_words > table.samples[main].typical_words
        for table, own in zip(tables, siblings, strict=True)
        for alias, main in own.items()
    )
    single = [a for a in attributes[::-1] if len(a.left_columns) == len(a.right_columns) == 1]
    parts = {tables[0].roles[a.left_columns[0]]: a for a in single}
    if not (is_needed and "given_name" in parts and "surname" in parts):
        return list(attributes)
    given, surname = parts["given_name"], parts["surname"]
    whole = replace(
        given,
        left_columns=given.left_columns + surname.left_columns,
        right_columns=given.right_columns + surname.right_columns,
    )
    return [whole if a is given else a for a in attributes if a is not surname]


def alternatives(
    attribute: Attribute, tables: Sequence[ParsedTable], siblings: Sequence[Siblings]
) -> tuple[str, ...]:
    """Those of its columns that hold values of their own, rather than parts of one."""
    found = [
        column
        for end, columns in ((0, attribute.left_columns), (-1, attribute.right_columns))
        for column in columns
        if siblings[end].get(column) in columns or tables[end].readings[column].listing
    ]
    return tuple(dict.fromkeys(found))
