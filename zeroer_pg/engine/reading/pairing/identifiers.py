"""Pairing columns by the codes that they share, and reading them so that those are equal."""

from collections.abc import Sequence
from dataclasses import replace

from zeroer_pg.engine.reading.parsed_table import ParsedTable, columns_of
from zeroer_pg.engine.reading.roles.catalogue import Roles
from zeroer_pg.engine.reading.values.columns import Reading
from zeroer_pg.engine.reading.values.shared_codes import meeting, own_coding
from zeroer_pg.engine.resolution import Attribute

ROLE = "identifier"
UNREPEATED = 0.9  # different codes for each row, in the table of a link that has more of them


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


def with_codes(attribute: Attribute, tables: Sequence[ParsedTable], given: Roles) -> Attribute:
    """Rereads its columns if they hold codes that need it."""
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
