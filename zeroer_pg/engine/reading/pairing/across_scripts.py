"""Pairing columns of names that two tables write in different scripts."""

from collections.abc import Sequence

from zeroer_pg.engine.reading.pairing.content import Group, profile
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.roles.catalogue import NAMES
from zeroer_pg.engine.reading.roles.headers import NAME, suggested_role
from zeroer_pg.engine.reading.roles.value_tests import holds_words
from zeroer_pg.engine.reading.values.scripts import ABJADS
from zeroer_pg.engine.reading.values.transliteration import Folding, folded

LEAST_FOUND = 0.15  # of the words of one column; most of a watch list is in no customer's name
LONGEST_NAME = 6  # words
SHORTEST_TELLING = 4  # letters


def pair_across_scripts(
    tables: Sequence[ParsedTable], left: Sequence[str], right: Sequence[str]
) -> list[Group]:
    """By the words that they share in Latin letters, and by both being the rows' names."""
    scores = {}
    for one in _groups(tables[0], left):
        for other in _groups(tables[1], right):
            sides = ((tables[0], one), (tables[1], other))
            scripts = {table.samples[names[0]].script for table, names in sides}
            if len(scripts) > 1:
                folding: Folding = "spellings" if scripts.isdisjoint(ABJADS) else "consonants"
                fewer, more = sorted((_words(*side, folding) for side in sides), key=len)
                found = len(fewer & more) / max(len(fewer), 1)
                scores[one, other] = found + all(_is_name(table, g[0]) for table, g in sides)
    pairs: list[Group] = []
    for one, other in sorted(scores, key=lambda pair: -scores[pair]):
        is_free = all({*one}.isdisjoint(a) and {*other}.isdisjoint(b) for a, b in pairs)
        if scores[one, other] >= LEAST_FOUND and is_free:
            pairs.append((one, other))
    return pairs


def _groups(table: ParsedTable, names: Sequence[str]) -> list[tuple[str, ...]]:
    """A given name and a surname go together."""
    worded = [name for name in names if holds_words(table.samples[name], LONGEST_NAME)]
    by_role = {table.roles[name]: name for name in worded[::-1]}
    parts = tuple(by_role[role] for role in ("given_name", "surname") if role in by_role)
    return [parts] * bool(parts) + [(name,) for name in worded if name not in parts]


def _words(table: ParsedTable, names: Sequence[str], folding: Folding) -> set[str]:
    profiles = (profile(table.values[name], "text", len(table.values)) for name in names)
    words = {folded(word, folding) for each in profiles for word in each.words}
    return {word for word in words if len(word) >= SHORTEST_TELLING}


def _is_name(table: ParsedTable, column: str) -> bool:
    role = table.roles[column]
    return role in (*NAMES, "company") or (not role and suggested_role(column) == NAME)
