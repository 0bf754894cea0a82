"""Data frames, and the Parquet files that store them. pandas is imported only to read such a file."""

from dataclasses import replace
from io import BytesIO
from typing import Any

import numpy as np

from cpmp_core.readers.coordinates.locating import layer_of
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.limits import check_table_size, check_unpacked_size
from cpmp_core.readers.tables.table import Cells, Column, Table, distinct_names


def table_of_frame(frame: Any) -> Table:
    """A pandas or geopandas frame. The levels of its index that have names become columns."""
    index = frame.index
    labels = Column("index", _cells(index.to_series())) if index.nlevels == 1 and index.is_unique else None
    if levels := [name for name in index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    plain = [column for column in series if column.dtype.name != "geometry"]
    names = distinct_names(str(column.name) for column in plain)
    columns = {name: _cells(column) for name, column in zip(names, plain, strict=True)}
    shapes = [column for column in series if column.dtype.name == "geometry"]
    if not shapes:
        return Table.of_columns(columns, len(frame), labels=labels)
    active = next((c for c in shapes if c.name == getattr(frame, "active_geometry_name", None)), shapes[0])
    layer = layer_of(np.array(active.array, object))
    crs = active.array.crs and active.array.crs.to_string()
    return Table.of_columns(columns, len(frame), labels=labels, crs=crs, **layer)


def _cells(column: Any) -> Cells:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy()
    return column.astype(object).where(column.notna(), None).to_numpy()


def read_parquet(data: bytes) -> Table:
    """Parquet and GeoParquet, without the columns of lists and of bytes."""
    import pyarrow.parquet as pq
    from pyarrow import types

    with parsing("Parquet file"):
        file = pq.ParquetFile(BytesIO(data))
        sizes, fields = file.metadata, list(file.schema_arrow)
        check_table_size(sizes.num_rows, sizes.num_columns)
        check_unpacked_size(sum(sizes.row_group(i).total_byte_size for i in range(sizes.num_row_groups)))
        if b"geo" in (sizes.metadata or {}):
            import geopandas

            frame = geopandas.read_parquet(BytesIO(data), to_pandas_kwargs={"ignore_metadata": True})
        else:
            frame = file.read().to_pandas(ignore_metadata=True)  # a stored index stays a column
        for field in (field for field in fields if field.name in frame and frame[field.name].dtype == object):
            if types.is_decimal(field.type):
                frame[field.name] = frame[field.name].astype(float)
            elif types.is_nested(field.type) or "binary" in str(field.type):
                del frame[field.name]
        return replace(table_of_frame(frame), labels=None)
