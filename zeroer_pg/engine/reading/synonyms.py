"""The option `synonyms`: the user's own equivalences, for all columns or for one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from zeroer_pg.engine.problem import EngineError
from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.resolution import Attribute

WORDED = ("text", "digits")


def apply_synonyms(
    synonyms: Mapping[str, Any], attributes: Sequence[Attribute], tables: Sequence[ParsedTable]
) -> None:
    """A column's own also hold for those that it is compared with, or equal values would part."""
    general = _pairs({key: own for key, own in synonyms.items() if not isinstance(own, Mapping)})
    particular = {
        column: _pairs(own)
        for key, own in synonyms.items()
        if isinstance(own, Mapping)
        for column in _columns_named(key, tables)
    }
    together = {
        (table.name, column): sorted({*attribute.left_columns, *attribute.right_columns})
        for attribute in attributes
        for table, column in columns_of(attribute, tables)
    }
    for table in tables:
        for column in table.descriptive:
            names = together.get((table.name, column), [column])
            pairs = (*general, *(pair for name in names for pair in particular.get(name, ())))
            if pairs and table.readings[column].kind in WORDED:
                table.reread(column, replace(table.readings[column], synonyms=pairs))


def _pairs(synonyms: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (phrase, other)
        for phrase, others in sorted(synonyms.items())
        for other in ([others] if isinstance(others, str) else others)
    ]


def _columns_named(name: str, tables: Sequence[ParsedTable]) -> list[str]:
    known = list(dict.fromkeys(column for table in tables for column in table.raw))
    found = [name] if name in known else [c for c in known if c.casefold() == name.casefold()]
    if not found:
        raise EngineError(
            f'option "synonyms" names column "{name}", which is not compared',
            f"The columns are: {', '.join(known)}.",
            "42703",
        )
    return found
