"""Reads a Parquet file, keeping its columns' types."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from zeroer_pg.sheets.unpacking import BYTES_PER_CELL, broken, check_unpacked


def read_parquet(data: bytes, limit_mb: int) -> pd.DataFrame:
    try:
        _check_size(data, limit_mb)
        table = pq.ParquetFile(pa.BufferReader(data)).read()
        table.validate(full=True)
        table = _with_range_index(table)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise broken("Parquet file", error) from None
    # pandas saves an index that has no name as such a column.
    kept = [n for n, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    return table.select(kept).to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)


def _with_range_index(table: pa.Table) -> pa.Table:
    """pandas saves an index of evenly spaced numbers, such as ids, as its bounds alone."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"] is not None:
            numbers = range(index["start"], index["stop"], index["step"])
            if len(numbers) == len(table):
                table = table.append_column(str(index["name"]), pa.array(numbers, pa.int64()))
    return table


def _check_size(data: bytes, limit_mb: int) -> None:
    facts = pq.read_metadata(pa.BufferReader(data))
    groups = [facts.row_group(number) for number in range(facts.num_row_groups)]
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    cells = BYTES_PER_CELL * sum(chunk.num_values for chunk in chunks)
    check_unpacked(max(cells, sum(chunk.total_uncompressed_size for chunk in chunks)), limit_mb)
    # A long value that repeats is stored once, so its copies are counted before they are made.
    paths = [facts.schema.column(number).path for number in range(facts.num_columns)]
    size = 0
    for batch in pq.ParquetFile(pa.BufferReader(data), read_dictionary=paths).iter_batches():
        size += sum(map(_expanded_size, batch.columns))
        check_unpacked(size, limit_mb)


def _expanded_size(array: pa.Array) -> int:
    if isinstance(array, pa.DictionaryArray):
        lengths = pc.binary_length(array.dictionary)
        return pc.sum(lengths.take(array.indices)).as_py() or 0
    if isinstance(array, pa.StructArray):
        return sum(map(_expanded_size, array.flatten()))
    if isinstance(array, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return _expanded_size(array.values)
    return array.nbytes
