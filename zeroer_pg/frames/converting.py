"""Polars frames and Arrow tables as pandas frames. Neither library is needed for the other."""

from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype

POLARS_FRAMES = ("polars.DataFrame", "polars.LazyFrame")
ARROW_TABLES = ("pyarrow.Table", "pyarrow.RecordBatch")


def is_frame(table: object) -> bool:
    return isinstance(table, pd.DataFrame) or _kind(table) in POLARS_FRAMES + ARROW_TABLES


def as_pandas(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if _kind(table) in POLARS_FRAMES:
        columns = table.lazy().collect().get_columns()
        return pd.DataFrame({column.name: _from_polars(column) for column in columns})
    if _kind(table) in ARROW_TABLES:
        return table.to_pandas(types_mapper=_arrow_type)
    raise TypeError(
        f"{name} must be a pandas or polars DataFrame or an Arrow table, not {_kind(table)}"
    )


def _kind(table: object) -> str:
    library = type(table).__module__.partition(".")[0]
    return f"{library}.{type(table).__name__}".removeprefix("builtins.")


def _from_polars(column: Any) -> pd.Series:
    if column.dtype.is_float():  # single precision stays single
        return pd.Series(column.to_numpy())
    return typed(pd.Series(column.to_list(), dtype=object))


def typed(values: pd.Series) -> pd.Series:
    """Objects in their own type. pandas would round whole numbers beside missing ones."""
    nullable = {"integer": "Int64", "boolean": "boolean"}.get(infer_dtype(values))
    try:
        return values.astype(nullable) if nullable else values.infer_objects()
    except (OverflowError, TypeError):
        return values


def _arrow_type(kind: Any) -> pd.ArrowDtype | None:
    """Arrow's own type, which keeps whole numbers whole beside missing ones, if pandas can cope."""
    return (
        None
        if str(kind).startswith(("dictionary", "string_view", "binary_view"))
        else pd.ArrowDtype(kind)
    )
