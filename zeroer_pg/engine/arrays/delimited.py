"""Turning rows of delimited fields into columns, without an object for each field."""

import numpy as np

from zeroer_pg.engine.arrays.codes import Bytes
from zeroer_pg.engine.arrays.jit import kernel
from zeroer_pg.engine.problem import Ints

FIELD_END = b"\x1f"
NULL_FIELD = 0x1E


def columns_of(fields: bytes, rows: int, width: int) -> list[bytes] | None:
    """Each column as `Column.data` has it; None if there are more or fewer fields."""
    data = np.frombuffer(fields, np.uint8)
    ends = np.flatnonzero(data == ord(FIELD_END))
    if len(ends) != rows * width:
        return None
    values, bounds = np.empty(len(data), np.uint8), np.zeros(width + 1, np.int64)
    _gather(data, ends, values, bounds)
    return [values[bounds[column] : bounds[column + 1]].tobytes() for column in range(width)]


@kernel
def _gather(data: Bytes, ends: Ints, values: Bytes, bounds: Ints) -> None:
    width, filled = len(bounds) - 1, 0
    for column in range(width):
        for field in range(column, len(ends), width):
            start, end = ends[field - 1] + 1 if field else 0, ends[field]
            length = end - start - (end > start and data[end - 1] == NULL_FIELD)
            for step in range(length):
                values[np.uint64(filled + step)] = data[np.uint64(start + step)]
            values[filled + length] = 0
            filled += length + 1
        bounds[column + 1] = filled
