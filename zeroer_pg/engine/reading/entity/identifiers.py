"""Whose identifier a column holds: the row's own, or a parent's.

The staff of a firm share its tax number, and the chapters of a book its ISBN. Such rows have unlike
names, and there are several of them. Rows that share their own identifier are few, and often alike.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zeroer_pg.engine.arrays.codes import factorise, occurrences
from zeroer_pg.engine.problem import Pairs
from zeroer_pg.engine.reading.entity.sharing import holding, lift, ramp, sharing
from zeroer_pg.engine.reading.language.column_names import mentions
from zeroer_pg.engine.reading.language.lexicon import hint
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.relevance.unrelated import STRONG_LIFT
from zeroer_pg.engine.reading.roles.catalogue import NAMES, Roles, role_named
from zeroer_pg.engine.reading.roles.headers import NAME, suggested_role
from zeroer_pg.engine.reading.values.columns import mostly
from zeroer_pg.engine.resolution import Attribute

# Lifts of the names of rows that share an identifier. Shops word one product in many ways.
ALIKE, UNLIKE = 0.45, 0.2
THINGS_ALIKE, THINGS_UNLIKE = 0.3, 0.1
# How many other names the rows of one thing may have: a host is renamed now and then.
RENAMINGS = {"serial_number": 2.0, "identifier": 1.0, None: 1.0}
MOST_SIBLINGS = 4  # that count, so that one filler does not make a parent
SOME_DOUBT = 0.3  # from which equal identifiers no longer overrule other differences
INHERITED = 0.8  # the lift of what describes the parent, such as a book's title
CHANGING = 0.15  # of the pairs of rows that share a name, those with two codes
SHORTEST_IDENTIFIER = 7
SELDOM_SHARED = 0.4  # different codes for each row


def with_owners(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], given: Roles
) -> tuple[list[Attribute], dict[str, float]]:
    """With the roles that they show; and by left column, how surely it describes a parent."""
    side = int(tables[-1].size > tables[0].size)
    table = tables[side]
    columns = {a: (a.right_columns if side else a.left_columns)[0] for a in attributes}
    roles = {a: a.role for a in attributes}
    parental: dict[Attribute, float] = {}
    for attribute, column in columns.items():
        if column in given or not _may_identify(attribute, table, column):
            continue
        others = {a: other for a, other in columns.items() if a is not attribute}
        names, pairs = _names(others, table, attribute.role), sharing(table, [column])
        lifts = [each for a in names if (each := lift(table, pairs, columns[a])) is not None]
        if not lifts:
            continue
        likeness, is_person = float(np.mean(lifts)), names[0].role in NAMES
        renamings = 0 if is_person else RENAMINGS.get(attribute.role, 0)
        siblings = _siblings(table, column, columns[names[0]])
        alike, unlike = (ALIKE, UNLIKE) if is_person else (THINGS_ALIKE, THINGS_UNLIKE)
        doubt = ramp(likeness, alike, unlike) * ramp(siblings - renamings, 0, 1)
        if doubt > SOME_DOUBT:
            inherited = [a for a, c in others.items() if (lift(table, pairs, c) or 0) > INHERITED]
            # A code that nothing shows to be an identifier is more often that of a category.
            if attribute.role or (is_person and inherited):
                roles[attribute] = "parent_id"
                parental |= dict.fromkeys([attribute, *inherited], doubt)
                titles = [a for a in inherited if a.role == "title"]
                if titles and not names[0].role:
                    roles |= {titles[0]: None, names[0]: "title"}
        elif attribute.role is None and len(tables) == 1 and not is_person:
            rest = list(others.values())
            is_own = likeness > UNLIKE or _has_twin_code(table, pairs, rest)
            is_rare = table.samples[column].distinct_share > SELDOM_SHARED
            if is_own and is_rare and not _changes(table, column, columns[names[0]], rest):
                roles[attribute] = "serial_number"
    changed = [a if roles[a] == a.role else replace(a, role=roles[a]) for a in attributes]
    return changed, {a.left_columns[0]: doubt for a, doubt in parental.items()}


def _may_identify(attribute: Attribute, table: ParsedTable, column: str) -> bool:
    if attribute.role or attribute.kind != "text":
        return role_named(attribute.role).unique
    if mentions(column, hint("name")):
        return False
    sample = table.samples[column]
    lengths = Counter(len("".join(words)) for words in sample.words)
    # Unlike model numbers and URLs, identifiers are issued in a length or two. Serial numbers have
    # one for each maker, but no punctuation.
    usual = lengths.most_common(4 if mostly(sample.texts, str.isalnum) else 2)
    even = sum(n for length, n in usual if length >= SHORTEST_IDENTIFIER)
    is_link = any("/" in text for text in sample.texts)
    varied = len(sample.values) >= 20
    return sample.holds_codes and varied and not is_link and even > 0.8 * len(sample.words)


def _is_named_a_name(column: str) -> bool:
    return mentions(column, hint("name")) or suggested_role(column) == NAME


def _names(
    columns: dict[Attribute, str], table: ParsedTable, identifier: str | None
) -> list[Attribute]:
    """What tells one child from another: a person's name and birth, or the most varied name."""
    for role in ("given_name", "full_name"):
        if names := [a for a in columns if a.role == role]:
            return [names[0], *(a for a in columns if a.role == "birth_date")]
    # The branches of a firm have its tax number, and much the same name.
    addresses = [a for a in columns if a.role == "address" and identifier == "national_id"]
    if addresses and any(mentions(column, hint("branch")) for column in columns.values()):
        return addresses[:1]
    texts = [a for a in columns if a.kind == "text" and a.role in (None, "title", "company")]
    named = [a for a in texts if a.role or _is_named_a_name(columns[a])]
    worded = [a for a in texts if not table.samples[columns[a]].holds_codes]
    # Tables begin with what a row is about, whatever they call it.
    likely = [a for a in texts[:1] if a in worded] + named if named else worded
    return sorted(likely, key=lambda a: -table.samples[columns[a]].distinct_share)[:1]


def _siblings(table: ParsedTable, column: str, name: str) -> float:
    """How many other names share a row's value, where any do."""
    rows, keys = holding(table, [column, name], table.distinct_rows)
    values = table.values[column]
    sizes = occurrences(values.codes[rows[factorise(keys)[1]]], len(values.strings))
    sizes = sizes[sizes > 1]
    return float(sizes @ np.minimum(sizes - 1, MOST_SIBLINGS) / max(sizes.sum(), 1))


def _changes(table: ParsedTable, column: str, name: str, others: Sequence[str]) -> bool:
    """Whether one thing often has two codes, as with a shop's article numbers.

    Rows of one name with two codes may be namesakes, but then agree in nothing else.
    """
    pairs, codes = sharing(table, [name]), table.values[column].codes
    left, right = codes[pairs.left], codes[pairs.right]
    differing = pairs[(left != right) & (left >= 0) & (right >= 0)]
    echoes = (lift(table, differing, other) or 0 for other in others if other != name)
    return len(differing) > CHANGING * len(pairs) and max(echoes, default=0) > STRONG_LIFT


def _has_twin_code(table: ParsedTable, pairs: Pairs, columns: Sequence[str]) -> bool:
    """Whether the pairs also share a second code that few rows have, as a MAC address."""
    codes = [c for c in columns if table.samples[c].reading.kind == "text"]
    codes = [c for c in codes if table.samples[c].holds_codes]
    rare = [column for column in codes if table.samples[column].distinct_share > 0.5]
    return any((lift(table, pairs, column) or 0) > STRONG_LIFT for column in rare)
