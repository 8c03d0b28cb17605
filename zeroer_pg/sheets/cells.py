"""Typed values as the text that a CSV file of the same table would hold."""

import json
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

LARGEST_EXACT_WHOLE = 2**53


def is_missing(value: object) -> bool:
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        # pandas makes floats of whole numbers, such as postcodes, as soon as one is missing.
        is_whole = abs(float(value)) < LARGEST_EXACT_WHOLE and value == int(value)
        return str(int(value) if is_whole else value)
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, datetime):
        is_day = value.tzinfo is None and value.time() == time()
        return value.date().isoformat() if is_day else value.isoformat(" ")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.hex()
    if isinstance(value, list | tuple | dict | set | np.ndarray):
        return json.dumps(_plain(value), ensure_ascii=False, default=as_text)
    return str(value)


def as_cell(value: object) -> str:
    """Trimmed, and without what PostgreSQL's text cannot hold."""
    text = as_text(value).replace("\0", "").replace("\r\n", "\n").strip()
    return text if text.isascii() else text.encode(errors="replace").decode()


def values_of(column: pd.Series) -> list[Any]:
    """Single precision stays single, or 0.1 would be written as 0.10000000149."""
    if getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32:
        return list(column.to_numpy(np.float32, na_value=np.nan))
    return column.tolist()


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {as_text(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, set):
        return sorted(map(_plain, value), key=as_text)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
