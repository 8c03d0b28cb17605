"""Pairing columns by the codes that they share, and reading them so that those are equal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zeroer_pg.engine.arrays.codes import mix_in
from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.reading.roles.catalogue import Roles
from zeroer_pg.engine.reading.values.columns import Reading
from zeroer_pg.engine.reading.values.shared_codes import meeting, own_coding
from zeroer_pg.engine.resolution import Attribute

ROLE = "identifier"
UNREPEATED = 0.9  # different codes for each row, in the table of a link that has more of them
NAMING = 0.2  # different values for each row, from which a text may be a name
FEWEST_EQUAL, CHANGING = 10, 0.2  # pairs of otherwise equal rows, and their share with two codes


def pair_by_codes(
    tables: Sequence[ParsedTable], left: Sequence[str], right: Sequence[str]
) -> list[tuple[str, str]]:
    """Those that share most first."""
    meetings = {
        (a, b): meeting(one, other)
        for a in left
        if (one := tables[0].codes(a))
        for b in right
        if (other := tables[1].codes(b))
    }
    pairs: list[tuple[str, str]] = []
    for a, b in sorted(meetings, key=lambda pair: -meetings[pair].shared):
        if meetings[a, b].is_telling and all(a != x and b != y for x, y in pairs):
            pairs.append((a, b))
    return pairs


def with_codes(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], given: Roles
) -> list[Attribute]:
    """Rereads the columns of codes that need it, and finds those that identify a row."""
    coded = [_with_coding(attribute, tables, given) for attribute in attributes]
    return [
        replace(new, role=None) if new.role != old.role and _changes(new, coded, tables) else new
        for old, new in zip(attributes, coded, strict=True)
    ]


def _changes(
    code: Attribute, attributes: Sequence[Attribute], tables: Sequence[ParsedTable]
) -> bool:
    """Whether rows that are otherwise equal often have two codes, as two policies of one person."""
    single = [a for a in attributes if len(a.left_columns) == len(a.right_columns) == 1]
    others = [a for a in single if a is not code and a.kind in ("text", "date")]
    samples = [tables[0].samples[a.left_columns[0]] for a in others if a.kind == "text"]
    is_named = any(not s.holds_codes and s.distinct_share > NAMING for s in samples)
    if not is_named or len(others) < 2:  # rows that share only a name may be namesakes
        return False
    keys, codes = [], []
    for side, table in enumerate(tables):
        own, key = (np.zeros(table.size, np.uint64) for _ in range(2))
        for attribute in (code, *others):
            values = table.values[(attribute.left_columns, attribute.right_columns)[side][0]]
            mix_in(own if attribute is code else key, values.codes, values.strings.hashes())
        _, rows, counts = np.unique(key, return_index=True, return_counts=True)
        rows = rows[(counts == 1) & (own[rows] != 0)]
        keys.append(key[rows])
        codes.append(own[rows])
    _, left, right = np.intersect1d(keys[0], keys[1], return_indices=True)
    return len(left) >= FEWEST_EQUAL and bool(np.mean(codes[0][left] != codes[1][right]) > CHANGING)


def _with_coding(attribute: Attribute, tables: Sequence[ParsedTable], given: Roles) -> Attribute:
    columns = columns_of(attribute, tables)
    held = [codes for table, column in columns if (codes := table.codes(column))]
    is_single = len(columns) == 2 or attribute.role == ROLE
    if len(held) < len(columns) or not is_single:
        return attribute
    role, lefts = attribute.role, len(attribute.left_columns)
    if len(held) > 2:  # as an ISBN of ten digits beside one of thirteen
        barcodes = [codes.barcode for codes in held if codes.barcode]
        codings = [max(barcodes, key=lambda coding: coding.isbn, default=None)] * 2
    elif held[0] is held[1]:
        codings = [own_coding(held[0])] * 2
    else:
        met = meeting(*held)
        codings = list(met.codings)
        unrepeated = max(table.samples[c].distinct_share for table, c in columns) >= UNREPEATED
        if met.is_telling and unrepeated and not any(c in given for _, c in columns):
            role = role or ROLE
    if not any(codings) and role == attribute.role:
        return attribute
    for at, (table, column) in enumerate(columns):
        listing = table.samples[column].reading.listing
        coding = codings[at >= lefts]
        table.reread(column, Reading("digits", form="code", coding=coding, listing=listing))
    return replace(attribute, kind="text", role=role)
