"""A data frame as a sheet, keyed by its own ids or its index."""

from collections.abc import Hashable, Sequence

import pandas as pd

from zeroer_pg.sheets.cells import as_cell, is_missing
from zeroer_pg.sheets.header import fold_name, unique_names
from zeroer_pg.sheets.sheet import Sheet
from zeroer_pg.sheets.tidying import rows_of_frame
from zeroer_pg.user_error import ZeroerError

Key = Hashable | list[Hashable]


def sheet_of_frame(frame: pd.DataFrame, key: Key, side: str, argument: str) -> Sheet:
    """Without a key, the ids are the column `id`, or else the index. `argument` gives the key."""
    columns = unique_names([heading_text(heading) for heading in frame.columns])
    rows = rows_of_frame(frame)
    if key is None and "id" in columns:
        key = "id"
    wanted = key if isinstance(key, list) else [key]
    if key is None or (wanted == frame.index.names and not set(wanted) & set(frame.columns)):
        ids, names = frame.index, None
        hint = f"Use {side}.reset_index(drop=True), or name a column with {argument}."
        _check_ids(ids, f"the index of {side}", hint)
    else:
        names = [_column(name, columns, side) for name in wanted]
        parts = [frame.iloc[:, columns.index(name)] for name in names]
        ids = pd.MultiIndex.from_arrays(parts) if len(parts) > 1 else pd.Index(parts[0])
        hint = f"Name another column with {argument}, or rename this one to use the index."
        _check_ids(ids, f"{' and '.join(names)} in {side}", hint)
    if names is None:
        columns = unique_names([*columns, "row_number"])
        names = columns[-1:]
        texts = list(map(as_cell, ids))
        if len(set(texts) - {""}) < len(texts):  # such as 1 and "1"
            texts = list(map(str, range(len(texts))))
        rows = [[*row, text] for row, text in zip(rows, texts, strict=True)]
    return Sheet(columns, rows, tuple(names), frame, ids.to_flat_index(), [])


def heading_text(heading: object) -> str:
    return " ".join(map(as_cell, heading)) if isinstance(heading, tuple) else as_cell(heading)


def _column(name: Hashable, columns: Sequence[str], side: str) -> str:
    if (folded := fold_name(heading_text(name))) not in columns:
        raise ZeroerError(
            f'there is no column "{name}" in {side}', f"The columns are {', '.join(columns)}."
        )
    return folded


def _check_ids(ids: pd.Index, description: str, hint: str) -> None:
    if ids.has_duplicates:
        repeated = ids[ids.duplicated()].tolist()[0]
        if not is_missing(repeated):
            raise ZeroerError(f"{description} repeats the value {repeated!r}", hint)
    if any(ids.get_level_values(level).hasnans for level in range(ids.nlevels)):
        raise ZeroerError(f"{description} has a missing value", hint)
