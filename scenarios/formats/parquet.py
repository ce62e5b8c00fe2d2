"""Parquet files, read by pyarrow."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hearthgrid.scenarios.limits import check_table_size, check_unpacked_size
from hearthgrid.scenarios.sources import Sources
from hearthgrid.scenarios.tables.headings import Headings
from hearthgrid.scenarios.tables.stated import Stated
from hearthgrid.scenarios.tables.table import Table
from hearthgrid.sim.errors import InputError


def read_parquet(data: bytes, name: str, sources: Sources) -> Table:
    import pyarrow as pa

    try:
        contents = _contents(pa.BufferReader(data), name)
        columns = [_texts(column) for column in contents.columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        detail = str(error).partition("\n")[0][:100]
        raise InputError(f"{name}: begins like a Parquet file, but cannot be read as one ({detail}).") from None
    # pandas gives an unnamed index this name, and the same column has none in its CSV.
    headers = [re.sub(r"__index_level_\d+__", "", header) for header in contents.column_names]
    rows = range(1, contents.num_rows + 1)
    return Table(name, sources, columns, Headings(headers), rows, False, Stated("a Parquet file"), decimal=".")


def _contents(buffer: Any, name: str) -> Any:
    import pyarrow as pa
    from pyarrow import parquet

    metadata = parquet.read_metadata(buffer)
    check_table_size(name, metadata.num_rows, metadata.num_rows * metadata.num_columns)
    groups = (metadata.row_group(group) for group in range(metadata.num_row_groups))
    check_unpacked_size(name, sum(group.total_byte_size for group in groups))
    schema = metadata.schema.to_arrow_schema()
    flat = [field for field in schema if not pa.types.is_nested(field.type) and "binary" not in str(field.type)]
    if not (flat and metadata.num_rows):
        raise InputError(f"{name}: is a Parquet file with no rows of plain values.")
    # Text that repeats stays packed, so that a small file cannot fill the memory.
    texts = [field.name for field in flat if "string" in str(field.type)]
    file = parquet.ParquetFile(buffer, read_dictionary=texts)
    return file.read([field.name for field in flat], use_threads=False)


def _texts(column: Any) -> Sequence[str]:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        cells: list[str] = []
        for chunk in column.chunks:
            words = np.array([*_texts(pa.chunked_array([chunk.dictionary])), ""], dtype=object)
            cells += words[chunk.indices.cast(pa.int64()).fill_null(len(words) - 1).to_numpy()].tolist()
        return cells
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        values = column.to_pandas()
        if pa.types.is_duration(column.type):
            return [
                "" if s != s else f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}"
                for s in values.dt.total_seconds()
            ]
        return list(map(str, values))
    if pa.types.is_float16(column.type):
        column = column.cast(pa.float32())
    return list(column.cast(pa.string()).fill_null("").to_pylist())
