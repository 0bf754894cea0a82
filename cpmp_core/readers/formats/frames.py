"""Data frames, and the Parquet files that store them. Neither pandas nor geopandas is imported here."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from cpmp_core.readers.coordinates.locating import POINTS, layer_of, layer_of_wkb
from cpmp_core.readers.coordinates.systems import WGS84
from cpmp_core.readers.source import parsing
from cpmp_core.readers.tables.limits import check_table_size, check_unpacked_size
from cpmp_core.readers.tables.table import Cells, Column, Table, distinct_names
from cpmp_core.util.errors import InputError

if TYPE_CHECKING:
    from pyarrow import ChunkedArray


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
    """Parquet and GeoParquet."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with parsing("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data))
        sizes = file.metadata
        check_table_size(sizes.num_rows, sizes.num_columns)
        check_unpacked_size(sum(sizes.row_group(i).total_byte_size for i in range(sizes.num_row_groups)))
        table = file.read()
        columns = {
            field.name: _arrow_cells(table[field.name])
            for field in table.schema
            if not (pa.types.is_nested(field.type) or "binary" in str(field.type) or "wkb" in str(field.type))
        }
        geo = json.loads((sizes.metadata or {}).get(b"geo", b"null"))
        if not geo:
            return Table.of_columns(columns, len(table))
        name = geo["primary_column"]
        described, shapes = geo["columns"][name], table[name].combine_chunks()
        shapes = getattr(shapes, "storage", shapes)
        if described["encoding"] == "point":
            xy = np.column_stack([_arrow_cells(axis) for axis in shapes.flatten()[:2]])
            layer: dict[str, Any] = {"geometry": xy, "shapes": POINTS}
        elif described["encoding"] == "WKB":
            layer = layer_of_wkb(shapes.to_numpy(zero_copy_only=False))
        else:
            raise InputError("These shapes are stored as GeoArrow. Save the file with the WKB encoding.")
        crs = described.get("crs", WGS84)
        crs = json.dumps(crs) if isinstance(crs, dict) else crs
        return Table.of_columns(columns, len(table), crs=crs, **layer)


def _arrow_cells(column: "ChunkedArray") -> Cells:
    import pyarrow as pa

    if pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    elif pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    elif pa.types.is_duration(column.type):  # NumPy would give a bare count of nanoseconds
        return column.to_numpy(zero_copy_only=False).astype("timedelta64[us]").astype(object)
    return column.to_numpy(zero_copy_only=False)
