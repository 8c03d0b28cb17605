"""The warning that a link goes without a column which could have decided it."""

import json
from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.resolution import Attribute

VARIED = 0.5  # different values for each row that has one
FILLED = 0.5  # of the rows
CONFUSABLE = 0.05  # of the rows, those that the paired columns cannot tell from another
FEWEST_ROWS = 20


def missed_columns(
    attributes: Sequence[Attribute], tables: Sequence[ParsedTable], spare: Sequence[Sequence[str]]
) -> list[str]:
    """`spare` has each table's columns that found no counterpart."""
    missed = [_deciding(table, names) for table, names in zip(tables, spare, strict=True)]
    if not any(missed) or not _is_little(attributes, tables):
        return []
    named = " and ".join(
        f"{', '.join(json.dumps(c, ensure_ascii=False) for c in names)} of the {table.name} table"
        for table, names in zip(tables, missed, strict=True)
        if names
    )
    groups = [(a.left_columns, a.right_columns) for a in attributes]
    groups.append(_likeliest(tables, missed))
    return [
        f"No counterpart was found for {named}, and the other columns say little about which rows "
        "match. If both tables hold it, pair the columns yourself, as in "
        f"columns => '{_as_argument(groups)}'."
    ]


def _deciding(table: ParsedTable, names: Sequence[str]) -> list[str]:
    """A price or a day is varied too, but names nothing."""
    return [
        name
        for name in names
        if table.readings[name].kind in ("text", "digits")
        and (counts := table.values[name].counts()).sum() >= max(FILLED * table.size, 1)
        and (table.roles[name] in ("given_name", "surname") or _is_varied(counts))
    ]


def _is_varied(counts: np.ndarray) -> bool:
    return bool(np.count_nonzero(counts) >= VARIED * counts.sum())


def _is_little(attributes: Sequence[Attribute], tables: Sequence[ParsedTable]) -> bool:
    if not any(a.kind in ("text", "coordinates") for a in attributes):
        return True
    side = int(tables[1].size > tables[0].size)
    table = tables[side]
    paired = [c for a in attributes for c in (a.right_columns if side else a.left_columns)]
    _, counts = np.unique(table.row_hashes(paired, table.distinct_rows), return_counts=True)
    confusable = counts[counts > 1].sum() > CONFUSABLE * counts.sum()
    # Rows with one name are duplicates; rows with one town and birth date are strangers.
    named = _deciding(table, paired)
    return table.size >= FEWEST_ROWS and (not named or (confusable and len(attributes) == 1))


def _likeliest(
    tables: Sequence[ParsedTable], missed: Sequence[Sequence[str]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Codes go with codes, and words with words."""
    for are_codes in (True, False):
        left, right = (
            tuple(name for name in names if table.samples[name].holds_codes == are_codes)
            for table, names in zip(tables, missed, strict=True)
        )
        if left and right:
            several = not are_codes and 1 in (len(left), len(right))
            return (left, right) if several else (left[:1], right[:1])
    return tuple(missed[0][:1]) or ("LEFT_COLUMN",), tuple(missed[1][:1]) or ("RIGHT_COLUMN",)


def _as_argument(groups: Sequence[tuple[Sequence[str], Sequence[str]]]) -> str:
    pairs = [[names[0] if len(names) == 1 else list(names) for names in group] for group in groups]
    return json.dumps(pairs, ensure_ascii=False).replace("'", "''")
