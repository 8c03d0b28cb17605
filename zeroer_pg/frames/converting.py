"""Polars frames and Arrow tables as pandas frames. Neither library is needed for the other."""

from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype


def as_pandas(table: Any, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    library, kind = type(table).__module__.partition(".")[0], type(table).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        columns = table.lazy().collect().get_columns()
        return pd.DataFrame({column.name: _from_polars(column) for column in columns})
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return table.to_pandas(types_mapper=_arrow_type)
    raise TypeError(
        f"{name} must be a pandas or polars DataFrame or an Arrow table, "
        f"not {kind if library == 'builtins' else f'{library}.{kind}'}"
    )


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
