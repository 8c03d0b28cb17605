"""Builds tables from the user's own columns, keeping their types."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

NOTHING = -1  # as a position


def take(column: pd.Series, positions: np.ndarray) -> pd.Series:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub"
    if is_plain and (positions == NOTHING).any():
        column = column.convert_dtypes()  # or whole numbers would turn into floats
    return pd.Series(column.array.take(positions, allow_fill=True), dtype=column.dtype)


def end_to_end(parts: Sequence[pd.Series | None], sizes: Sequence[int]) -> pd.Series:
    """One column from each side's part. A side without one has missing values."""
    present = [part for part in parts if part is not None]
    are_numbers = all(is_numeric_dtype(part) and not is_bool_dtype(part) for part in present)
    if len({str(part.dtype) for part in present}) > 1 and not are_numbers:
        present = [part.astype(object) for part in present]
    positions = np.full(sum(sizes), NOTHING)
    has_part = np.repeat([part is not None for part in parts], sizes)
    positions[has_part] = np.arange(has_part.sum())
    return take(pd.concat(present, ignore_index=True), positions)


def table_of(columns: Iterable[tuple[object, object]]) -> pd.DataFrame:
    """From headings and their values. A heading may repeat, as in the user's own table."""
    headings, values = zip(*columns, strict=True)
    table = pd.concat([pd.Series(v).reset_index(drop=True) for v in values], axis="columns")
    return table.set_axis(pd.Index(headings, tupleize_cols=False), axis="columns")
