"""Rows that share a value, and how far they agree in their other columns."""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes
from zeroer_pg.engine.problem import Ints, Pairs
from zeroer_pg.engine.reading.parsed_table import ParsedTable
from zeroer_pg.engine.reading.relevance.anchors import Anchors
from zeroer_pg.engine.reading.relevance.unrelated import FEWEST_ANCHORS, MOST_ANCHORS, echo_of


def ramp(value: float, start: float, full: float) -> float:
    """From 0 at `start` to 1 at `full`."""
    return float(np.clip((value - start) / (full - start), 0, 1))


def holding(table: ParsedTable, columns: Sequence[str], rows: Ints) -> tuple[Ints, Hashes]:
    """Those of the rows that have all these columns, and a key of their values."""
    for column in columns:
        rows = rows[table.values[column].codes[rows] >= 0]
    return rows, table.row_hashes(columns, rows)


def sharing(table: ParsedTable, columns: Sequence[str]) -> Pairs:
    """A fair draw of the distinct rows, each with another that has its values in these columns."""
    rows, keys = holding(table, columns, table.distinct_rows)
    order = np.argsort(keys, kind="stable")
    rows, keys = rows[order], keys[order]
    return some_of(Pairs(rows[:-1], rows[1:])[keys[:-1] == keys[1:]])


def some_of(pairs: Pairs) -> Pairs:
    return pairs[:: len(pairs) // MOST_ANCHORS + 1]


def lift(table: ParsedTable, pairs: Pairs, column: str) -> float | None:
    """The share of the way from chance to equality that the pairs go. None if they are too few."""
    if len(pairs) < FEWEST_ANCHORS:
        return None
    echo = echo_of([table], Anchors.of([pairs]), [column])
    return float(echo.lift[0]) if echo.pairs[0] >= FEWEST_ANCHORS else None
