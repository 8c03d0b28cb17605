"""The result as tables of the user's own rows and ids."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from zeroer_pg.adhoc.columns import end_to_end, table_of, take
from zeroer_pg.adhoc.matching import Matching, Side
from zeroer_pg.adhoc.source import SIDES
from zeroer_pg.sheets.frames import heading_text
from zeroer_pg.sheets.header import fold_name, unused_name

PAIR_COLUMNS = ["left_id", "right_id", "probability"]

Column = tuple[object, object]


def pairs(matching: Matching) -> pd.DataFrame:
    """Sorted by the ids as text."""
    if matching.sources[0].is_stack:
        return table_of(_pair_columns(matching, *_positions(matching)))
    return matching.matches[PAIR_COLUMNS]


def located_pairs(matching: Matching) -> tuple[list[np.ndarray], np.ndarray]:
    """The positions of each match's two rows, in the order of the rows, and its probability."""
    positions, probabilities = _positions(matching)
    order = np.lexsort(positions[::-1])
    return [own[order] for own in positions], probabilities[order]


def side_by_side(matching: Matching, least_certain_first: bool = False) -> pd.DataFrame:
    """Each match with both rows. Columns that belong together are neighbours."""
    positions, probabilities = located_pairs(matching)
    if least_certain_first:
        order = np.argsort(probabilities, kind="stable")
        positions, probabilities = [own[order] for own in positions], probabilities[order]
    columns = list(_pair_columns(matching, positions, probabilities))
    for merged in matching.ask("merged_columns"):
        own_names = (merged.left_column, merged.right_column)
        if len(matching.sides) == 1:
            own_names = (merged.left_column, merged.left_column)
        for name, side, own_name, own in zip(
            SIDES, _ends(matching), own_names, positions, strict=True
        ):
            values = side.written(own_name)
            if values is not None and own_name not in side.sheet.key:
                heading = f"{name}_{heading_text(values.name)}"
                columns.append((unused_name(heading, dict(columns)), take(values, own)))
    return table_of(columns)


def rows_with_entities(matching: Matching) -> pd.DataFrame:
    """The rows as they were, in their order. Two sides share the columns of the same name."""
    sides = matching.sides
    sizes = [len(side.record_ids) for side in sides]
    names = {fold_name(name): name for side in sides for name in side.sheet.columns}
    columns: list[Column] = []
    for name in names if len(sides) > 1 else sides[0].sheet.columns:
        parts = [side.written(_own_name(side, name)) for side in sides]
        if headings := [part.name for part in parts if part is not None]:
            columns.append((headings[0], end_to_end(parts, sizes)))
    taken = [heading for heading, _ in columns]
    ours: list[Column] = [(unused_name("entity_id", taken), matching.shown_entity_ids)]
    if len(sides) > 1:
        labels = np.repeat([side.source.name for side in sides], sizes)
        ours.append((unused_name("source", taken), labels))
    return table_of([*ours, *columns])


def _own_name(side: Side, name: str) -> str | None:
    if name in side.sheet.columns:
        return name
    return next((own for own in side.sheet.columns if fold_name(own) == name), None)


def _ends(matching: Matching) -> tuple[Side, Side]:
    return matching.sides[0], matching.sides[-1]


def _positions(matching: Matching) -> tuple[list[np.ndarray], np.ndarray]:
    left, right = _ends(matching)
    matches = matching.matches
    positions = [left.positions(matches.left_id), right.positions(matches.right_id)]
    return positions, matches.probability.to_numpy(float)


def _pair_columns(
    matching: Matching, positions: list[np.ndarray], probabilities: np.ndarray
) -> Iterator[Column]:
    for name, side, own in zip(SIDES, _ends(matching), positions, strict=True):
        if side.source.is_stack:
            yield f"{name}_source", take(side.sheet.written.iloc[:, 0], own)
        yield f"{name}_id", take(side.sheet.ids.to_series(), own)
    yield "probability", probabilities
