"""Golden records. The server chooses a row for each value, and the value is the user's own."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from psycopg import sql

from zeroer_pg.adhoc.columns import NOTHING, end_to_end, table_of, take
from zeroer_pg.adhoc.matching import Matching, Side
from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.sortable import sortable
from zeroer_pg.adhoc.source import SIDES, table_name
from zeroer_pg.sheets.dates import as_value, in_one_form
from zeroer_pg.sheets.frames import heading_text
from zeroer_pg.sheets.header import unused_name
from zeroer_pg.sheets.loading import load_rows

LIST_SEPARATOR = "; "  # as zeroer.merge_entities writes a list into a column of text


def golden_records(
    matching: Matching, ordering: Ordering | None, say: Callable[[str], None]
) -> pd.DataFrame:
    """One row for each entity, in the order of the entities' first rows."""
    sides = matching.sides
    sizes = [len(side.record_ids) for side in sides]
    merged_columns = matching.ask("merged_columns")
    chosen, combined = _choices(matching, ordering, merged_columns)

    entity_of_row = pd.Series(np.concatenate(matching.entity_ids))
    entity_ids = entity_of_row.drop_duplicates()
    shared = entity_ids.isin(chosen).to_numpy()
    merged_rows = [chosen[entity_id] for entity_id in entity_ids[shared]]
    origins = [row.origins or {} for row in merged_rows]
    records = [json.loads(row.record, parse_float=Decimal) for row in merged_rows if combined]
    position_of = {
        (name, record_id): position
        for name, side, start in zip(SIDES, sides, (0, sizes[0]), strict=False)
        for position, record_id in enumerate(side.record_ids, start)
    }

    columns: list[tuple[object, object]] = []
    for merged in merged_columns:
        own_names = (merged.left_column, merged.right_column)
        parts = [side.written(name) for side, name in zip(sides, own_names, strict=False)]
        if headings := [part.name for part in parts if part is not None]:
            positions = entity_ids.index.to_numpy(copy=True)
            positions[shared] = [
                position_of.get(tuple(origin.get(merged.name, ())), NOTHING) for origin in origins
            ]
            is_renamed = merged.name not in own_names
            heading = f"right_{heading_text(headings[0])}" if is_renamed else headings[0]
            if dates := _dates_in_one_form(sides, own_names, say):
                values = take(pd.Series(map(as_value, dates), dtype=object), positions)
            else:
                values = take(end_to_end(parts, sizes), positions)
            if merged.name in combined:
                values = _with_combined(values, shared, [own[merged.name] for own in records])
            columns.append((heading, values))
    taken = [heading for heading, _ in columns]
    counts = entity_of_row.value_counts().loc[entity_ids]
    return table_of(
        [
            (unused_name("entity_id", taken), matching.shown_entity_ids[entity_ids.index]),
            (unused_name("size", taken), counts),
            *columns,
        ]
    )


def _choices(
    matching: Matching, ordering: Ordering | None, merged_columns: list[Any]
) -> tuple[dict[int, Any], set[str]]:
    """The server's row for each entity of several records, and the columns of sums or lists."""
    rules = matching.ask("survivorship")
    combined = {rule.name for rule in rules if rule.rule in ("sum", "all")}
    order_by = ordering.sql if ordering else None
    orderings = ", ".join(filter(None, [order_by, *(rule.ordering for rule in rules)]))
    needed = Ordering.parse(orderings, matching.sources) if rules else ordering
    with _sheets_fit_for(needed, matching, merged_columns):
        found = matching.ask("origins", order_by=order_by, with_values=bool(combined))
    return {row.entity_id: row for row in found}, combined


def _dates_in_one_form(
    sides: Sequence[Side], names: Sequence[str], say: Callable[[str], None]
) -> list[str] | None:
    """A column's cells end to end, if its sheets write dates in different ways."""
    if len(sides) == 1:  # a stack has done this before the run
        return sides[0].sheet.dates.get(names[0])
    if not all(names) or not all(side.source.sheet for side in sides):
        return None
    cells = {s.source.name: s.sheet.cells(name) for s, name in zip(sides, names, strict=True)}
    notes: list[str] = []
    dates = in_one_form(names[0], cells, notes)
    for note in notes:
        say(note)
    return dates


def _with_combined(column: pd.Series, shared: np.ndarray, combined: list[Any]) -> pd.Series:
    """The column with sums or lists in the rows of the entities that have several records."""
    cells = column.astype(object)
    cells[shared] = [
        LIST_SEPARATOR.join(map(str, value)) if isinstance(value, list) else value
        for value in combined
    ]
    if any(isinstance(value, list) for value in combined) or not is_numeric_dtype(column):
        return cells.map(str, na_action="ignore")
    return pd.to_numeric(cells).convert_dtypes()


@contextmanager
def _sheets_fit_for(
    ordering: Ordering | None, matching: Matching, merged_columns: list[Any]
) -> Iterator[None]:
    """In the block, a sheet's table has dates and numbers to sort by, and its name as a column."""
    connection = matching.client.connection
    with connection.transaction(force_rollback=True):
        for side, source in zip(SIDES, matching.sources, strict=False):
            if not (ordering and source.sheet):
                continue
            types = dict.fromkeys(source.sheet.columns, "text")
            cells = {name: source.sheet.cells(name) for name in types}
            for merged in merged_columns:
                name = getattr(merged, f"{side}_column")
                if name and merged.name in ordering.plain_columns:
                    types[name], cells[name] = sortable(source, name)
            if ordering.source_column:
                types[ordering.source_column] = "text"
                cells[ordering.source_column] = [source.name] * len(source.sheet.rows)
            table = table_name(side)
            connection.execute(sql.SQL("DROP TABLE {}").format(sql.Identifier("pg_temp", table)))
            load_rows(connection, table, types, zip(*cells.values(), strict=True))
        yield
